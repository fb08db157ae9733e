"""From peak lists to a matrix of the peaks that they share."""

from typing import Literal

import numpy as np
import polars as pl

from specprep import _native
from specprep._across.arguments import By, CheckedFrame, Frame, choice, number, warn
from specprep._core.batch import Batch
from specprep._core.errors import ParameterError, SpectrumError
from specprep._polars.frames import SPECTRUM, identifying
from specprep.steps._matching import frequent_peaks


def bin_peaks(
    peaks: Frame,
    tolerance: float = 0.002,
    method: Literal["strict", "relaxed", "reference"] = "strict",
    *,
    x: str = "x",
    intensity: str = "intensity",
) -> pl.DataFrame:
    """Give the peaks that belong together one x.

    All peaks are pooled and split at the largest gap, and each part again until its peaks are
    within `tolerance` (a share of x: 5e-6 is 5 ppm) of their mean. With `strict`, no bin has two
    peaks of one spectrum. With `relaxed` it may, and only the highest moves. With `reference`, bins
    form around the first row's peaks, and each spectrum's highest peak in a bin moves onto that.

    Gibb and Strimmer 2012, Bioinformatics 28, 2270.
    """
    choice(method, ["strict", "relaxed", "reference"])
    tolerance = number("tolerance", tolerance, 1)
    checked = CheckedFrame(peaks, x, intensity, peaks=True)
    if method == "reference" and checked.frame.height and not checked.frame[x].list.len()[0]:
        raise ParameterError(
            "method 'reference' bins around the first row's peaks, and it has none; "
            "put another row first, or lower snr"
        )
    return checked.replaced(_native.statistics.bin_peaks(checked.batch._columns, method, tolerance))


def filter_peaks(
    peaks: Frame,
    min_frequency: float | None = None,
    min_count: int | None = None,
    by: By = None,
    merge: bool = False,
    *,
    x: str = "x",
    intensity: str = "intensity",
) -> pl.DataFrame:
    """Keep the binned peaks that at least a share, and at least a number, of the spectra have.

    With `by`, spectra are counted within each group of those columns. With `merge`, a peak that is
    kept in one group is kept in all.
    """
    if min_frequency is None and min_count is None:
        raise ParameterError("give min_frequency, min_count or both")
    least = number("min_frequency", min_frequency or 0, 1), number("min_count", min_count or 0)
    checked = CheckedFrame(peaks, x, intensity, peaks=True)
    groups = checked.valid_groups(checked.groups(by))
    kept = _native.statistics.filter_peaks(checked.batch._columns, groups, least, bool(merge))
    if checked.batch.offsets[-1] and not kept[1].offsets()[-1]:
        warn("no peak is left; use bin_peaks first, or lower min_frequency or min_count")
    return checked.replaced(kept)


def reference_peaks(
    peaks: Frame,
    tolerance: float = 0.002,
    min_frequency: float = 0.9,
    *,
    x: str = "x",
    intensity: str = "intensity",
) -> pl.DataFrame:
    """One peak list of the strict bins that at least `min_frequency` of the spectra have a peak in.

    Each intensity is that share of the spectra, and each `snr` is NaN.
    """
    settings = number("tolerance", tolerance, 1), number("min_frequency", min_frequency, 1)
    masses, shares = frequent_peaks(CheckedFrame(peaks, x, intensity, peaks=True).batch, *settings)
    columns = {"snr": [np.nan] * len(masses), x: masses, intensity: shares}
    return pl.DataFrame(
        pl.Series(name, [columns[name]], SPECTRUM) for name in dict.fromkeys([x, intensity, "snr"])
    )


def peak_matrix(
    peaks: Frame, spectra: Frame | None = None, *, x: str = "x", intensity: str = "intensity"
) -> pl.DataFrame:
    """Binned peak lists on one shared, rising x, ready for `to_matrix` or `to_wide`.

    A peak that a row lacks is read off the same row of `spectra`, by linear interpolation. Without
    `spectra`, or beyond a spectrum's range, it is 0.
    """
    checked = CheckedFrame(peaks, x, intensity, peaks=True)
    fill = None
    if spectra is not None:
        fill = _paired(checked, CheckedFrame(spectra, x, intensity, peaks=False))._columns
    matrix = Batch(*_native.statistics.peak_matrix(checked.batch._columns, fill))
    filled = np.count_nonzero(np.diff(checked.batch.offsets))
    if filled > 1 and matrix.offsets[1] == checked.batch.offsets[-1]:
        warn("no two spectra have a peak at the same x; use bin_peaks first")
    return checked.replaced(matrix._columns)


def _paired(peaks: CheckedFrame, spectra: CheckedFrame) -> Batch:
    """The spectrum of each peak list that takes part."""
    cure = "pass the spectra that the peaks came from, in the same order"
    if spectra.frame.height != peaks.frame.height:
        raise ParameterError(
            f"there are {peaks.frame.height} peak lists but {spectra.frame.height} spectra; {cure}"
        )
    with identifying(peaks.frame):
        if "id" in peaks.frame.columns and "id" in spectra.frame.columns:
            ours, theirs = (checked.frame["id"].cast(pl.String) for checked in (peaks, spectra))
            for row in ours.ne_missing(theirs).arg_true().head(1):
                raise SpectrumError(f"its row of spectra is {theirs[row]!r}; {cure}", row=row)
        for row in np.flatnonzero(peaks.valid & ~spectra.valid)[:1].tolist():
            raise SpectrumError(f"its row of spectra is null; {cure}", row=row)
    return spectra.batch._take(np.flatnonzero(peaks.valid[spectra.valid]))
