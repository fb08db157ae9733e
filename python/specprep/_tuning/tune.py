"""`tune`."""

from __future__ import annotations

import contextlib
import itertools
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from specprep._core.batch import Batch, Floats
from specprep._core.chunk import Chunk
from specprep._core.errors import ParameterError, SpecprepError, SpecprepWarning
from specprep._core.fitting import fit_steps
from specprep._core.pipeline import Pipeline
from specprep._core.plan import Plan
from specprep._core.step import learns
from specprep._polars.frames import Layout, collected, message_of
from specprep._tuning.choice import Losses, clear_gain, held_out_predictions
from specprep._tuning.result import Details, Tuning
from specprep._tuning.search import Search
from specprep._tuning.space import Slots, Space, Steps, describe, slots_of
from specprep._tuning.target import Target, target_of

_COLUMNS = ("score", "components", "pipeline", "chosen", "error")


def tune(
    frame: pl.DataFrame | pl.LazyFrame,
    target: str,
    groups: str | None = None,
    space: Space = None,
    folds: int = 5,
    seed: int = 0,
    nested: bool = True,
) -> Tuning:
    """Find the preprocessing after which PLS best predicts a column, and what that is worth.

    Each candidate is scored by cross-validated PLS with 1 to 20 components. A `target` column of
    numbers is predicted as a quantity, and any other as classes. Steps that learn see only the
    training folds, and rows with one value in the column `groups` stay in one fold.

    `space` is a list of slots, or a dict that names them. A slot is a list of alternatives, each a
    step, a list of steps or None, and a candidate takes one from each slot. It may also be a TOML
    file, "optical" or "maldi"; by default it is whichever of those two suits the spectra.

    `nested=False` skips the estimates for new samples, and takes a third of the time.
    """
    frame = collected(frame)
    return tune_chunk(
        Layout.of(frame.schema).chunk(frame), target, groups, space, folds, seed, nested
    )


def tune_chunk(
    chunk: Chunk, column: str, groups: str | None, space: Space, folds: int, seed: int, nested: bool
) -> Tuning:
    chunk = _checked(chunk)
    others = pl.DataFrame(dict(chunk.columns))
    target = target_of(others, column, groups, chunk.good_rows, folds, seed)
    if nested and not 3 <= folds <= 20:  # Its work and memory grow with the square of the folds.
        raise ParameterError("the nested search takes 3 to 20 folds; for others, pass nested=False")
    spectra = _sharing_x(chunk.take(target.rows))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpecprepWarning)  # Fitting the choice repeats its own.
        found = _search(spectra, target, slots_of(space, spectra), nested)
    found.pipeline = _fitted(found.pipeline.steps, spectra)
    found.folds = np.full(len(chunk), -1, dtype=np.int64)
    found.folds[target.rows] = target.folds
    return found


def _search(spectra: Chunk, target: Target, slots: Slots, nested: bool) -> Tuning:
    """All of the result but its folds, with the chosen pipeline not yet fitted."""
    for name in slots.keys() & {*_COLUMNS}:
        raise ParameterError(f"the table needs the column name {name!r}; rename that slot")
    offered = [sum(parts, ()) for parts in itertools.product(*slots.values())]
    # One more candidate has no steps. It is scored for comparison, and cannot be chosen.
    candidates = [*offered, ()]
    search, losses = Search(spectra, target), Losses(target, candidates, nested)
    with _progress(len(candidates) * len(losses.splits)) as advance:
        losses.measure(search, advance)
    failures = search.failures
    sound = [index for index in range(len(offered)) if index not in failures]
    if not sound:
        raise SpecprepError(f"every candidate failed; {describe(offered[0])}: {failures[0]}")

    found, choice = Tuning(), losses.pick(sound)
    found.pipeline, found.components = Pipeline(offered[choice.candidate]), choice.components
    order = np.argsort(losses.means()[:-1].min(axis=1), kind="stable").tolist()
    found.table = _table(slots, losses, target, failures, choice.candidate)[order]
    found.candidates = [Pipeline(offered[index]) for index in order]

    def predicted(among: Sequence[int]) -> Floats:
        folds = range(int(target.folds.max()) + 1)
        picks = [losses.pick(among, fold) if nested else choice for fold in folds]
        return held_out_predictions(search, candidates, picks, len(spectra))

    found.estimate = found.without = None
    found._details = details = Details(target, list(slots), predicted(sound))
    if nested:
        # Spectra on different axes cannot go to PLS raw, so the shortest candidate stands in.
        shortest = min(sound, key=lambda index: len(offered[index]))
        plain = shortest if len(offered) in failures else len(offered)
        without = predicted([plain])
        found.estimate, found.without = map(target.score_of, (details.predicted, without))
        details.gain = clear_gain(target, without, details.predicted)
        if candidates[plain]:
            details.reference = f"only {describe(candidates[plain])}"
    return found


def _checked(chunk: Chunk) -> Chunk:
    """The chunk with the spectra that no pipeline would take set aside, and a warning of them."""
    if not len(chunk):
        raise ParameterError("the frame holds no spectra")
    chunk = Plan([]).run(chunk, strict=False)
    if chunk.failures:
        first = message_of(chunk.failures[min(chunk.failures)])
        if not len(chunk.good_rows):
            raise SpecprepError(f"no spectrum can be used; the first is {first}")
        warnings.warn(
            f"{len(chunk.failures):,} of {len(chunk):,} spectra cannot be used, and are left out; "
            f"the first is {first} (to mend such spectra, apply repair before tune)",
            SpecprepWarning,
            stacklevel=4,
        )
    return chunk


def _sharing_x(chunk: Chunk) -> Chunk:
    """The chunk with one x in place of a frame's equal copies, so that steps check it once."""
    x, intensity, snr = chunk.spectra._columns
    if x is None or x.first_different() is not None:
        return chunk
    first = np.zeros(len(chunk), dtype=np.int64)
    return replace(chunk, spectra=Batch(x.take(first), intensity, snr))


def _fitted(steps: Steps, spectra: Chunk) -> Pipeline:
    if any(learns(type(step)) for step in steps):
        steps = fit_steps(steps, [spectra], strict=True).steps
    Plan(steps).run(spectra, strict=True)
    return Pipeline(steps)


def _table(
    slots: Slots, losses: Losses, target: Target, failures: dict[int, str], chosen: int
) -> pl.DataFrame:
    """A row for each candidate, in the order of the space."""
    rows = []
    choices = itertools.product(*(map(describe, slot) for slot in slots.values()))
    for index, (names, means) in enumerate(zip(choices, losses.means(), strict=False)):
        scores = (
            (None, None) if index in failures else (target.score(means.min()), means.argmin() + 1)
        )
        pipeline = ", ".join(name for name in names if name != "none") or "none"
        rows.append((*scores, pipeline, *names, index == chosen, failures.get(index)))
    schema: dict[str, pl.DataType] = {"score": pl.Float64(), "components": pl.Int64()}
    schema |= dict.fromkeys(["pipeline", *slots], pl.String())
    return pl.DataFrame(rows, schema | {"chosen": pl.Boolean(), "error": pl.String()}, orient="row")


@contextlib.contextmanager
def _progress(total: int) -> Iterator[Callable[[], object]]:
    """A bar on a terminal or in a notebook, and the function that advances it."""
    if not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Tuning", total=total)
        yield lambda: bar.advance(task)
