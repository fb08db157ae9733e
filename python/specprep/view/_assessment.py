"""What a report needs to know of any number of spectra, gathered in bounded memory."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from specprep import quality
from specprep._core.pipeline import Pipeline
from specprep._polars.frames import SPECTRUM, Layout
from specprep._polars.queries import batches

FLAGS = ("empty", "saturated", "irregular")
MOST_ROWS, MOST_FAILURES = 1000, 500
_MOST_SAMPLED, _MOST_POINTS = 1000, 8_000_000
_WEAK = 0.2
_KEY = "__specprep_key"


@dataclass(frozen=True)
class Survey:
    """`table` is the quality of the spectra most in doubt, and `sample` a random few as read."""

    pipeline: Pipeline
    learned_from: int | None
    total: int
    failed: int
    doubtful: int
    table: pl.DataFrame
    failures: pl.DataFrame
    sample: pl.DataFrame


class _Sample:
    """Each spectrum draws a random key, and the lowest keys stay."""

    def __init__(self, empty: pl.DataFrame, intensity: str) -> None:
        self._parts = [empty.with_columns(pl.Series(_KEY, [], pl.Float64))]
        self._points = pl.col(intensity).cast(SPECTRUM).list.len().cast(pl.Int64)
        self._random = np.random.default_rng(0)
        self._limit, self._waiting = 1.0, 0

    def add(self, part: pl.DataFrame) -> None:
        keyed = part.with_columns(pl.Series(_KEY, self._random.random(part.height)))
        if (chosen := keyed.filter(pl.col(_KEY) < self._limit)).height:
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


def _parts(frame: pl.DataFrame | pl.LazyFrame) -> Iterator[pl.DataFrame]:
    """Each with an `id` in text, so that a message means the same outside its part."""
    whole = [frame] if isinstance(frame, pl.DataFrame) else batches(frame)
    start = 0
    for part in (part for batch in whole for part in batch.iter_slices(512)):
        rows = pl.format("row {}", pl.int_range(start, start + part.height))
        start += part.height
        named = "id" in part.columns
        yield part.with_columns(id=pl.col("id").cast(pl.String).fill_null(rows) if named else rows)


def survey(pipeline: Pipeline, frame: pl.DataFrame | pl.LazyFrame) -> Survey:
    """Run every spectrum through the pipeline; if that is not fitted, through a fitted copy."""
    schema = frame.collect_schema()
    layout = Layout.of(schema, pipeline.x, pipeline.intensity)
    empty = pl.DataFrame(schema={**schema, "id": pl.String})
    learned_from = None
    if not pipeline.is_fitted:
        training = _Sample(empty, pipeline.intensity)
        for part in _parts(frame):
            training.add(part.drop_nulls(pipeline.intensity))
        spectra = training.frame()
        pipeline = copy.deepcopy(pipeline).fit(spectra, on_error="flag")
        learned_from = spectra.height
        del training, spectra

    def assess(part: pl.DataFrame) -> pl.DataFrame:
        measures = quality(
            part.select("id", *layout.names), x=pipeline.x, intensity=layout.intensity
        )
        return measures.with_columns(pipeline.transform(part, on_error="flag")["error"])

    failed, flagged = pl.col("error").is_not_null(), pl.any_horizontal(FLAGS)
    sample = _Sample(empty, pipeline.intensity)
    failures = others = assess(empty)
    areas = others.select("tic", flagged=flagged)  # Of every spectrum that went through.
    total = 0
    for part in _parts(frame):
        rows = assess(part)
        good = rows["error"].is_null()
        total += part.height
        areas.extend(rows.filter(good).select("tic", flagged=flagged))
        sample.add(part.filter(good))
        failures = _first(MOST_FAILURES, failures.vstack(rows.filter(failed)))
        ranked = others.vstack(rows.filter(good)).sort(~flagged, "tic", maintain_order=True)
        others = _first(MOST_ROWS, ranked)

    # An area tells of signal only where intensities count up from zero.
    usual = areas.select(pl.col("tic").median() * (pl.col("tic").min() > 0)).item() or None
    weak = (pl.col("tic") < pl.lit(usual, pl.Float64) * _WEAK).fill_null(False)
    table = failures.vstack(others).head(MOST_ROWS).with_columns(weak=weak & ~failed)
    doubtful = areas.filter(pl.col("flagged") | weak).height
    return Survey(
        pipeline,
        learned_from,
        total,
        total - areas.height,
        doubtful,
        table,
        failures,
        sample.frame(),
    )


def _first(count: int, table: pl.DataFrame) -> pl.DataFrame:
    """Made anew, since a slice would keep alive the text of every part that it draws on."""
    return pl.DataFrame(table.head(count).to_dict(as_series=False), table.schema)
