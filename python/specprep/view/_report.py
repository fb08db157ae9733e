"""One HTML file that shows what a pipeline does to some spectra, and works offline."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Callable
from importlib import util

import numpy as np
import polars as pl

from specprep._across.pixels import Grid, numbers, position_columns
from specprep._core import pipeline_file
from specprep._core.atomic import replacing
from specprep._core.errors import ParameterError
from specprep._core.pipeline import Pipeline
from specprep.view import _plotly, _svg
from specprep.view._assessment import FLAGS, Assessment, assess
from specprep.view._charts import Chart, Detail, Selection, each_step
from specprep.view._colors import check_color, telling_column
from specprep.view._html import note, number, page, table
from specprep.view._images import Image, still
from specprep.view._scores import score_chart

_Draw = Callable[[Chart, int], str]
_LARGEST = 9_500_000
_IN_STAGES, _MOST_PANELS, _LONGEST_TEXT = 4, 25, 400
_MOST_IMAGES, _IMAGE_PIXELS = 100, 2_000_000
_MEASURES = {"points": "Points", "x_min": "Lowest x", "x_max": "Highest x"}
_MEASURES |= {"tic": "Area (TIC)", "noise": "Noise", "peaks": "Peaks"}


def write_report(
    pipeline: Pipeline,
    frame: pl.DataFrame | pl.LazyFrame,
    path: str | os.PathLike[str],
    color: str | None = None,
) -> int:
    """Write the report, and return how many spectra failed. A lazy frame is streamed."""
    check_color(frame.collect_schema(), color)
    with replacing(path) as partial:
        found = assess(pipeline, frame)
        partial.write_bytes(_html(found, color or telling_column(found.sample)))
    return found.failed


def _html(found: Assessment, color: str | None) -> bytes:
    pipeline, sample = found.pipeline, found.sample
    names = pipeline.x, pipeline.intensity
    selection = Selection(sample, color, _IN_STAGES, *names, total=found.total)
    stages = scores = None
    if sample.height:
        steps = pipeline.steps[:_MOST_PANELS]
        detail = Detail.shared_by(_IN_STAGES * (len(steps) + 3))  # With the input and baselines.
        stages = each_step(selection, steps, detail, "flag")
        results = selection.standard(pipeline.transform(sample))
        scores = score_chart(results, sample["id"], None if color is None else sample[color])
    if util.find_spec("plotly"):
        from plotly.offline import get_plotlyjs

        whole = _page(found, stages, scores, _interactive, f"<script>{get_plotlyjs()}</script>")
        if len(whole) <= _LARGEST:
            return whole
    return _page(found, stages, scores, _svg.picture, "")


def _interactive(chart: Chart, panel_height: int) -> str:
    figure = _plotly.packed(_plotly.figure(chart, panel_height)) | {"config": _plotly.CONFIG}
    text = json.dumps(figure).replace("<", "\\u003c")  # No text may end the script.
    return (
        f'<div style="height:{figure["layout"]["height"]}px"></div>'
        f"<script>Plotly.newPlot(document.currentScript.previousElementSibling, {text})</script>"
    )


def _page(
    found: Assessment, stages: Chart | None, scores: Chart | None, draw: _Draw, script: str
) -> bytes:
    counts = {
        "spectra": found.total,
        "processed": found.total - found.failed,
        "doubtful": found.doubtful,
        "failed": found.failed,
    }
    tiles = "".join(
        f'<div class="{name if count else ""}"><b>{count:,}</b>{name}</div>'
        for name, count in counts.items()
    )
    sections = {
        "Pipeline": _pipeline(found),
        **({"Images": images} if (images := _images(found)) else {}),
        "Stages": _stages(found, stages, draw),
        "Quality": _quality(found),
        "PCA scores": _scores(found, scores, draw),
        "Failures": _failures(found),
    }
    return page("specprep report", sections, script, f'<div class="tiles">{tiles}</div>')


def _pipeline(found: Assessment) -> str:
    versions = pipeline_file.to_document(found.pipeline._contents())["versions"] | {
        "Polars": pl.__version__,
        "NumPy": np.__version__,
        "Python": platform.python_version(),
    }
    text = found.pipeline._repr_html_()
    if found.learned_from is not None:
        text += note(
            f"The pipeline was not fitted, so for this report it was fitted on "
            f"{found.learned_from:,} of these spectra."
        )
    return text + note(", ".join(f"{name} {version}" for name, version in versions.items()))


def _images(found: Assessment) -> str:
    """Nothing, unless the spectra are a map."""
    if position_columns(found.places) is None:
        return ""
    try:
        grid = Grid.of(found.places)
    except ParameterError as error:
        return note(f"There are no images, since {error}.")
    if grid.x.count * grid.y.count == 1:
        return ""
    shown = found.measures.get_columns()[:_MOST_IMAGES]
    images = (Image.of(column.name, grid, numbers(column)) for column in shown)
    figures = "".join(still(image, _IMAGE_PIXELS // len(shown)) for image in images)
    text = (
        f"{grid.x.count:,} by {grid.y.count:,} pixels, with {grid.x.name} to the right and "
        f"{grid.y.name} downwards. Colours run from the 1st to the 99th percentile, and a pixel "
        "that is missing or failed is grey."
    )
    if len(shown) < found.measures.width:
        text += f" These are the first {len(shown)} of {found.measures.width:,} images."
    return f'{note(text)}<div class="images">{figures}</div>'


def _stages(found: Assessment, chart: Chart | None, draw: _Draw) -> str:
    if chart is None:
        return note("No spectrum came through the pipeline.")
    labels = dict.fromkeys(_cut(str(curve.label)) for curve in chart.panels[0].curves)
    text = f"The spectra {', '.join(labels)}, as read and after each step"
    if len(found.pipeline.steps) > _MOST_PANELS:
        text += f" of the first {_MOST_PANELS}"
    zoom = " Drag to zoom all panels; double-click to zoom out." if draw is _interactive else ""
    return note(f"{text}.{zoom}") + draw(chart, 140)


def _scores(found: Assessment, chart: Chart | None, draw: _Draw) -> str:
    if chart is None:
        return note("A score plot needs at least three results that can be compared.")
    count, processed = found.sample.height, found.total - found.failed
    which = f"a random {count:,} of the" if count < processed else "all"
    text = f"Principal components of {which} {processed:,} results, centred and not scaled."
    return note(text) + draw(chart, 420)


def _quality(found: Assessment) -> str:
    rows = []
    for row in found.table.iter_rows(named=True):
        doubts = ["failed"] if row["error"] is not None else []
        if row["points"]:  # An unreadable file is not known to be empty.
            doubts += [flag for flag in (*FLAGS, "weak") if row[flag]]
        cells = [_cut(row["id"]), ", ".join(doubts), *(number(row[key]) for key in _MEASURES)]
        rows.append(("failed" if "failed" in doubts else "doubtful" if doubts else "", cells))
    text = (
        "The spectra as read: doubtful ones first, then from the smallest area up. Saturated: the "
        "top is flat. Irregular: points seem to be missing. Weak: under a fifth of the median area."
    )
    if len(rows) < found.total:
        text += f" These are the first {len(rows):,} of {found.total:,}; sp.quality gives all."
    return note(text) + table("measures", ["Spectrum", "Doubt", *_MEASURES.values()], rows)


def _failures(found: Assessment) -> str:
    if not found.failed:
        return note("None.")
    rows = [
        ("", [_cut(id), _cut(error.removeprefix(f"spectrum '{id}'").lstrip(":, "))])
        for id, error in found.failures.select("id", "error").iter_rows()
    ]
    text = f"The first {len(rows):,} of {found.failed:,}; specprep run lists all."
    listed = table("", ["Spectrum", "Cause"], rows)
    return note(text) + listed if len(rows) < found.failed else listed


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
