"""The app's figure."""

import contextlib
import warnings
from dataclasses import dataclass
from typing import Any

import polars as pl

from specprep._core.errors import SpecprepError, SpecprepWarning
from specprep._core.pipeline import Pipeline
from specprep.view import _plotly
from specprep.view._charts import Chart, Detail, Panel, Selection, Window, each_step
from specprep.view._colors import color_columns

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
    figure = _plotly.packed(_plotly.figure(chart, 130 if view.each else 230))
    layout = figure["layout"]
    for name, axis in layout.items():
        if name.startswith("yaxis"):  # Each follows the points in view by itself.
            axis["fixedrange"] = True
        elif name.startswith("xaxis") and view.window:
            axis["range"] = view.window
        if view.each and name.startswith(("xaxis", "yaxis")):  # Labels take most of a redraw.
            axis["nticks"] = 7 if name.startswith("x") else 3
            if name.startswith("y") and name != "yaxis":
                del axis["title"]
    layout["modebar"]["remove"].append("resetScale2d")
    layout.setdefault("legend", {})["uirevision"] = repr((view.each, view.color, view.count))
    # The flag is that of Vue's markRaw. Without it, Plotly reads every value through a proxy.
    return figure | {"config": _plotly.CONFIG | {"doubleClick": "autosize"}, "__v_skip": True}


def _chart(frame: pl.DataFrame, pipeline: Pipeline | None, view: View) -> Chart:
    color = view.color if view.color in color_columns(frame.schema) else None
    selection, detail = Selection(frame, color, view.count), Detail(BUCKETS, view.window)
    after = Panel("After", [])
    # Both errors and warnings are shown beside their steps, once all spectra have been checked.
    with warnings.catch_warnings(), contextlib.suppress(SpecprepError):
        warnings.simplefilter("ignore", SpecprepWarning)
        if pipeline is not None and view.each:
            return each_step(selection, pipeline.steps, detail, "flag")
        if pipeline is not None:
            result = pipeline.transform(selection.spectra, on_error="flag")
            after.curves = selection.curves(result, detail)
    return selection.chart([Panel("Before", selection.curves(selection.spectra, detail)), after])
