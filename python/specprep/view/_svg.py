"""Charts as still pictures, for a report written without the extra `plot`."""

from html import escape

import numpy as np

from specprep._core.batch import Floats
from specprep.view._charts import Chart, Curve, Panel
from specprep.view._colors import RAMP, Legend, shortened
from specprep.view._thinning import envelope

_LEFT, _WIDTH, _RIGHT = 80, 900, 30
_TOP, _BOTTOM = 30, 28


class _Axis:
    """Maps values onto the pixels from `start` to `end`."""

    def __init__(self, values: list[Floats], start: float, end: float, margin: float) -> None:
        found = np.concatenate([np.empty(0), *values])
        found = found[np.isfinite(found)]
        low, high = (found.min(), found.max()) if len(found) else (0.0, 1.0)
        room = (high - low) * margin if high > low else abs(high) / 10 or 1.0
        self._span, self._pixels = (low - room, high + room), (start, end)

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self._span, self._pixels)).round(1)

    def ticks(self, about: int) -> list[tuple[float, str]]:
        low, high = self._span
        rough = high / about - low / about
        unit = 10 ** np.floor(np.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        values = (np.arange(about + 1) + np.ceil(low / step)) * step + 0.0
        values = values[values <= high]
        return list(zip(self(values).tolist(), (f"{value:g}" for value in values), strict=True))


def picture(chart: Chart, panel_height: int) -> str:
    """An SVG element, and the legend in HTML before it."""
    parts, height = [], 0
    for index, panel in enumerate(chart.panels):
        curves = [c for other in chart.panels if other.axis == panel.axis for c in other.curves]
        margin = 0.04 if any(curve.style == "dots" for curve in curves) else 0.005
        x = _Axis([curve.x for curve in curves], _LEFT, _LEFT + _WIDTH, margin)
        drawn = _panel(panel, x, panel_height)
        parts.append(f'<g transform="translate(0 {height + _TOP})">{drawn}</g>')
        height += _TOP + panel_height + _BOTTOM
        if chart.ends_axis(index):
            height += 20
            parts.append(_text(_LEFT + _WIDTH / 2, height - 6, panel.x_title, "middle"))
    note = f'<p class="note">{escape(chart.note)}</p>' if chart.note else ""
    return (
        f"{note}{_legend(chart.legend) if chart.legend else ''}"
        f'<svg role="img" viewBox="0 0 {_LEFT + _WIDTH + _RIGHT} {height}">{"".join(parts)}</svg>'
    )


def _text(x: float, y: float, text: str, anchor: str, more: str = "") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" {more}>{escape(text)}</text>'


def _panel(panel: Panel, x: _Axis, height: int) -> str:
    ground = [np.zeros(1) for curve in panel.curves if curve.style == "sticks"]
    y = _Axis([curve.y for curve in panel.curves] + ground, height, 0, 0.05)
    remarks = "".join(f" · {remark}" for remark in panel.remarks)
    parts = [
        f'<text x="{_LEFT}" y="-8"><tspan font-weight="bold">{escape(panel.title)}</tspan>'
        f"{remarks}</text>",
        _text(-height / 2, 14, panel.y_title, "middle", 'transform="rotate(-90)"'),
    ]
    for at, label in x.ticks(10):
        parts += [f'<path class="grid" d="M{at} 0v{height}"/>']
        parts += [_text(at, height + 16, label, "middle")]
    for at, label in y.ticks(max(height // 40, 4)):
        parts += [f'<path class="grid" d="M{_LEFT} {at}h{_WIDTH}"/>']
        parts += [_text(_LEFT - 6, round(at + 4, 1), label, "end")]
    for shade in panel.visible_shades():
        left, right = x(np.array([shade.low, shade.high]))
        parts += [f'<path class="shade" d="M{left} 0H{right}v{height}H{left}z"/>']
        parts += [_text(round((left + right) / 2, 1), 12, shade.label, "middle")]
    parts.append(f'<path class="axis" d="M{_LEFT} 0v{height}h{_WIDTH}"/>')
    return "".join(parts + [_curve(curve, x, y) for curve in panel.curves])


def _curve(curve: Curve, x: _Axis, y: _Axis) -> str:
    finite = np.isfinite(curve.x) & np.isfinite(curve.y)
    across, up = x(curve.x[finite]), y(curve.y[finite])
    if curve.style == "dots":
        return "".join(
            f'<circle cx="{a}" cy="{b}" r="4" fill="{color}">'
            f"<title>{escape(label)}</title></circle>"
            for a, b, color, label in zip(across, up, curve.color, curve.label, strict=True)
        )
    kept = envelope(up, _WIDTH)  # A still picture cannot show more.
    points = [f"{a:g} {b:g}" for a, b in zip(across[kept].tolist(), up[kept].tolist(), strict=True)]
    if curve.style == "tips":
        path = "".join(f"M{point}m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0" for point in points)
    elif curve.style == "sticks":
        ground = y(np.zeros(1))[0]
        path = "".join(f"M{point}V{ground}" for point in points)
    else:
        path = f"M{' '.join(points)}" if points else ""
    title = f"<title>{escape(shortened(str(curve.label)))}</title>"
    return f'<path class="{curve.style}" stroke="{curve.color}" d="{path}">{title}</path>'


def _legend(legend: Legend) -> str:
    if legend.span:
        low, high = legend.span
        ramp = f"width:120px;background:linear-gradient(90deg,{','.join(RAMP)})"
        entries = [f'<span>{low:g} <i style="{ramp}"></i>{high:g}</span>']
    else:
        entries = [
            f'<span><i style="background:{color}"></i>{escape(shortened(group))}</span>'
            for group, color in legend.groups.items()
            if legend.lists_groups
        ]
    title = f"<b>{escape(shortened(legend.title))}</b>"
    return f'<p class="legend">{title}{"".join(entries)}</p>' if entries else ""
