"""Lazy frames as streams of chunks, and streams of chunks as lazy frames.

A frame cannot hold a shared x. So a lazy frame that specprep made remembers where its chunks come
from, and when it is given back unchanged, as in `write(pipeline(scan(...)))`, they go round Polars.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial

import polars as pl

from specprep._core.chunk import Chunk
from specprep._polars.frames import Layout
from specprep._polars.queries import batches, lazy
from specprep._polars.stacking import conform, cut, cut_for_polars, joined


@dataclass(frozen=True)
class ChunkSource:
    """Each function starts a pass over the same rows. The frames may lack null columns."""

    chunks: Callable[[], Iterator[Chunk]]
    frames: Callable[[], Iterator[pl.DataFrame]]


def remember_source(frame: pl.LazyFrame, source: ChunkSource) -> pl.LazyFrame:
    # Any further query on the frame is a new object, which lacks the attribute.
    vars(frame)["_specprep_source"] = source
    return frame


def source_of(frame: pl.DataFrame | pl.LazyFrame, layout: Layout) -> ChunkSource | None:
    """Where the frame's chunks come from, if that is known and they hold the layout's spectra."""
    is_usual = layout.x in ("x", None) and layout.intensity == "intensity"
    return vars(frame).get("_specprep_source") if is_usual else None


def scan_chunks(source: ChunkSource, schema: pl.Schema) -> pl.LazyFrame:
    """A lazy frame of the source's rows."""
    return remember_source(lazy(partial(_for_polars, source, schema), schema), source)


def _for_polars(source: ChunkSource, schema: pl.Schema) -> Iterator[pl.DataFrame]:
    for frame in joined(source.frames()):
        yield from cut_for_polars(conform(frame, schema))


def frames_of(frame: pl.DataFrame | pl.LazyFrame) -> Generator[pl.DataFrame, None, None]:
    """The rows, a few megabytes at a time. There is always one frame, though it may be empty."""
    if isinstance(frame, pl.DataFrame):
        yield from cut(frame)
        return
    schema, empty = frame.collect_schema(), True
    if source := source_of(frame, Layout()):
        found = (conform(part, schema) for part in source.frames())
    else:
        found = batches(frame)
    with contextlib.closing(found):
        for part in joined(found):
            empty = False
            yield part
    if empty:
        yield pl.DataFrame(schema=schema)


def chunks_of(frame: pl.DataFrame | pl.LazyFrame, layout: Layout) -> Iterator[Chunk]:
    """The rows, a few megabytes at a time. There is always one chunk, though it may be empty."""
    if source := source_of(frame, layout):
        yield from source.chunks()
        return
    start = 0
    with contextlib.closing(frames_of(frame)) as parts:
        for part in parts:
            yield layout.chunk(part, start)
            start += part.height
