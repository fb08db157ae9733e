"""Interactive figures of spectra, and of a pipeline's stages."""

from __future__ import annotations

import copy
from typing import Any

import polars as pl

from specprep._across.images import placed
from specprep._across.pixels import numbers
from specprep._core.errors import ParameterError
from specprep._core.extras import import_extra
from specprep._core.pipeline import Pipeline
from specprep._polars.frames import collected
from specprep.view._charts import Chart, Detail, Selection, each_step, overlay
from specprep.view._images import Image, heatmap
from specprep.view._plotly import figure

Frame = pl.DataFrame | pl.LazyFrame
# More would make a browser crawl, and the stages a tangle.
_MOST_OVERLAID, _MOST_IN_STAGES = 250, 12


def plot(frame: Frame, color: str | None = None, peaks: Frame | None = None) -> Any:
    """The spectra overlaid, as a Plotly figure. Needs the extra `plot`.

    `color` names a column. `peaks` holds peak lists to mark, matched to the spectra by `id`, or
    else row by row. Of over 250 spectra, 250 are drawn, and the figure says so.
    """
    spectra, note = _first(frame)
    selection = Selection(spectra, color, _MOST_OVERLAID)
    if peaks is not None:
        peaks = _matched(collected(peaks), spectra, cut=bool(note))[selection.rows]
    return _shown(overlay(selection, peaks, Detail.shared_by(len(selection.rows))), 400, note)


def plot_image(
    frame: Frame, column: str | pl.Expr, *, x: str | None = None, y: str | None = None
) -> Any:
    """The image that `to_image` gives, as a Plotly figure. Needs the extra `plot`.

    It has the map's true proportions, with y downwards. The colours run from the 1st to the 99th
    percentile, and missing pixels are grey.
    """
    plotly = import_extra("plotly.graph_objects", "plot")
    grid, values = placed(frame, column, x, y)
    # Without an alias an expression has the name of its first column, which would mislead.
    sources = [] if isinstance(column, str) else column.meta.root_names()
    title = f"from {', '.join(dict.fromkeys(sources))}" if values.name in sources else values.name
    return plotly.Figure(heatmap(Image.of(title, grid, numbers(values))))


def plot_stages(pipeline: Pipeline, frame: Frame, color: str | None) -> Any:
    spectra, note = _first(frame)
    selection = Selection(spectra, color, _MOST_IN_STAGES, pipeline.x, pipeline.intensity)
    if not pipeline.is_fitted:
        pipeline = copy.deepcopy(pipeline).fit(spectra, on_error="flag")
        note += " The pipeline is not fitted, so a copy was fitted for this figure."
    detail = Detail.shared_by(len(selection.rows) * len(pipeline.steps))
    return _shown(each_step(selection, pipeline.steps, detail, "raise"), 150, note)


def _first(frame: Frame) -> tuple[pl.DataFrame, str]:
    """A lazy frame may be larger than memory."""
    if not isinstance(frame, pl.LazyFrame):
        return collected(frame), ""
    first = collected(frame.head(_MOST_OVERLAID + 1))
    note = f" Only the lazy frame's first {_MOST_OVERLAID} spectra were read."
    return first.head(_MOST_OVERLAID), note if first.height > _MOST_OVERLAID else ""


def _matched(peaks: pl.DataFrame, spectra: pl.DataFrame, cut: bool) -> pl.DataFrame:
    """A row of `peaks` for each of `spectra`; null where there is none."""
    named = "id" in peaks.columns and "id" in spectra.columns
    if named and not peaks["id"].equals(spectra["id"]):
        ids, wanted = peaks["id"].cast(pl.String), spectra["id"].cast(pl.String)
        if ids.is_duplicated().any() or not wanted.is_in(ids.implode()).any():
            raise ParameterError(
                "the ids of peaks repeat, or none is a spectrum's; pass the peaks of these spectra"
            )
        rows = wanted.replace_strict(ids, pl.int_range(len(ids), eager=True), default=None)
        return peaks.select(pl.all().gather(rows))
    if peaks.height != spectra.height and not (cut and peaks.height > spectra.height):
        raise ParameterError(
            f"there are {peaks.height} peak lists for {spectra.height} spectra; "
            "pass one for each, or give both frames an id column"
        )
    return peaks


def _shown(chart: Chart, panel_height: int, note: str) -> Any:
    chart.note = (chart.note + note).strip()
    return import_extra("plotly.graph_objects", "plot").Figure(figure(chart, panel_height))
