"""The native routines, for a step's `kernel()` to return.

Neighbouring kernels fuse into one native call, whoever's steps they belong to. Each function takes
the parameters of the step of its name, and raises ParameterError if they are wrong.
"""

import math as _math
from collections.abc import Sequence as _Sequence
from typing import Literal as _Literal

from specprep import _batch, _errors, _native
from specprep._native import Kernel as Kernel
from specprep._native import make_kernel as _make

_Output = _Literal["corrected", "baseline"]
_Noise = _Literal["mad", "local_mad", "supersmoother"]
_Numbers = _Sequence[float]


def column_statistic(
    batch: _batch.Batch, statistic: _Literal["mean", "median", "sd", "iqr", "range", "pareto"]
) -> _batch.Floats:
    """A statistic of each point across spectra of one length, for a step's `fit`."""
    batch._shape()
    return _native.statistics.of_columns(batch._intensity, statistic)


def trim(*, low: float, high: float) -> Kernel:
    return _make("trim", low=low, high=high)


def trim_tails(*, left: int = 0, right: int = 0) -> Kernel:
    return _make("trim_tails", left=left, right=right)


def bin(
    *, low: float, high: float, width: float, aggregate: _Literal["sum", "mean", "max"] = "sum"
) -> Kernel:
    return _make("bin", low=low, high=high, width=width, aggregate=aggregate)


def resample(
    *,
    grid: _Numbers | None = None,
    low: float | None = None,
    high: float | None = None,
    spacing: float | None = None,
    fill: float | None = None,
) -> Kernel:
    even = (low, high, spacing)
    if grid is None and None not in even:
        return _make("resample_evenly", low=low, high=high, spacing=spacing, fill=fill)
    if grid is None or even != (None, None, None):
        raise _errors.ParameterError("give either grid, or all of low, high and spacing")
    return _make("resample", grid=grid, fill=fill)


def clip(*, low: float | None = 0.0, high: float | None = None) -> Kernel:
    return _make("clip", low=low, high=high)


def sqrt() -> Kernel:
    return _make("sqrt")


def log(*, base: float = _math.e, offset: float = 0.0) -> Kernel:
    return _make("log", base=base, offset=offset)


def absorbance(*, percent: bool = False) -> Kernel:
    return _make("absorbance", percent=percent)


def kubelka_munk(*, percent: bool = False) -> Kernel:
    return _make("kubelka_munk", percent=percent)


def savgol(
    *,
    window: int = 11,
    order: int = 2,
    derivative: int = 0,
    clamp: bool = False,
    edges: _Literal["fit", "nearest"] = "fit",
    per: _Literal["point", "x"] = "point",
) -> Kernel:
    return _make(
        "savgol",
        window=window,
        order=order,
        derivative=derivative,
        clamp=clamp,
        edges=edges,
        per=per,
    )


def moving_average(*, window: int = 5, weighted: bool = False) -> Kernel:
    return _make("moving_average", window=window, weighted=weighted)


def median_filter(*, window: int = 3) -> Kernel:
    return _make("median_filter", window=window)


def whittaker(*, lam: float) -> Kernel:
    return _make("whittaker", lam=lam)


def despike(*, window: int = 5, threshold: float = 6.0) -> Kernel:
    return _make("despike", window=window, threshold=threshold)


def snip(*, iterations: int = 25, decreasing: bool = True, output: _Output = "corrected") -> Kernel:
    return _make("snip", iterations=iterations, decreasing=decreasing, output=output)


def tophat(*, half_window: int = 100, output: _Output = "corrected") -> Kernel:
    return _make("tophat", half_window=half_window, output=output)


def convex_hull(*, output: _Output = "corrected") -> Kernel:
    return _make("convex_hull", output=output)


def median_baseline(*, half_window: int = 100, output: _Output = "corrected") -> Kernel:
    return _make("median_baseline", half_window=half_window, output=output)


def als(
    *, lam: float = 1e5, p: float = 0.01, max_iter: int = 10, output: _Output = "corrected"
) -> Kernel:
    """`max_iter` counts the solves."""
    if max_iter < 1:
        raise _errors.ParameterError(f"max_iter must be 1 or more, not {max_iter}")
    return _make("als", lam=lam, p=p, rounds=max_iter - 1, output=output)


def arpls(
    *, lam: float = 1e5, max_iter: int = 50, tol: float = 1e-3, output: _Output = "corrected"
) -> Kernel:
    """`max_iter` counts the solves after the first."""
    return _make("arpls", lam=lam, rounds=max_iter, tol=tol, output=output)


def airpls(
    *, lam: float = 1e6, max_iter: int = 50, tol: float = 1e-3, output: _Output = "corrected"
) -> Kernel:
    """`max_iter` counts the solves after the first."""
    return _make("airpls", lam=lam, rounds=max_iter, tol=tol, output=output)


def tic(*, target: float = 1.0, low: float | None = None, high: float | None = None) -> Kernel:
    return _make("tic", target=target, low=low, high=high)


def normalize(
    *,
    method: _Literal["area", "length", "sum", "max", "median", "variable"] = "area",
    index: int | None = None,
    at: float | None = None,
) -> Kernel:
    return _make("normalize", method=method, index=index, at=at)


def snv() -> Kernel:
    return _make("snv")


def pqn(*, reference: _Numbers, x: _Numbers) -> Kernel:
    """`x` is the reference's axis; spectra on another are interpolated."""
    return _make("pqn", reference=reference, x=x)


def emsc(*, reference: _Numbers, degree: int = 0, x: _Numbers | None = None) -> Kernel:
    """`x` is the reference's axis; spectra on another are refused."""
    return _make("emsc", reference=reference, degree=degree, x=x)


def scale(*, center: _Numbers, scale: _Numbers, x: _Numbers | None = None) -> Kernel:
    """(y - center) / scale, point by point. Spectra on another axis than `x` are refused."""
    return _make("scale", center=center, scale=scale, x=x)


def noise(*, method: _Noise = "mad", half_window: int | None = None) -> Kernel:
    return _make("noise", method=method, half_window=half_window)


def peaks(
    *,
    half_window: int = 20,
    snr: float = 2.0,
    noise: _Noise = "mad",
    noise_half_window: int = 100,
) -> Kernel:
    return _make(
        "peaks", half_window=half_window, snr=snr, noise=noise, noise_half_window=noise_half_window
    )


def monoisotopic(
    *,
    min_cor: float = 0.95,
    tolerance: float = 1e-4,
    distance: float = 1.00235,
    sizes: _Sequence[int] = tuple(range(3, 11)),
) -> Kernel:
    return _make(
        "monoisotopic", min_cor=min_cor, tolerance=tolerance, distance=distance, sizes=sizes
    )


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
    """`reference` rises. `limits` replaces `tolerance` by the range of x that matches each mass."""
    return _make(
        "align",
        reference=reference,
        limits=limits,
        half_window=half_window,
        snr=snr,
        noise=noise,
        noise_half_window=noise_half_window,
        tolerance=tolerance,
        warp=warp,
    )


def peak_features(*, positions: _Numbers, tolerance: float = 0.002) -> Kernel:
    return _make("peak_features", positions=positions, tolerance=tolerance)
