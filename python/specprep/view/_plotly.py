"""Charts as Plotly's figures, in plain dictionaries, which are far quicker to make."""

import base64
import html
from typing import Any

import numpy as np

from specprep._core.batch import Floats
from specprep.view._charts import Chart, Curve
from specprep.view._colors import RAMP, Legend, shortened
from specprep.view._shades import Shade

# Nothing in a page may offer to send the spectra anywhere.
CONFIG = {"displaylogo": False, "showSendToCloud": False, "responsive": True}
_TOP, _GAP, _BOTTOM = 56, 58, 50
_MARKERS: dict[str, dict[str, Any]] = {
    "tips": {"size": 6, "symbol": "circle-open"},
    "dots": {"size": 8, "line": {"color": "white", "width": 0.5}},
}
_BASELINE: dict[str, Any] = {"color": "#111827", "width": 1.2, "dash": "4px,3px"}
AXIS = {
    "gridcolor": "#eef0f3",
    "linecolor": "#9ca3af",
    "tickcolor": "#9ca3af",
    "ticks": "outside",
    "ticklen": 3,
    "showline": True,
    "zeroline": False,
    "exponentformat": "e",
    "minexponent": 5,
    "ticklabeloverflow": "allow",  # Which spares measuring every label.
}
PAGE: dict[str, Any] = {
    "template": {},
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#374151"},
    "paper_bgcolor": "white",
}


def figure(chart: Chart, panel_height: int) -> dict[str, Any]:
    count = len(chart.panels)
    inner = count * (panel_height + _GAP) - _GAP
    layout: dict[str, Any] = PAGE | {
        "height": _TOP + inner + _BOTTOM,
        "margin": {"l": 84, "r": 20, "t": _TOP, "b": _BOTTOM},
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "modebar": {"remove": ["select", "lasso", "sendChartToCloud"]},
        "annotations": [],
        "shapes": [],
        "title": {"text": plain(chart.note), "font": {"size": 12}, "x": 0, "xref": "paper"}
        | {"y": 1, "yanchor": "top", "pad": {"t": 10}},
    }
    data: list[dict[str, Any]] = []
    firsts: dict[int, str] = {}
    for index, panel in enumerate(chart.panels):
        suffix = str(index + 1) if index else ""
        top = 1 - index * (panel_height + _GAP) / inner
        layout[f"xaxis{suffix}"] = AXIS | {"anchor": f"y{suffix}", "exponentformat": "none"}
        if (first := firsts.setdefault(panel.axis, suffix)) != suffix:
            layout[f"xaxis{suffix}"]["matches"] = f"x{first}"
        layout[f"yaxis{suffix}"] = AXIS | {
            "anchor": f"x{suffix}",
            "domain": [max(top - panel_height / inner, 0), top],
            "title": {"text": plain(panel.y_title), "standoff": 8},
        }
        if panel.title:
            title = "  ·  ".join([f"<b>{plain(panel.title)}</b>", *panel.remarks])
            place = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
            layout["annotations"].append(
                place | {"x": 0, "y": top, "showarrow": False, "text": title}
            )
        axes = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
        data += [_trace(curve) | axes for curve in panel.curves]
        layout["shapes"] += [_shape(shade, suffix) for shade in panel.visible_shades()]
        if chart.ends_axis(index):
            layout[f"xaxis{suffix}"]["title"] = {"text": plain(panel.x_title)}
    if chart.legend:
        _explain(chart.legend, data, layout)
    return {"data": data, "layout": layout}


def packed(figure: dict[str, Any]) -> dict[str, Any]:
    """The figure with its arrays as plotly.js reads them fastest, ready for JSON."""

    def pack(value: object) -> object:
        if not isinstance(value, np.ndarray):
            return value
        text = base64.b64encode(value.astype("<f8").tobytes()).decode()
        shape = {"shape": ",".join(map(str, value.shape))} if value.ndim > 1 else {}
        return {"dtype": "f8", "bdata": text} | shape

    data = [{key: pack(value) for key, value in trace.items()} for trace in figure["data"]]
    return figure | {"data": data}


def plain(text: str) -> str:
    """Plotly reads tags, and in a notebook TeX, in any text."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def _shape(shade: Shade, suffix: str) -> dict[str, Any]:
    label = {"text": plain(shade.label), "textposition": "top center", "font": {"size": 11}}
    return {
        "type": "rect",
        "xref": f"x{suffix}",
        "x0": shade.low,
        "x1": shade.high,
        "yref": f"y{suffix} domain",
        "y0": 0,
        "y1": 1,
        "layer": "below",
        "fillcolor": "rgba(230, 159, 0, 0.13)",
        "line": {
            "color": "rgba(230, 159, 0, 0.5)",
            "width": 1,
        },  # So that the narrowest band shows too.
        "label": label,
    }


def _trace(curve: Curve) -> dict[str, Any]:
    label = curve.label
    trace: dict[str, Any] = {
        "type": "scatter",
        "x": curve.x,
        "y": curve.y,
        "hovertext": plain(label) if isinstance(label, str) else list(map(plain, label)),
        "hoverinfo": "text+x+y",
        "showlegend": False,
    }
    if curve.group is not None:
        trace |= {"name": plain(shortened(curve.group)), "legendgroup": curve.group}
    if curve.style in _MARKERS:
        return trace | {"mode": "markers", "marker": _MARKERS[curve.style] | {"color": curve.color}}
    if curve.style == "sticks":
        trace["x"], trace["y"] = np.repeat(curve.x, 3), _sticks(curve.y)
    line = _BASELINE if curve.style == "baseline" else {"color": curve.color, "width": 1}
    return trace | {"mode": "lines", "line": line}


def _sticks(heights: Floats) -> Floats:
    """Joined along the ground, since Plotly makes an element for each piece of a broken line."""
    ground = np.zeros_like(heights)
    return np.stack([ground, heights, ground], axis=1).ravel()


def _explain(legend: Legend, data: list[dict[str, Any]], layout: dict[str, Any]) -> None:
    title = {"text": plain(shortened(legend.title))}
    layout["showlegend"] = legend.lists_groups
    if legend.lists_groups:
        layout["legend"] = {"title": title, "itemsizing": "constant", "tracegroupgap": 0}
        for rank, group in enumerate(legend.groups):
            first = next((trace for trace in data if trace.get("legendgroup") == group), {})
            first |= {"showlegend": True, "legendrank": rank}
    elif legend.span:
        bar = {"title": title, "thickness": 12, "outlinewidth": 0}
        bar |= {"lenmode": "pixels", "len": 220, "y": 1, "yanchor": "top"}
        stops = [[index / (len(RAMP) - 1), color] for index, color in enumerate(RAMP)]
        marker = {"color": list(legend.span), "colorscale": stops, "colorbar": bar}
        # Lines have no colour bar, so a trace with no points carries it.
        data.append({"type": "scatter", "mode": "markers", "x": [None], "y": [None]})
        data[-1] |= {"marker": marker | {"showscale": True}, "hoverinfo": "skip"}
