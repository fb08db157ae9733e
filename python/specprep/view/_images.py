"""A map's image, as a Plotly figure or as a still picture."""

from __future__ import annotations

import base64
import struct
import zlib
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from specprep._across.pixels import Grid
from specprep._core.batch import Floats
from specprep.view._plotly import AXIS, PAGE, plain

# Viridis, which is even in lightness. Gaps are a grey that it does not hold.
_RAMP = (
    *("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c"),
    *("#28ae80", "#5ec962", "#addc30", "#fde725"),
)
_GAP = "#e5e7eb"
_SHADES = 255


@dataclass(frozen=True)
class Image:
    title: str
    grid: Grid
    pixels: Floats

    @classmethod
    def of(cls, title: str, grid: Grid, values: Floats) -> Image:
        return cls(title, grid, grid.image(np.where(np.isfinite(values), values, np.nan)))

    @property
    def span(self) -> tuple[float, float]:
        """From the 1st to the 99th percentile, so that a cosmic ray cannot take the colours."""
        values = self.pixels[~np.isnan(self.pixels)]
        if not len(values):
            return 0.0, 1.0
        low, high = (
            np.quantile(values, 0.01, method="higher"),
            np.quantile(values, 0.99, method="lower"),
        )
        if not low < high:  # The few pixels that differ are then all there is to see.
            low, high = values.min(), values.max()
        room = 0.0 if low < high else abs(high) / 10 or 1.0
        return float(low - room), float(high + room)

    @property
    def proportions(self) -> float:
        """The image's height by its width."""
        return self.grid.aspect * self.grid.y.count / self.grid.x.count


def heatmap(image: Image) -> dict[str, Any]:
    """A Plotly figure. As in the array, y runs downwards."""
    x, y = image.grid.x, image.grid.y
    low, high = image.span
    title = plain(image.title)
    trace = {
        "type": "heatmap",
        "z": image.pixels,
        "x0": x.start,
        "dx": x.step,
        "y0": y.start,
        "dy": y.step,
        "zmin": low,
        "zmax": high,
        "zauto": False,
        "colorscale": [[index / (len(_RAMP) - 1), color] for index, color in enumerate(_RAMP)],
        "colorbar": {"title": {"text": title, "side": "right"}, "thickness": 14, "outlinewidth": 0}
        | {"exponentformat": "e", "minexponent": 5},
        "hovertemplate": "%{x}, %{y}: %{z:.5g}<extra></extra>",
    }
    axis = AXIS | {"showgrid": False, "constrain": "domain"}
    layout = PAGE | {
        "height": 480,
        "width": 180 + round(min(max(400 / image.proportions, 200), 800)),
        "margin": {"l": 64, "r": 20, "t": 30, "b": 50},
        "plot_bgcolor": _GAP,
        "xaxis": axis | {"title": {"text": plain(x.name)}, "constraintoward": "right"},
        "yaxis": axis
        | {"title": {"text": plain(y.name)}, "autorange": "reversed", "scaleanchor": "x"}
        | {"scaleratio": image.grid.aspect * x.step / y.step},
    }
    return {"data": [trace], "layout": layout}


def still(image: Image, most_pixels: int) -> str:
    """An HTML figure with its colour bar. A larger image is averaged down to `most_pixels`."""
    low, high = image.span
    pixels, factor = image.pixels, 1
    while -(-pixels.shape[0] // factor) * -(-pixels.shape[1] // factor) > most_pixels:
        factor += 1
    shares = ((_coarser(pixels, factor) - low) / (high - low)).clip(0, 1)
    indices = np.where(np.isnan(shares), _SHADES, np.rint(shares * (_SHADES - 1)))
    source = base64.b64encode(_png(indices.astype(np.uint8))).decode()
    # A line scan would be too thin to see in its true proportions.
    proportions = min(max(image.proportions, 1 / 30), 30)
    size = f"width:{100 * min(1, 1 / proportions):.3g}%;aspect-ratio:{1 / proportions:.4g}"
    title = escape(image.title) + (f" (means of {factor} by {factor})" if factor > 1 else "")
    ramp = f"background:linear-gradient(90deg,{','.join(_RAMP)})"
    return (
        f"<figure><figcaption>{title}</figcaption>"
        f'<img alt="{title}" style="{size}" src="data:image/png;base64,{source}">'
        f'<p class="bar">{low:.5g}<i style="{ramp}"></i>{high:.5g}</p></figure>'
    )


def _coarser(pixels: Floats, factor: int) -> Floats:
    padding = [(0, -length % factor) for length in pixels.shape]
    padded = np.pad(pixels, padding, constant_values=np.nan)
    blocks = padded.reshape(len(padded) // factor, factor, -1, factor)
    counts = (~np.isnan(blocks)).sum(axis=(1, 3))
    return np.asarray(np.nansum(blocks, axis=(1, 3)) / np.where(counts, counts, np.nan))


def _png(indices: np.typing.NDArray[np.uint8]) -> bytes:
    """A picture with a palette. The report needs no extra, so no imaging library is at hand."""
    channels = np.array([list(bytes.fromhex(color[1:])) for color in _RAMP]).T
    at = np.linspace(0, len(_RAMP) - 1, _SHADES)
    palette = np.column_stack([np.interp(at, np.arange(len(_RAMP)), each) for each in channels])
    height, width = indices.shape
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE": palette.round().astype(np.uint8).tobytes() + bytes.fromhex(_GAP[1:]),
        b"IDAT": zlib.compress(np.pad(indices, [(0, 0), (1, 0)]).tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )
