"""What a picture shows, whatever draws it: panels of curves, stacked over one x."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
import polars as pl

from specprep._core.batch import Floats, Rows
from specprep._core.errors import OnError, ParameterError
from specprep._core.pipeline import Pipeline
from specprep._core.step import Step
from specprep._plugins import describing
from specprep._polars.frames import SPECTRUM, Layout
from specprep.view._colors import Legend, check_color
from specprep.view._shades import Shade, shades_of
from specprep.view._thinning import among, thin
from specprep.view._titles import units_of, x_title, y_title

Style = Literal["line", "baseline", "tips", "sticks", "dots"]
Window = tuple[float, float]


@dataclass(frozen=True)
class Curve:
    """One spectrum, or with the style "dots" one point for each of many."""

    style: Style
    x: Floats
    y: Floats
    label: str | list[str]
    color: str | list[str]
    group: str | None = None
    thinned: bool = False


@dataclass
class Panel:
    """Panels with the same `axis` share their x. A step that changes its unit starts another."""

    title: str
    curves: list[Curve]
    x_title: str
    y_title: str
    axis: int = 0
    remarks: list[str] = field(default_factory=list)
    shades: list[Shade] = field(default_factory=list)

    def visible_shades(self) -> list[Shade]:
        """The shades, cut to the curves so that they do not stretch the axis."""
        x = np.concatenate([np.empty(0), *(curve.x for curve in self.curves if self.shades)])
        if not len(x := x[np.isfinite(x)]):
            return []
        low, high = float(x.min()), float(x.max())
        cut = (Shade(max(s.low, low), min(s.high, high), s.label) for s in self.shades)
        return [shade for shade in cut if shade.low <= shade.high]


@dataclass
class Chart:
    panels: list[Panel]
    legend: Legend | None
    note: str = ""

    def ends_axis(self, index: int) -> bool:
        """Whether a panel is the last on its x, and so carries that axis' title."""
        return all(panel.axis != self.panels[index].axis for panel in self.panels[index + 1 :])


@dataclass(frozen=True)
class Detail:
    """How finely to draw: in this many runs of points, within this range of x."""

    buckets: int
    window: Window | None = None

    @classmethod
    def shared_by(cls, curves: int) -> Detail:
        """Fewer curves are drawn more finely, which shows on zooming in."""
        return cls(min(max(60_000 // max(curves, 1), 1000), 5000))


class Selection:
    """At most `most` of a frame's spectra, spread over the values of `color`.

    `total` counts the spectra if the frame is only a sample of them.
    """

    def __init__(
        self,
        frame: pl.DataFrame,
        color: str | None,
        most: int,
        x: str = "x",
        intensity: str = "intensity",
        total: int | None = None,
    ) -> None:
        check_color(frame.schema, color)
        self._layout = layout = Layout.of(frame.schema, x, intensity)
        lengths = [frame[name].cast(SPECTRUM).list.len() for name in layout.names]
        whole = pl.select(pl.all_horizontal(each == lengths[0] for each in lengths)).to_series()
        rows = np.flatnonzero(whole.fill_null(False).to_numpy())
        legend = None if color is None else Legend.of(frame[color])
        if len(rows) > most:
            rows = rows[_spread(frame[color].gather(rows) if color else None, legend, rows, most)]
        self.rows, self._total = rows, total or frame.height
        ids = frame["id"].gather(rows) if "id" in frame.columns else [None] * len(rows)
        labels = [
            f"row {row}" if id is None else str(id) for row, id in zip(rows, ids, strict=True)
        ]
        self._labels = pl.Series("spectrum", labels, pl.String)
        values = self._labels if color is None else frame[color].gather(rows)
        self._legend = legend or Legend.of(values)
        self._values = values.to_list()
        self._units = units_of(frame[rows])
        self.spectra = self.standard(frame[rows]).with_columns(id=self._labels)

    def standard(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame's spectra alone, under the default names."""
        layout = Layout.of(frame.schema, self._layout.x or "x", self._layout.intensity)
        names = {"x": layout.x, "intensity": layout.intensity, "snr": layout.snr}
        columns = [frame[old].cast(SPECTRUM).alias(new) for new, old in names.items() if old]
        if frame.schema.get("centroided") == pl.Boolean:
            columns.append(frame["centroided"])
        return pl.DataFrame(columns)

    def curves(
        self,
        spectra: pl.DataFrame,
        detail: Detail,
        style: Style | None = None,
        tips: pl.DataFrame | None = None,
    ) -> list[Curve]:
        """`spectra` and `tips` have a row for each of the selected."""
        curves = []
        for row, (label, value) in enumerate(zip(self._labels, self._values, strict=True)):
            if (points := _points(spectra, row, detail.window)) is None:
                continue
            x, y = points
            kept = thin(y, detail.buckets)
            color = self._legend.color(value)
            group = None if value is None else str(value)
            marks = None if tips is None else _points(tips, row, detail.window, margin=0)
            if marks is not None:  # The line must reach them, whichever window found them.
                kept = among(len(x), kept, np.flatnonzero(np.isin(x, marks[0])))
            if style is None and _is_peak_list(spectra, row):
                curves.append(Curve("sticks", x, y, label, color, group))
            else:
                thinned = len(kept) < len(y)
                curves.append(
                    Curve(style or "line", x[kept], y[kept], label, color, group, thinned)
                )
            if marks is not None:
                curves.append(Curve("tips", *marks, label, color, group))
        return curves

    def panel(self, title: str, curves: list[Curve], after: Sequence[Step] = ()) -> Panel:
        """A panel in the units that the spectra have after some steps."""
        units = dict(self._units)
        for step in after:
            units |= step._units()
        titles = x_title(units, self._layout.x), y_title(units, self._layout.intensity)
        return Panel(title, curves, *titles, axis=sum(map(changes_x_unit, after)))

    def chart(self, panels: list[Panel]) -> Chart:
        notes = []
        if len(self.rows) < self._total:
            notes.append(f"Showing {len(self.rows):,} of {self._total:,} spectra.")
        if any(curve.thinned for panel in panels for curve in panel.curves):
            notes.append("Lines are thinned, and keep every peak's tip.")
        return Chart(panels, self._legend, " ".join(notes))


def changes_x_unit(step: Step) -> bool:
    return "x_unit" in step._units()


def _spread(values: pl.Series | None, legend: Legend | None, rows: Rows, most: int) -> Rows:
    """Positions in `rows`: from each group in turn, or evenly from the lowest to the highest."""
    even = np.linspace(0, len(rows) - 1, most).round().astype(np.int64)
    if values is None or legend is None or not (legend.span or legend.lists_groups):
        return even
    if legend.span:
        return np.sort(values.arg_sort().to_numpy()[even])
    turn = pl.DataFrame({"group": values}).select(pl.int_range(pl.len()).over("group"))
    return np.sort(np.argsort(turn.to_series().to_numpy(), kind="stable")[:most])


def _is_peak_list(spectra: pl.DataFrame, row: int) -> bool:
    return "snr" in spectra.columns or (
        "centroided" in spectra.columns and bool(spectra["centroided"][row])
    )


def _points(
    spectra: pl.DataFrame, row: int, window: Window | None, margin: int = 1
) -> tuple[Floats, Floats] | None:
    if (values := spectra["intensity"][row]) is None:
        return None
    y = values.to_numpy()
    x = spectra["x"][row].to_numpy() if "x" in spectra.columns else np.arange(float(len(y)))
    if window is None:
        return x, y
    inside = np.flatnonzero((x >= window[0]) & (x <= window[1]))
    # With a point beyond each edge, so that the line runs out of the panel.
    part = slice(max(inside[0] - margin, 0), inside[-1] + 1 + margin) if len(inside) else slice(0)
    return x[part], y[part]


def overlay(selection: Selection, peaks: pl.DataFrame | None, detail: Detail) -> Chart:
    """The spectra in one panel. `peaks` has a row for each of the selected."""
    tips = None if peaks is None else selection.standard(peaks)
    if tips is not None and "x" not in tips.columns:
        raise ParameterError("peaks has no column 'x'; pass the result of the step peaks")
    return selection.chart(
        [selection.panel("", selection.curves(selection.spectra, detail, tips=tips))]
    )


def each_step(
    selection: Selection, steps: Sequence[Step], detail: Detail, on_error: OnError
) -> Chart:
    """A panel for the input, and one after each step."""
    before, count = selection.spectra, len(selection.rows)
    panels = [selection.panel("Input", selection.curves(before, detail))]
    traced = Pipeline(steps).trace(before, on_error=on_error)
    for index, step in enumerate(steps):
        after = traced.slice(index * count, count).drop("stage")
        if "snr" in after.columns and after["snr"].null_count() == count:
            after = after.drop("snr")
        if _removes_baseline(step):
            baseline = step.model_copy(update={"output": "baseline"})(before, on_error="flag")
            panels[-1].curves += selection.curves(baseline, detail, "baseline")
            panels[-1].remarks.append("dashed: the baseline that the next step removes")
        title = f"{index + 1}. {step.name}" + (
            f"({brief})" if (brief := describing.settings(step)) else ""
        )
        panels[-1].shades = shades_of(step)
        if changes_x_unit(step):  # The window is in the first unit.
            detail = Detail(detail.buckets)
        picks = "snr" in after.columns and "snr" not in before.columns
        curves = (
            selection.curves(before, detail, tips=after)
            if picks
            else selection.curves(after, detail)
        )
        panels.append(selection.panel(title, curves, steps[: index + 1]))
        panels[-1].remarks += ["circles: the peaks"] if picks else []
        before = after
    return selection.chart(panels)


def _removes_baseline(step: Step) -> bool:
    output = type(step).model_fields.get("output")
    offered = output is not None and "baseline" in get_args(output.annotation)
    return offered and dict(step)["output"] == "corrected"
