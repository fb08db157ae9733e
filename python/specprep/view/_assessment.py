"""What a report needs to know of any number of spectra, gathered in bounded memory."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from specprep._across.pixels import PIXELS, STAGE
from specprep._across.quality import quality_of
from specprep._core.batch import Floats
from specprep._core.chunk import Chunk
from specprep._core.pipeline import Pipeline
from specprep._core.plan import Plan
from specprep._core.threads import overlapped
from specprep._polars.frames import ERROR, SPECTRUM, Layout, message_of
from specprep._polars.stacking import conform, standard_schema
from specprep._polars.streams import chunks_of
from specprep._polars.transforming import changed_columns

FLAGS = ("empty", "saturated", "irregular")
TOTAL = "Total intensity (TIC), as read"
MOST_ROWS, MOST_FAILURES = 1000, 500
_MOST_SAMPLED, _MOST_POINTS = 1000, 8_000_000
_WEAK = 0.2
_KEY = "__specprep_key"


@dataclass(frozen=True)
class Assessment:
    """How some spectra fared in a pipeline.

    `table` is the quality of the spectra most in doubt, and `sample` a random few as read. For a
    map, `places` has each spectrum's id and position, and `measures` what to show as images.
    """

    pipeline: Pipeline
    learned_from: int | None
    total: int
    failed: int
    doubtful: int
    table: pl.DataFrame
    failures: pl.DataFrame
    sample: pl.DataFrame
    places: pl.DataFrame
    measures: pl.DataFrame


class _Sample:
    """A random sample of bounded size. Each spectrum draws a key, and the lowest keys stay."""

    def __init__(self, empty: pl.DataFrame, layout: Layout) -> None:
        self._layout, self._schema = layout, empty.schema
        self._parts = [empty.with_columns(pl.Series(_KEY, [], pl.Float64))]
        self._points = pl.col(layout.intensity).cast(SPECTRUM).list.len().cast(pl.Int64)
        self._random = np.random.default_rng(0)
        self._limit, self._waiting = 1.0, 0

    def add(self, chunk: Chunk) -> None:
        keys = self._random.random(len(chunk))
        if len(rows := np.flatnonzero(keys < self._limit)):
            chosen = conform(self._layout.frame(chunk.take(rows)), self._schema)
            # A lone row, or a run of rows, is only a view, and would keep its whole chunk alive.
            chosen = chosen[np.arange(chosen.height)]
            chosen = chosen.with_columns(pl.Series(_KEY, keys[rows]))
            self._parts.append(chosen)
            self._waiting += chosen.select(self._points.sum()).item()
        if self._waiting > _MOST_POINTS // 4 or len(self._parts) > 100:
            self._cut()

    def _cut(self) -> None:
        frame = pl.concat(self._parts)
        ranked = frame.select(_KEY, points=self._points).sort(_KEY)
        fitting = int((ranked["points"].cum_sum() <= _MOST_POINTS).sum())
        count = min(max(fitting, 1), _MOST_SAMPLED)
        if count < frame.height:
            self._limit = ranked[_KEY][count]
        self._parts, self._waiting = [frame.filter(pl.col(_KEY) < self._limit)], 0

    def frame(self) -> pl.DataFrame:
        self._cut()
        return self._parts[0].drop(_KEY)


def _named(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """The chunks with an `id` in text for every row, by which the report can name it."""
    start = 0
    for chunk in chunks:
        ids = pl.select(id=pl.format("row {}", pl.int_range(start, start + len(chunk))))["id"]
        if "id" in chunk.columns:
            ids = chunk.columns["id"].cast(pl.String).fill_null(ids)
        start += len(chunk)
        for row, failure in chunk.failures.items():
            failure.id = ids[row]
        yield replace(chunk, columns={**chunk.columns, "id": ids})


def assess(pipeline: Pipeline, frame: pl.DataFrame | pl.LazyFrame) -> Assessment:
    """Run every spectrum through the pipeline; if that is not fitted, through a fitted copy."""
    schema = frame.collect_schema()
    layout = Layout.of(schema, pipeline.x, pipeline.intensity)
    empty = pl.DataFrame(schema=standard_schema(schema, layout) | {"id": pl.String()})
    learned_from = None
    if not pipeline.is_fitted:
        training = _Sample(empty, layout)
        for chunk in _named(chunks_of(frame, layout)):
            training.add(chunk.without_failures())
        spectra = training.frame()
        pipeline = copy.deepcopy(pipeline).fit(spectra, on_error="flag")
        learned_from = spectra.height
        del training, spectra
    plan = Plan(pipeline.steps)
    changed_columns(plan, schema, layout, strict=True)

    positions = [n for pair in (PIXELS, STAGE) if {*pair} <= {*schema} for n in pair]

    def measured(chunk: Chunk) -> tuple[pl.DataFrame, Chunk, Mapping[str, Floats]]:
        """The quality and the error of each row, the input, and the columns that steps added."""
        result = plan.run(chunk, strict=False)
        errors = [result.failures.get(row) for row in range(len(chunk))]
        messages = pl.Series(ERROR, [error and message_of(error) for error in errors], pl.String)
        table = pl.DataFrame([chunk.columns["id"], *quality_of(chunk), messages])
        return table, chunk, result.added

    failed, flagged = pl.col(ERROR).is_not_null(), pl.any_horizontal(FLAGS)
    sample = _Sample(empty, layout)
    failures = others = measured(layout.chunk(empty))[0]
    areas = others.select("tic", flagged=flagged)  # It has a row for each spectrum that passed.
    total = 0
    places, measures = [empty.select("id", *positions)], []
    for rows, chunk, added in overlapped(measured, _named(chunks_of(frame, layout))):
        total += rows.height
        areas.extend(rows.filter(~failed).select("tic", flagged=flagged))
        passed = rows[ERROR].is_null().to_numpy()
        sample.add(chunk.take(np.flatnonzero(passed)))
        if positions:
            places.append(
                conform(
                    pl.DataFrame([chunk.columns[n] for n in places[0].columns]), places[0].schema
                )
            )
            results = {name: np.where(passed, values, np.nan) for name, values in added.items()}
            measures.append(pl.DataFrame({TOTAL: rows["tic"]} | results))
        failures = _first(MOST_FAILURES, failures.vstack(rows.filter(failed)))
        ranked = others.vstack(rows.filter(~failed)).sort(~flagged, "tic", maintain_order=True)
        others = _first(MOST_ROWS, ranked)

    # An area tells of signal only where intensities count up from zero.
    usual = areas.select(pl.col("tic").median() * (pl.col("tic").min() > 0)).item() or None
    weak = (pl.col("tic") < pl.lit(usual, pl.Float64) * _WEAK).fill_null(False)
    table = failures.vstack(others).head(MOST_ROWS).with_columns(weak=weak & ~failed)
    doubtful = areas.filter(pl.col("flagged") | weak).height
    return Assessment(
        pipeline,
        learned_from,
        total,
        total - areas.height,
        doubtful,
        table,
        failures,
        sample.frame(),
        pl.concat(places),
        pl.concat(measures or [pl.DataFrame()]),
    )


def _first(count: int, table: pl.DataFrame) -> pl.DataFrame:
    """The first rows, copied, since a slice would keep alive the text of all that it draws on."""
    return pl.DataFrame(table.head(count).to_dict(as_series=False), table.schema)
