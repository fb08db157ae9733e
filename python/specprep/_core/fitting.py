"""Fits the steps that learn, each on the output of the steps before it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from specprep._core.batch import OffAxisError
from specprep._core.chunk import Chunk
from specprep._core.errors import PluginError, SpecprepError, SpectrumError
from specprep._core.plan import Plan, centroided_rows, check_suits_centroided, missing_x
from specprep._core.stage import blame, label
from specprep._core.step import Step, as_fitted, learns, unfitted
from specprep._core.threads import overlapped


class Fitted(NamedTuple):
    """The fitted steps, and the training data as it was after the first `done` of them."""

    steps: tuple[Step, ...]
    done: int
    chunk: Chunk


def fit_steps(
    given: Sequence[Step], chunks: Iterable[Chunk], strict: bool, refuse_zeros: bool = True
) -> Fitted:
    """Fit afresh, on one or more chunks. At least one of the steps must learn.

    The chunks stream through the steps before the first that learns, so only its input is held.
    """
    steps = [unfitted(step) for step in given]
    learners = [index for index, step in enumerate(steps) if learns(type(step))]
    leading = Plan(steps[: learners[0]], refuse_zeros=refuse_zeros)
    start = Chunk.concat(list(overlapped(lambda chunk: _run(leading, chunk, strict), chunks)))
    chunk, done = start, learners[0]
    for index in learners:
        if done < index:
            chunk = _run(Plan(steps[done:index], done + 1, refuse_zeros=False), chunk, strict)
        steps[index], chunk = learn(index + 1, steps[index], chunk, strict)
        done = index
    return Fitted(tuple(steps), learners[0], start)


def _run(plan: Plan, chunk: Chunk, strict: bool) -> Chunk:
    plan.check(has_x=chunk.spectra._x is not None, peaks=chunk.spectra._snr is not None)
    return plan.run(chunk, strict)


def learn(number: int, step: Step, chunk: Chunk, strict: bool) -> tuple[Step, Chunk]:
    """The fitted step, and the chunk with any spectra that could not take part set aside."""
    where, batch = label(number, step), chunk.good_spectra
    if step.needs_x and batch._x is None:
        raise missing_x(where)
    if centroided_rows(chunk) is not None:
        check_suits_centroided(step, where)
    if not len(batch):
        why = f"; the first failure was {chunk.failures[0]}" if chunk.failures else ""
        raise SpecprepError(f"{where} has no spectra to learn from{why}")
    try:
        fitted = step.fit(batch)
        if not isinstance(fitted, type(step)):
            raise PluginError(f"fit returned {type(fitted).__name__}, not a copy of the step")
        # It is made anew, since model_copy checks nothing and would keep NumPy arrays as they are.
        return as_fitted(type(fitted)(**dict(fitted))), chunk
    except SpectrumError as error:
        odd = error.rows if isinstance(error, OffAxisError) else ()
        # Only a minority is set aside; else the cure is to resample, and not to learn from a few.
        if not strict and 0 < len(odd) < len(batch) / 2:
            rest = batch._take(np.delete(np.arange(len(batch), dtype=np.int64), odd))
            errors = [SpectrumError(error.cause, row=row, step=where) for row in odd]
            return learn(number, step, chunk.with_results(rest, errors), strict)
        ours = SpectrumError(error.cause, step=where)
        if error.row is not None:
            chunk.named(ours, int(chunk.good_rows[error.row]))
        raise ours from None
    except SpecprepError as error:
        raise type(error)(f"{where}: {str(error).removeprefix(f'{step.name}: ')}") from error
    except Exception as error:
        raise PluginError(f"{where} failed to fit: {blame(step, error)}") from error
