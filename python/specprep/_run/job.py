"""A pipeline with the way its inputs are read: all that a worker needs, besides the files."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl

from specprep import _native
from specprep._core.batch import Batch
from specprep._core.pipeline import Pipeline
from specprep._polars.queries import result_of
from specprep._polars.stacking import conform, size_of
from specprep._run import plates
from specprep._run.tally import Tally
from specprep.io._choosing import Formats
from specprep.io._discovery import File, Inputs
from specprep.io._reading import Collection
from specprep.io._stream import ERROR, Ids, Stream

_THEIRS = "__specprep_their_error"
_In = TypeVar("_In")
_Out = TypeVar("_Out")


@dataclass
class Piece:
    """Some spectra, and what became of the inputs since the piece before."""

    frame: pl.DataFrame
    tally: Tally
    spectra: Batch | None = None
    """If given, the frame's own are null and stand in for these."""

    @property
    def size(self) -> int:
        """About how many bytes it holds, with an x for each spectrum."""
        points = 0 if self.spectra is None else int(self.spectra.offsets[-1])
        return size_of(self.frame) + 16 * points


def collect(pipeline: Pipeline, inputs: Inputs, reading: Mapping[str, Any]) -> Collection:
    """Find the inputs. Columns that the pipeline names become `x` and `intensity` when read."""
    options = dict(reading)
    format = options.pop("format", None)
    if format in (None, "parquet", "arrow"):
        options |= {"x": pipeline.x, "intensity": pipeline.intensity}
    return Collection(inputs, format, options)


class Job:
    def __init__(
        self, pipeline: Pipeline, formats: Formats, schema: pl.Schema, strict: bool
    ) -> None:
        self.pipeline = Pipeline(pipeline.steps)
        self.formats, self.schema, self.strict = formats, schema, strict
        self._with_error = pl.Schema({**schema, ERROR: pl.String()})

    def check(self) -> None:
        """Raise now if the pipeline cannot run on frames with these columns."""
        self.pipeline.transform(pl.DataFrame(schema=self.schema))

    def read(self, files: Sequence[File], ids: Ids) -> Iterator[Piece]:
        """At least one piece."""
        stream = Stream(files, self.formats, ids, self.strict)
        done = skipped = 0

        def piece(frame: pl.DataFrame) -> Piece:
            nonlocal done, skipped
            tally = Tally(files=stream.done - done, skipped=stream.skipped[skipped:])
            done, skipped = stream.done, len(stream.skipped)
            return Piece(conform(frame, self._with_error), tally)

        yield from map(piece, stream)
        if done < len(files):
            yield piece(pl.DataFrame())

    def read_to_transform(self, files: Sequence[File], ids: Ids) -> Iterator[Piece]:
        """As `read`, but Bruker spectra go round Polars, which would need a copy of x for each."""
        if not plates.applies(files, self.schema):
            yield from self.read(files, ids)
            return
        for group in plates.groups(files):
            if found := plates.read(group):
                frame, spectra = found
                skipped = [(file.id, file.error.cause) for file in group if file.error]
                tally = Tally(files=len(group), skipped=skipped)
                yield Piece(conform(frame, self._with_error), tally, spectra)
            else:
                yield from self.read(group, ids)

    def transform(self, piece: Piece) -> Piece:
        """The spectra that go through. The others join the tally."""
        *columns, errors = piece.frame.get_columns()
        if (theirs := piece.frame.get_column("error", default=None)) is not None:
            columns = _renamed(columns, "error", _THEIRS)
            errors = errors.fill_null(theirs) if theirs.dtype == pl.String else errors
        frame = pl.DataFrame([*columns, errors.alias("error")])
        route = self.pipeline._route(self.pipeline._planned(), frame, self.strict)
        frame = route.eager(frame, piece.spectra)
        if frame["intensity"].has_nulls():
            failed = frame["intensity"].is_null()
            piece.tally.failures += frame.select("id", "error").filter(failed).rows()
            frame = frame.filter(~failed)
        piece.tally.spectra = frame.height
        columns = [series for series in frame.get_columns() if series.name != "error"]
        return Piece(pl.DataFrame(_renamed(columns, _THEIRS, "error")), piece.tally)


def _renamed(columns: list[pl.Series], old: str, new: str) -> list[pl.Series]:
    return [series.alias(new) if series.name == old else series for series in columns]


def overlapped(work: Callable[[_In], _Out], items: Iterable[_In]) -> Iterator[_Out]:
    """`map`, a few items ahead, so that the kernels are busy while this thread reads and writes."""
    threads = _native.thread_count()
    if threads == 1:
        yield from map(work, items)
        return
    ahead = min(max(threads // 4, 2), 6)
    pending: deque[Future[_Out]] = deque()
    pool = ThreadPoolExecutor(ahead)
    try:
        for future in _submitted(pool, work, items):
            pending.append(future)
            if len(pending) > ahead:
                yield result_of(pending.popleft())
        while pending:
            yield result_of(pending.popleft())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _submitted(
    pool: ThreadPoolExecutor, work: Callable[[_In], _Out], items: Iterable[_In]
) -> Iterator[Future[_Out]]:
    """An error from `items` waits its turn, so that the first failure is the one reported."""
    try:
        for item in items:
            yield pool.submit(work, item)
    except Exception as error:
        failed: Future[_Out] = Future()
        failed.set_exception(error)
        yield failed
