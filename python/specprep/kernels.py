"""The native routines, for a step's `kernel()` to return.

Neighbouring kernels fuse into one native call, whoever's steps they belong to. Each function takes
the parameters of the step of its name, and raises ParameterError if they are wrong. Any other
built-in step gives its kernel itself, as in `specprep.steps.Snv().kernel()`.
"""

import math as _math
from collections.abc import Sequence as _Sequence
from typing import Literal as _Literal

from specprep import _native
from specprep._core import batch as _batch
from specprep._core import compiled as _compiled
from specprep._core import errors as _errors
from specprep._native import Kernel as Kernel
from specprep._native import make_kernel as _make

_Output = _Literal["corrected", "baseline"]
_Noise = _Literal["mad", "local_mad", "supersmoother"]
_Numbers = _Sequence[float]
_Ranges = _Sequence[tuple[float, float]]


def column_statistic(
    batch: _batch.Batch, statistic: _Literal["mean", "median", "sd", "iqr", "range", "pareto"]
) -> _batch.Floats:
    """A statistic of each point across spectra of one length, for a step's `fit`."""
    batch._shape()
    return _native.statistics.of_columns(batch._intensity, statistic)


def compiled(function: object, parameters: _Numbers | _batch.Floats = ()) -> Kernel:
    """Make a kernel of a ctypes or cffi function, a Numba `cfunc` or a PyCapsule.

    The function is `int f(const double *x, double *y, size_t n, const double *parameters)`. It
    changes the n values of y in place, and returns 0; any other result fails that spectrum. x is
    null if the data has none, and so is `parameters` if it is empty. It is called on many threads
    at once, without the GIL.

    The code is trusted like any installed package: a fault in it can crash the process.
    """
    return _compiled.make_kernel(function, parameters)


def trim(*, low: float, high: float) -> Kernel:
    """Keep the points with `low` <= x <= `high`."""
    return _make("trim", **locals())


def trim_tails(*, left: int = 0, right: int = 0) -> Kernel:
    """Drop a number of points at each end."""
    return _make("trim_tails", **locals())


def bin(
    *, low: float, high: float, width: float, aggregate: _Literal["sum", "mean", "max"] = "sum"
) -> Kernel:
    """Gather the points into bins of one width; x becomes their centres."""
    return _make("bin", **locals())


def resample(
    *,
    grid: _Numbers | None = None,
    low: float | None = None,
    high: float | None = None,
    spacing: float | None = None,
    fill: float | None = None,
) -> Kernel:
    """Interpolate linearly onto `grid`, or onto `low` to `high` by `spacing`."""
    return _make("resample", **locals())


def clip(*, low: float | None = 0.0, high: float | None = None) -> Kernel:
    """Bound the intensities; None leaves a side open."""
    return _make("clip", **locals())


def sqrt() -> Kernel:
    """Take the square root of each intensity."""
    return _make("sqrt")


def log(*, base: float = _math.e, offset: float = 0.0) -> Kernel:
    """Take the logarithm of each intensity plus `offset`."""
    return _make("log", **locals())


def absorbance(*, percent: bool = False) -> Kernel:
    """Turn reflectance or transmittance R into -log10 R."""
    return _make("absorbance", **locals())


def kubelka_munk(*, percent: bool = False) -> Kernel:
    """Turn reflectance R into (1 - R)² / 2R."""
    return _make("kubelka_munk", **locals())


def savgol(
    *,
    window: int = 11,
    order: int = 2,
    derivative: int = 0,
    clamp: bool = False,
    edges: _Literal["fit", "nearest"] = "fit",
    per: _Literal["point", "x"] = "point",
) -> Kernel:
    """Smooth or differentiate by Savitzky and Golay's sliding polynomial."""
    return _make("savgol", **locals())


def moving_average(*, window: int = 5, weighted: bool = False) -> Kernel:
    """Smooth by the mean of a sliding window."""
    return _make("moving_average", **locals())


def median_filter(*, window: int = 3) -> Kernel:
    """Smooth by the median of a sliding window."""
    return _make("median_filter", **locals())


def whittaker(*, lam: float) -> Kernel:
    """Smooth by least squares with a penalty on second differences."""
    return _make("whittaker", **locals())


def despike(
    *,
    window: int = 5,
    threshold: float = 6.0,
    method: _Literal["whitaker_hayes", "narrow"] = "whitaker_hayes",
) -> Kernel:
    """Replace cosmic spikes, which Whitaker and Hayes' score finds, or else their narrowness."""
    names = {"whitaker_hayes": "despike", "narrow": "despike_narrow"}
    if method not in names:
        raise _errors.ParameterError(f"method is {' or '.join(names)}, not {method!r}")
    return _make(names[method], window=window, threshold=threshold)


def snip(*, iterations: int = 25, decreasing: bool = True, output: _Output = "corrected") -> Kernel:
    """Remove a baseline by clipping peaks in ever narrower or wider windows."""
    return _make("snip", **locals())


def tophat(*, half_window: int = 100, output: _Output = "corrected") -> Kernel:
    """Remove a baseline by erosion and then dilation."""
    return _make("tophat", **locals())


def convex_hull(*, output: _Output = "corrected") -> Kernel:
    """Remove the lower convex hull as a baseline."""
    return _make("convex_hull", **locals())


def median_baseline(*, half_window: int = 100, output: _Output = "corrected") -> Kernel:
    """Remove a running median as a baseline."""
    return _make("median_baseline", **locals())


def als(
    *,
    lam: float = 1e5,
    p: float = 0.01,
    max_iter: int = 10,
    output: _Output = "corrected",
    ignore: _Ranges | None = None,
) -> Kernel:
    """Remove a baseline by asymmetric least squares.

    `max_iter` counts the solves.
    """
    if max_iter < 1:
        raise _errors.ParameterError(f"max_iter must be 1 or more, not {max_iter}")
    return _make("als", lam=lam, p=p, rounds=max_iter - 1, output=output, ignore=ignore)


def arpls(
    *,
    lam: float = 1e5,
    max_iter: int = 50,
    tol: float = 1e-3,
    output: _Output = "corrected",
    ignore: _Ranges | None = None,
) -> Kernel:
    """Remove a baseline by asymmetrically reweighted penalised least squares.

    `max_iter` counts the solves after the first.
    """
    return _make("arpls", lam=lam, rounds=max_iter, tol=tol, output=output, ignore=ignore)


def airpls(
    *,
    lam: float = 1e6,
    max_iter: int = 50,
    tol: float = 1e-3,
    output: _Output = "corrected",
    ignore: _Ranges | None = None,
) -> Kernel:
    """Remove a baseline by adaptive iteratively reweighted penalised least squares.

    `max_iter` counts the solves after the first.
    """
    return _make("airpls", lam=lam, rounds=max_iter, tol=tol, output=output, ignore=ignore)


def modpoly(
    *,
    degree: int = 2,
    tol: float = 1e-3,
    max_iter: int = 250,
    output: _Output = "corrected",
    ignore: _Ranges | None = None,
) -> Kernel:
    """Remove a polynomial baseline, clipping the spectrum to each fit and fitting it again."""
    return _make("modpoly", **locals())


def imodpoly(
    *,
    degree: int = 2,
    tol: float = 1e-3,
    max_iter: int = 250,
    output: _Output = "corrected",
    ignore: _Ranges | None = None,
) -> Kernel:
    """Remove a polynomial baseline as `modpoly` does, but with an allowance for the noise."""
    return _make("imodpoly", **locals())


def tic(*, target: float = 1.0, low: float | None = None, high: float | None = None) -> Kernel:
    """Scale the trapezoid area, within `low` to `high` if given, to `target`."""
    return _make("tic", **locals())


def normalize(
    *,
    method: _Literal["area", "length", "sum", "max", "median", "variable"] = "area",
    index: int | None = None,
    at: float | None = None,
) -> Kernel:
    """Divide each spectrum by a measure of its own size."""
    return _make("normalize", **locals())


def snv() -> Kernel:
    """Centre each spectrum on its mean, and divide it by its standard deviation."""
    return _make("snv")


def pqn(*, reference: _Numbers, x: _Numbers) -> Kernel:
    """Divide each spectrum by its median quotient to `reference`.

    `x` is the reference's axis; spectra on another are interpolated.
    """
    return _make("pqn", **locals())


def emsc(
    *,
    reference: _Numbers,
    degree: int = 0,
    x: _Numbers | None = None,
    interferents: _Sequence[_Numbers] | None = None,
    weights: _Numbers | None = None,
) -> Kernel:
    """Correct scatter by a fit to `reference`, a polynomial and any `interferents`.

    `x` is the reference's axis; spectra on another are refused.
    """
    return _make("emsc", **locals())


def scale(*, center: _Numbers, scale: _Numbers, x: _Numbers | None = None) -> Kernel:
    """(y - center) / scale, point by point. Spectra on another axis than `x` are refused."""
    return _make("scale", **locals())


def noise(*, method: _Noise = "mad", half_window: int | None = None) -> Kernel:
    """Replace each intensity by the noise level at its point."""
    return _make("noise", **locals())


def peaks(
    *,
    half_window: int = 20,
    snr: float = 2.0,
    noise: _Noise = "mad",
    noise_half_window: int = 100,
) -> Kernel:
    """Pick the local maxima that stand `snr` times above the noise."""
    return _make("peaks", **locals())


def monoisotopic(
    *,
    min_cor: float = 0.95,
    tolerance: float = 1e-4,
    distance: float = 1.00235,
    sizes: _Sequence[int] = tuple(range(3, 11)),
) -> Kernel:
    """Keep the first peak of each isotope pattern in a peak list."""
    return _make("monoisotopic", **locals())


def align(
    *,
    reference: _Numbers,
    limits: _Sequence[tuple[float, float]] | None = None,
    half_window: int = 20,
    snr: float = 2.0,
    noise: _Noise = "mad",
    noise_half_window: int = 100,
    tolerance: float = 0.002,
    warp: _Literal["lowess", "linear", "quadratic", "cubic"] = "lowess",
) -> Kernel:
    """Warp x so that each spectrum's peaks fall on `reference`.

    `reference` rises. `limits` replaces `tolerance` by the range of x that matches each mass.
    """
    return _make("align", **locals())


def peak_features(*, positions: _Numbers, tolerance: float = 0.002) -> Kernel:
    """Turn a peak list into a vector on `positions`."""
    return _make("peak_features", **locals())
