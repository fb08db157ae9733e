"""The app's figure."""

import contextlib
import warnings
from dataclasses import dataclass
from typing import Any

import polars as pl

from specprep._core.errors import SpecprepError, SpecprepWarning
from specprep._core.pipeline import Pipeline
from specprep.view import _plotly
from specprep.view._charts import Chart, Detail, Selection, Window, changes_x_unit, each_step
from specprep.view._colors import color_columns
from specprep.view._shades import shades_of

# A redraw takes time for each point. Zooming in fetches the detail that these leave out.
BUCKETS = 500


@dataclass(frozen=True)
class View:
    each: bool
    color: str | None
    count: int
    window: Window | None


def draw(frame: pl.DataFrame, pipeline: Pipeline | None, view: View) -> dict[str, Any]:
    """With no `pipeline`, or one that cannot run, only the input is drawn."""
    chart = _chart(frame, pipeline, view)
    figure = _plotly.figure(chart, 130 if view.each else 230)
    layout = figure["layout"]
    for index, panel in enumerate(chart.panels):
        x, y = (layout[f"{name}axis{index + 1 if index else ''}"] for name in "xy")
        y["fixedrange"] = True  # Each follows the points in view by itself.
        if panel.axis:  # The window is in the first unit of x.
            x["fixedrange"] = True
        elif view.window:
            x["range"] = view.window
        if view.each:  # Labels take most of a redraw.
            x["nticks"], y["nticks"] = 7, 3
            if index and panel.y_title == chart.panels[index - 1].y_title:
                del y["title"]
    layout["modebar"]["remove"].append("resetScale2d")
    layout.setdefault("legend", {})["uirevision"] = repr((view.each, view.color, view.count))
    return for_page(figure)


def for_page(figure: dict[str, Any]) -> dict[str, Any]:
    config = _plotly.CONFIG | {"doubleClick": "autosize"}
    # The flag is that of Vue's markRaw. Without it, Plotly reads every value through a proxy.
    return _plotly.packed(figure) | {"config": config, "__v_skip": True}


def _chart(frame: pl.DataFrame, pipeline: Pipeline | None, view: View) -> Chart:
    color = view.color if view.color in color_columns(frame.schema) else None
    selection, detail = Selection(frame, color, view.count), Detail(BUCKETS, view.window)
    steps = () if pipeline is None else pipeline.steps
    after = selection.panel("After", [], steps)
    # Both errors and warnings are shown beside their steps, once all spectra have been checked.
    with warnings.catch_warnings(), contextlib.suppress(SpecprepError):
        warnings.simplefilter("ignore", SpecprepWarning)
        if pipeline is not None and view.each:
            return each_step(selection, steps, detail, "flag")
        if pipeline is not None:
            result = pipeline.transform(selection.spectra, on_error="flag")
            after.curves = selection.curves(result, Detail(BUCKETS) if after.axis else detail)
    before = selection.panel("Before", selection.curves(selection.spectra, detail))
    axis = 0
    for step in steps:  # A step's ranges are shaded in each panel that has its unit of x.
        for panel in (before, after):
            panel.shades += shades_of(step) if panel.axis == axis else []
        axis += changes_x_unit(step)
    return selection.chart([before, after])
