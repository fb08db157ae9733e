"""Cuts and joins frames by their bytes. Polars counts rows, and a spectrum's row is large."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import polars as pl
from polars.io.plugins import register_io_source

from specprep._core.errors import SpecprepError, SpectrumError
from specprep._polars.callbacks import called_by_polars
from specprep.io._limits import LIMITS

_MOST_FRAMES = 256
_QUEUED_BYTES = 64 << 20


def size_of(frame: pl.DataFrame) -> int:
    """About how many bytes its rows hold."""
    return int(frame.estimated_size())


def rows_per_piece(frame: pl.DataFrame, piece_bytes: int = LIMITS.piece_bytes) -> int:
    """How many rows like these make a piece."""
    return max(1, piece_bytes * frame.height // max(1, size_of(frame)))


def cut(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    if size_of(frame) <= 2 * LIMITS.piece_bytes:
        return iter([frame])
    return frame.iter_slices(rows_per_piece(frame))


def stack(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """All rows and all columns, without copying the spectra."""
    if len(frames) == 1:
        return frames[0]
    schema = shared_schema(frame.schema for frame in frames)
    return pl.concat([conform(frame, schema) for frame in frames], rechunk=False)


def joined(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The same rows, in frames that are neither tiny nor huge."""
    held: list[pl.DataFrame] = []
    size = 0
    try:
        for piece in itertools.chain.from_iterable(map(cut, frames)):
            held.append(piece)
            size += size_of(piece)
            if size >= LIMITS.piece_bytes // 2 or len(held) >= _MOST_FRAMES:
                yield stack(held)
                held, size = [], 0
    except SpectrumError:
        if held:  # These come first, and may fail first.
            yield stack(held)
        raise
    if held:
        yield stack(held)


def shared_schema(schemas: Iterable[pl.Schema | dict[str, pl.DataType]]) -> pl.Schema:
    """Every column, in a type that holds its values from all files."""
    shared: dict[str, pl.DataType] = {}
    for schema in schemas:
        for name, dtype in schema.items():
            known = shared.setdefault(name, dtype)
            if known != dtype:
                shared[name] = _wider(name, known, dtype)
    return pl.Schema(shared)


def _wider(name: str, one: pl.DataType, other: pl.DataType) -> pl.DataType:
    if pl.Null in (one, other):
        return other if one == pl.Null else one
    if one.is_integer() and other.is_integer():
        return pl.Int64()
    if one.is_numeric() and other.is_numeric():
        return pl.Float64()
    if one.is_nested() or other.is_nested():
        raise SpecprepError(
            f"the column {name!r} is {one} in one file and {other} in another; read them apart"
        )
    return pl.String()


def conform(frame: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    columns = {series.name: series for series in frame.get_columns()}

    def column(name: str, dtype: pl.DataType) -> pl.Series:
        if (series := columns.get(name)) is None:
            return pl.Series(name, [None] * frame.height, dtype)
        return series if series.dtype == dtype else series.cast(dtype)

    try:
        return pl.DataFrame([column(name, dtype) for name, dtype in schema.items()])
    except pl.exceptions.PolarsError as error:
        raise SpecprepError(f"a column changes its type from file to file: {error}") from error


def with_column(frame: pl.DataFrame, series: pl.Series, at: int | None = None) -> pl.DataFrame:
    """Add or replace a column. `with_columns` may copy the spectra to match their chunks."""
    columns, names = frame.get_columns(), frame.columns
    if series.name in names:
        columns[names.index(series.name)] = series
    else:
        columns.insert(len(columns) if at is None else at, series)
    return pl.DataFrame(columns)


def cut_for_polars(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Polars queues some eight frames for each of its threads, however large they are."""
    piece_bytes = max(_QUEUED_BYTES // (8 * pl.thread_pool_size() + 8), 1 << 19)
    pieces = -(-size_of(frame) // piece_bytes)
    return frame.iter_slices(-(-frame.height // pieces)) if pieces > 1 else iter([frame])


def lazy(frames: Callable[[], Iterator[pl.DataFrame]], schema: pl.Schema) -> pl.LazyFrame:
    """A lazy frame that calls `frames` each time it is run."""

    def wanted(
        columns: list[str] | None, predicate: pl.Expr | None, rows: int | None
    ) -> Iterator[pl.DataFrame]:
        # Polars leaves all three to the source, and means the limit to come before the filter.
        for frame in frames() if rows != 0 else ():
            if rows is not None:
                frame = frame.head(rows)
                rows -= frame.height
            if predicate is not None:
                frame = frame.filter(predicate)
            yield frame if columns is None else frame.select(map(pl.selectors.by_name, columns))
            if rows == 0:
                return

    def source(
        columns: list[str] | None, predicate: pl.Expr | None, rows: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        remaining = wanted(columns, predicate, rows)
        while True:
            with called_by_polars():
                frame = next(remaining, None)
            if frame is None:
                return
            yield frame

    return register_io_source(source, schema=schema)
