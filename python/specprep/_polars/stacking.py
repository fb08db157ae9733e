"""Cuts and joins frames and chunks by their bytes, and gives those of many files one schema.

Polars sizes its work in rows, which does not suit rows as large as a spectrum.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np
import polars as pl

from specprep._core.batch import Batch
from specprep._core.chunk import CHUNK_BYTES, Chunk
from specprep._core.errors import SpecprepError, SpectrumError
from specprep._polars.frames import SPECTRUM, Layout, to_column

_MOST_PARTS = 256
_Part = TypeVar("_Part")
_TIME_UNITS: tuple[Literal["ms", "us", "ns"], ...] = ("ms", "us", "ns")
_QUEUED_BYTES = 64 << 20


def size_of(frame: pl.DataFrame) -> int:
    """About how many bytes its rows hold."""
    return int(frame.estimated_size())


def rows_per_piece(frame: pl.DataFrame, piece_bytes: int = CHUNK_BYTES) -> int:
    """How many rows like these make a piece."""
    return max(1, piece_bytes * frame.height // max(1, size_of(frame)))


def cut(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    if size_of(frame) <= 2 * CHUNK_BYTES:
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
    return map(stack, _grouped(itertools.chain.from_iterable(map(cut, frames)), size_of))


def joined_chunks(chunks: Iterable[Chunk], schema: pl.Schema) -> Iterator[Chunk]:
    """The same rows, in one or more chunks that are neither tiny nor huge."""
    empty = True
    for group in _grouped(itertools.chain.from_iterable(map(_cut_chunk, chunks)), lambda c: c.size):
        empty = False
        yield Chunk.concat(group)
    if empty:
        yield Layout.of(schema).chunk(pl.DataFrame(schema=schema))


def _cut_chunk(chunk: Chunk) -> Iterator[Chunk]:
    if chunk.size <= 2 * CHUNK_BYTES:
        return iter([chunk])
    count = min(-(-chunk.size // CHUNK_BYTES), len(chunk))
    return map(chunk.take, np.array_split(np.arange(len(chunk), dtype=np.int64), count))


def _grouped(parts: Iterable[_Part], size: Callable[[_Part], int]) -> Iterator[list[_Part]]:
    held: list[_Part] = []
    total = 0
    try:
        for part in parts:
            held.append(part)
            total += size(part)
            if total >= CHUNK_BYTES // 2 or len(held) >= _MOST_PARTS:
                yield held
                held, total = [], 0
    except SpectrumError:
        if held:  # These rows come before the one that failed, and may fail themselves.
            yield held
        raise
    if held:
        yield held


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
    kinds = {one.base_type(), other.base_type()}
    unit = _TIME_UNITS[max(_TIME_UNITS.index(getattr(k, "time_unit", "ms")) for k in (one, other))]
    zones = {getattr(kind, "time_zone", None) for kind in (one, other)}
    if kinds == {pl.Duration}:
        return pl.Duration(unit)
    is_instant = kinds <= {pl.Date, pl.Datetime}
    if is_instant and (len(zones) == 1 or None not in zones):
        return pl.Datetime(unit, zones.pop() if len(zones) == 1 else "UTC")
    # Times with and without a zone cannot be compared, and as text equal ones would differ.
    if is_instant or one.is_nested() or other.is_nested():
        raise SpecprepError(
            f"the column {name!r} is {one} in one file and {other} in another; read them apart"
        )
    return pl.String()


def conform(frame: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """The frame with just the schema's columns, null where it had none."""
    columns = {series.name: series for series in frame.get_columns()}
    return pl.DataFrame(_conformed(columns, schema, frame.height))


def _conformed(
    columns: Mapping[str, pl.Series], schema: Mapping[str, pl.DataType], rows: int
) -> dict[str, pl.Series]:
    def column(name: str, dtype: pl.DataType) -> pl.Series:
        if (series := columns.get(name)) is None:
            return _nulls(name, dtype, rows)
        return series if series.dtype == dtype else series.cast(dtype)

    try:
        return {name: column(name, dtype) for name, dtype in schema.items()}
    except pl.exceptions.PolarsError as error:
        raise SpecprepError(f"a column changes its type from file to file: {error}") from error


def _nulls(name: str, dtype: pl.DataType, rows: int) -> pl.Series:
    return pl.Series(name, [None] * rows, dtype)


def standard_schema(schema: pl.Schema, layout: Layout | None = None) -> pl.Schema:
    """The schema with its spectra as lists of Float64."""
    return pl.Schema(schema | dict.fromkeys((layout or Layout.of(schema)).names, SPECTRUM))


def conform_chunk(chunk: Chunk, schema: pl.Schema) -> Chunk:
    """The chunk with just the schema's columns, null where it had none."""
    layout, rows = Layout.of(schema), len(chunk)
    x, intensity, snr = chunk.spectra._columns
    x, snr = (
        None if name is None else to_column(_nulls(name, SPECTRUM, rows)) if had is None else had
        for name, had in ((layout.x, x), (layout.snr, snr))
    )
    others = {name: dtype for name, dtype in schema.items() if name not in layout.names}
    columns = _conformed(chunk.columns, others, rows)
    return replace(chunk, spectra=Batch(x, intensity, snr), columns=columns, order=schema.names())


def cut_for_polars(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Cut a frame finely, as Polars queues some eight for each thread, however large they are."""
    piece_bytes = max(_QUEUED_BYTES // (8 * pl.thread_pool_size() + 8), 1 << 19)
    pieces = -(-size_of(frame) // piece_bytes)
    return frame.iter_slices(-(-frame.height // pieces)) if pieces > 1 else iter([frame])
