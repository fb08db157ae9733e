"""Runs a plan on a frame, eagerly or as part of a lazy query."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from specprep._core.chunk import Chunk
from specprep._core.errors import ParameterError
from specprep._core.plan import Plan
from specprep._core.threads import overlapped
from specprep._polars.callbacks import elementwise
from specprep._polars.frames import (
    ERROR,
    SPECTRUM,
    Layout,
    with_added_as_columns,
    with_error_column,
)
from specprep._polars.streams import ChunkSource, remember_source, source_of

_ROW = "__specprep_row"
_RESULT = "__specprep_result"


class FrameEdge:
    """A frame that is on its way through a plan."""

    def __init__(self, frame: pl.DataFrame, x: str, intensity: str, strict: bool) -> None:
        self._schema, self._strict = frame.schema, strict
        self._layout = Layout.of(self._schema, x, intensity)
        self.chunk = self._layout.chunk(frame)

    def check(self, plan: Plan) -> None:
        """Refuse a plan that cannot run on the frame's columns."""
        changed_columns(plan, self._schema, self._layout, self._strict)

    def result(self, plan: Plan, chunk: Chunk) -> pl.DataFrame:
        return self._layout.frame(chunk, flag=not self._strict)


def changed_columns(plan: Plan, schema: pl.Schema, layout: Layout, strict: bool) -> pl.Schema:
    """The columns that a plan sets in frames of this schema, if it can run on them."""
    peaks = plan.check(has_x=layout.x is not None, peaks=layout.snr is not None, columns=schema)
    if peaks and "snr" in schema and layout.snr is None:
        raise ParameterError("peak lists need the column name 'snr'; rename yours")
    spectra = Layout(layout.x, layout.intensity, "snr" if peaks else None)
    corrected = {name for stage in plan.stages for name in stage.corrections}
    return pl.Schema(
        dict.fromkeys(spectra.names, SPECTRUM)
        | {name: dtype for name, dtype in schema.items() if name in corrected}
        | dict.fromkeys(plan.added_columns, pl.Float64())
        | ({} if strict else {ERROR: with_error_column(schema)[ERROR]})
    )


def transform_lazily(plan: Plan, frame: pl.LazyFrame, layout: Layout, strict: bool) -> pl.LazyFrame:
    """The query with the plan as one more expression, past which filters can still move."""
    schema = frame.collect_schema()
    changed = changed_columns(plan, schema, layout, strict)
    needed = {*layout.names, *changed, "id", "centroided", ERROR}
    names = [name for name in schema if name in needed]
    query, dropped = frame, [name for name in layout.names if name not in changed]
    if "id" not in schema:  # Rows are numbered only then, as that keeps filters from the source.
        query, names, dropped = frame.with_row_index(_ROW), [*names, _ROW], [*dropped, _ROW]
    run = _OnColumns(plan, layout, strict, names, changed.names())
    result = elementwise([pl.col(name) for name in names], run, pl.Struct(changed))
    query = (
        query.with_columns(result.alias(_RESULT))
        .with_columns(pl.col(_RESULT).struct.field(*changed))
        .drop(_RESULT, *dropped)
    )
    if source := source_of(frame, layout):
        chunks = partial(_transformed, plan, source, strict)
        remember_source(query, ChunkSource(chunks, partial(_as_frames, chunks, strict)))
    return query


def _transformed(plan: Plan, source: ChunkSource, strict: bool) -> Iterator[Chunk]:
    return overlapped(lambda chunk: plan.run(with_added_as_columns(chunk), strict), source.chunks())


def _as_frames(chunks: Callable[[], Iterator[Chunk]], strict: bool) -> Iterator[pl.DataFrame]:
    return (Layout().frame(chunk, flag=not strict) for chunk in chunks())


@dataclass(frozen=True)
class _OnColumns:
    """What Polars calls for each batch of rows. It is a class, since a query must pickle."""

    plan: Plan
    layout: Layout
    strict: bool
    names: list[str]
    changed: list[str]

    def __call__(self, columns: Sequence[pl.Series]) -> pl.Series:
        given = dict(zip(self.names, columns, strict=True))
        numbers = given.pop(_ROW).to_numpy().astype(np.int64) if _ROW in given else None
        chunk = self.plan.run(self.layout.chunk(pl.DataFrame(given), numbers), self.strict)
        result = self.layout.frame(chunk, flag=not self.strict)
        return pl.DataFrame([result[name] for name in self.changed]).to_struct(_RESULT)
