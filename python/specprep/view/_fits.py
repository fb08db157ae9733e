"""The curves of a band fit, rebuilt from the columns that it added."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from specprep._core.batch import Floats
from specprep.steps import FitBands
from specprep.view._charts import Curve
from specprep.view._colors import DISTINCT
from specprep.view._shades import fitted_range

# The area of each shape at a height and a width of 1.
_LORENTZIAN, _GAUSSIAN = math.pi / 2, math.sqrt(math.pi / math.log(2)) / 2


def fitted_curves(step: FitBands, x: Floats, y: Floats, row: Mapping[str, Any]) -> list[Curve]:
    """The baseline, each band on it, and their sum, for a spectrum and its row of the result."""
    low, high, _ = fitted_range(step)
    inside = (x >= low) & (x <= high)
    x, y = x[inside], y[inside]
    bands = {name: _band(x, row, name) for name in step.bands}
    total = np.sum(list(bands.values()), axis=0)
    baseline = np.zeros_like(x)
    if step.baseline != "none":  # At the optimum, it is the best line through what the bands leave.
        baseline = np.polynomial.Polynomial.fit(x, y - total, int(step.baseline == "line"))(x)
    colors = DISTINCT[2:]  # The first two are those of the spectrum and of the sum.
    return [
        Curve("baseline", x, baseline, "baseline", "#111827"),
        *(
            Curve("line", x, baseline + band, name, colors[index % len(colors)], name)
            for index, (name, band) in enumerate(bands.items())
        ),
        Curve("line", x, baseline + total, "fit", DISTINCT[1], "fit"),
    ]


def _band(x: Floats, row: Mapping[str, Any], name: str) -> Floats:
    position, height, fwhm, area = (
        row[f"{name}_{measure}"] for measure in ("position", "height", "fwhm", "area")
    )
    if not height:
        return np.zeros_like(x)
    mix = (area / height / fwhm - _GAUSSIAN) / (_LORENTZIAN - _GAUSSIAN)
    squares = np.square(2 * (x - position) / fwhm)
    return np.asarray(height * (mix / (1 + squares) + (1 - mix) * np.exp2(-squares)))
