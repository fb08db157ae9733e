"""The two figures of a map in the app: an image, and the mean spectrum or a pixel's."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import polars as pl

from specprep._across.groups import average
from specprep._across.pixels import Grid, label, numbers
from specprep._core.errors import SpecprepError, SpecprepWarning
from specprep._core.pipeline import Pipeline
from specprep.steps import Bands, FitBands
from specprep.view import _plotly
from specprep.view._app._figure import for_page
from specprep.view._app._spectra import Spectra
from specprep.view._app._workspace import Outcome
from specprep.view._charts import Chart, Detail, Selection, Window
from specprep.view._colors import METADATA, Legend
from specprep.view._fits import fitted_curves
from specprep.view._images import Image, heatmap
from specprep.view._shades import Shade

TOTAL, DRAGGED = "Total intensity", "Dragged band"
_DETAIL = Detail(5000)
Figure = dict[str, Any]


@dataclass(frozen=True)
class Choice:
    """`subject` is a column, `TOTAL` or `DRAGGED`. `row` is the pixel that was clicked."""

    subject: str = TOTAL
    band: Window | None = None
    above_line: bool = False
    row: int | None = None


class Map:
    """A map after the steps. Making one raises if its spectra cannot be placed or processed."""

    def __init__(self, outcome: Outcome, spectra: Spectra) -> None:
        self.outcome, self.spectra = outcome, spectra
        self.grid = Grid.of(spectra.frame)
        result, messages = outcome.apply(spectra)
        if outcome.pipeline is None or result is None or not result["intensity"].count():
            raise SpecprepError(next(iter(messages.values()), "no spectrum came through the steps"))
        self._result, self._steps = result, outcome.pipeline.steps
        self._mean: pl.DataFrame | None = None
        columns = [name for name, dtype in result.schema.items() if dtype.is_numeric()]
        self.columns = [name for name in columns if name not in ("id", *METADATA)]

    def figures(self, choice: Choice) -> tuple[Figure, Figure, str]:
        """The image, the spectrum, and what the user should know of them."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SpecprepWarning)
            values, problem = self._values(choice)
            doubts = [str(each.message) for each in caught if each.category is SpecprepWarning]
            chart, failure = self._of_mean() if choice.row is None else self._of_pixel(choice.row)
        if choice.band and choice.subject == DRAGGED:
            chart.panels[0].shades = [Shade(*choice.band)]
        spectrum = _plotly.figure(chart, 200)
        spectrum["layout"] |= {"dragmode": "select", "selectdirection": "h", "selections": []}
        spectrum["layout"]["modebar"]["remove"].remove("select")
        # Plotly offers its box select only if some trace has markers.
        spectrum["data"].append({"mode": "markers", "x": [None], "y": [None], "showlegend": False})
        spectrum["layout"]["margin"]["t"] = 30
        spectrum["layout"]["xaxis"]["uirevision"] = id(self)  # A zoom outlasts a click on a pixel.
        image = heatmap(Image.of(values.name, self.grid, numbers(values)))
        image["layout"] |= {"shapes": self._marks(choice.row), "uirevision": id(self.spectra)}
        del image["layout"]["width"]  # It fills the page.
        image["layout"]["xaxis"]["constraintoward"] = "center"
        return for_page(image), for_page(spectrum), failure or problem or "".join(doubts[:1])

    def _values(self, choice: Choice) -> tuple[pl.Series, str]:
        if choice.subject in self.columns:
            return self._result[choice.subject], ""
        if choice.subject != DRAGGED or choice.band is None:
            return self._result["intensity"].list.sum().alias("sum of the intensities"), ""
        step = Bands(
            bands={"dragged": choice.band}, baseline="line" if choice.above_line else "none"
        )
        measured = step(self._result.drop(step.added_columns(), strict=False), on_error="flag")
        errors = measured["error"].filter(self._result["error"].is_null()).drop_nulls()
        title = "area from {:.6g} to {:.6g}".format(*choice.band)
        return measured["dragged_area"].alias(title), errors[0] if len(errors) else ""

    def _of_mean(self) -> tuple[Chart, str]:
        if self._mean is None:
            self._mean = average(self._result, None).with_columns(id=pl.lit("mean"))
        return _chart(self._mean, "Mean spectrum"), ""

    def _of_pixel(self, row: int) -> tuple[Chart, str]:
        given, steps = self.spectra.frame[row], self._steps
        place = ", ".join(f"{a.name} {given[a.name][0]:g}" for a in (self.grid.x, self.grid.y))
        title = f"{place}: {label(self.spectra.frame, row)}"
        if (failure := self._result["error"][row]) is not None:
            return _chart(given, f"{title}, as read"), failure
        # Fitted bands belong on the spectrum that they were fitted to, whatever steps come later.
        last = max((n for n, step in enumerate(steps, 1) if isinstance(step, FitBands)), default=0)
        if last and not all(isinstance(step, Bands) for step in steps[last:]):
            steps, title = steps[:last], f"{title}, after step {last}"
        result = Pipeline(steps).transform(given)
        chart = _chart(result, title)
        panel = chart.panels[0]
        for step in takewhile(lambda step: isinstance(step, Bands | FitBands), reversed(steps)):
            if isinstance(step, FitBands):
                x, y = (result[name][0].to_numpy() for name in ("x", "intensity"))
                panel.curves += fitted_curves(step, x, y, result.row(0, named=True))
        if last:
            chart.legend = Legend("", {c.group: str(c.color) for c in panel.curves[1:] if c.group})
        return chart, ""

    def _marks(self, row: int | None) -> list[dict[str, Any]]:
        """A frame around the pixel that was clicked."""
        if row is None:
            return []
        corners: dict[str, float] = {}
        for name, axis in (("x", self.grid.x), ("y", self.grid.y)):
            centre = axis.start + axis.step * int(axis.lines[self.grid.rows.searchsorted(row)])
            corners |= {f"{name}0": centre - axis.step / 2, f"{name}1": centre + axis.step / 2}
        return [{"type": "rect", "line": {"color": "#ef4444", "width": 2}, **corners}]


def _chart(spectrum: pl.DataFrame, title: str) -> Chart:
    selection = Selection(spectrum, None, 1)
    chart = selection.chart([selection.panel(title, selection.curves(selection.spectra, _DETAIL))])
    chart.legend, chart.note = None, ""
    return chart
