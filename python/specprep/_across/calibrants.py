"""Makes a calibration of x from spectra of a standard."""

from __future__ import annotations

from typing import ClassVar, get_args

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from specprep._across.arguments import Frame, warn
from specprep._core.batch import Floats, as_floats
from specprep._core.errors import ParameterError, SpecprepError, SpectrumError, suggestion
from specprep._core.pipeline import Pipeline
from specprep._core.step import Step
from specprep._native import Kernel, make_kernel
from specprep._polars.frames import collected
from specprep.steps._calibrate import Calibrate, Warp
from specprep.steps._peaks import Tolerance

_PEAKS_NEEDED = {"offset": 1, "linear": 2, "quadratic": 3, "cubic": 4, "lowess": 2}


class _FindCalibrants(Step):
    """Add a column for each reference position: where its peak lies, or null if there is none."""

    name: ClassVar[str] = "calibration"
    reference: tuple[float, ...]
    tolerance: Tolerance

    def kernel(self) -> Kernel:
        return make_kernel("find_calibrants", **dict(self))


def calibration(
    spectra: Frame,
    reference: ArrayLike,
    warp: Warp = "linear",
    tolerance: float = 0.002,
    *,
    x: str = "x",
    intensity: str = "intensity",
) -> Calibrate:
    """Make the step that corrects x, from spectra of calibrant spots or of a standard.

    `reference` holds the true positions of the standard's peaks. Each is matched with the most
    prominent peak within `tolerance`, a share of x, and measured to a fraction of a point. The
    spectra may be raw, clean or peak lists; of several, the median position counts. A position
    that under half of them show is left out with a warning.

    `warp` is "offset", "linear", "quadratic", "cubic" or "lowess". The step's `matches` lists the
    peaks and their residuals.
    """
    if warp not in get_args(Warp):
        raise ParameterError(f"there is no warp {warp!r}; {suggestion(warp, get_args(Warp))}")
    known, needed = np.unique(as_floats(reference, "reference")), _PEAKS_NEEDED[warp]
    if len(known) < needed:
        raise ParameterError(
            f"warp {warp!r} needs {needed} or more reference positions, not {len(known)}; "
            "give more, or use a simpler warp, such as 'offset'"
        )
    finder = _FindCalibrants(reference=known.tolist(), tolerance=tolerance)
    positions = _positions(finder, collected(spectra), x, intensity)
    is_found = 2 * np.isfinite(positions).sum(axis=0) >= len(positions)
    where = "the spectrum" if len(positions) == 1 else f"most of the {len(positions)} spectra"
    lacking = f"in {where}, no peak lies within {100 * tolerance:g}% of {_listed(known[~is_found])}"
    if is_found.sum() < needed:
        raise SpecprepError(
            f"warp {warp!r} needs {needed} of the reference peaks, and {is_found.sum()} matched: "
            f"{lacking}; raise tolerance, or check that reference is in the units of x"
        )
    if not is_found.all():
        warn(f"{lacking}, so the calibration goes without; raise tolerance, or shorten reference")
    measured = np.nanmedian(positions[:, is_found], axis=0)
    step = Calibrate(measured=measured.tolist(), reference=known[is_found].tolist(), warp=warp)
    # Chance matches scatter over the whole tolerance, and true ones lie far closer to the curve.
    worst = step.matches.sort(pl.col("ppm").abs()).row(-1, named=True)
    if abs(worst["ppm"]) > 1e6 * tolerance / 3:
        warn(
            f"the peak matched with {worst['reference']:.7g} is still {abs(worst['residual']):.3g} "
            "off after calibration, so a match may be wrong or the warp too simple; look at the "
            "step's matches"
        )
    return step


def _positions(finder: _FindCalibrants, frame: pl.DataFrame, x: str, intensity: str) -> Floats:
    """A row for each spectrum and a column for each reference, with NaN where no peak was found."""
    if intensity in frame.columns:  # Null rows, which on_error="flag" leaves, take no part.
        frame = frame.drop_nulls(intensity)
    if x not in frame.columns:
        raise ParameterError(f"the frame has no column {x!r}; name yours with x=")
    try:
        found = Pipeline([finder], x=x, intensity=intensity).transform(frame)
    except SpectrumError as error:
        error.step = None
        raise
    if not found.height:
        raise SpecprepError("there are no spectra to calibrate on; give those of the standard")
    return found.select(finder.added_columns()).to_numpy()


def _listed(values: Floats) -> str:
    more = f" and {len(values) - 8} more" if len(values) > 8 else ""
    return ", ".join(f"{value:.7g}" for value in values[:8]) + more
