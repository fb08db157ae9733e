"""Steps that smooth."""

from typing import ClassVar, Literal

from pydantic import Field

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel


class Savgol(Step):
    """Smooth or differentiate by a polynomial fitted in a sliding window.

    An odd derivative by point changes its sign with the direction of x, so it warns if it is given
    spectra of both directions.

    Savitzky and Golay 1964, Analytical Chemistry 36, 1627. Edges: Gorry 1990, Analytical
    Chemistry 62, 570.
    """

    name: ClassVar[str] = "savgol"
    purpose = "smoothing"
    needs_profile: ClassVar[bool] = True
    window: int = Field(default=11, ge=1, le=10_001, description="Points in the window; odd.")
    order: int = Field(default=2, ge=0, le=20, description="The polynomial's degree; below window.")
    derivative: int = Field(default=0, ge=0, le=20, description="0 smooths; at most order.")
    clamp: bool = Field(default=False, description="Set negative results to 0, as MALDIquant does.")
    edges: Literal["fit", "nearest"] = Field(
        default="fit",
        description="Evaluate the first and last window's polynomial, or repeat the end values.",
    )
    per: Literal["point", "x"] = Field(
        default="point", description="Differentiate by point number, or by x if even to 1%."
    )

    def kernel(self) -> Kernel:
        return make_kernel("savgol", **dict(self))


class GapDerivative(Step):
    """Differentiate by the differences between the means of segments, as NIR instruments do.

    The first derivative weighs `segment` points by -1, `gap` points by 0 and `segment` points by 1.
    The second weighs three segments by 1, -2 and 1, and so on by the binomial coefficients. The sum
    is divided by segment * (gap + segment)^derivative, which makes it the derivative by point,
    exact on polynomials of up to one degree more. If the window has an even length, the two nearest
    to the point are averaged. Points at the ends take the first or last whole window's value.

    Norris and Williams 1984, Cereal Chemistry 61, 158.
    """

    name: ClassVar[str] = "gap_derivative"
    purpose = "smoothing"
    needs_profile: ClassVar[bool] = True
    derivative: int = Field(default=1, ge=1, le=4, description="Which derivative to take.")
    gap: int = Field(default=5, ge=0, le=1000, description="Points between two segments.")
    segment: int = Field(default=5, ge=1, le=1000, description="Points averaged in each segment.")

    def kernel(self) -> Kernel:
        return make_kernel("gap_derivative", **dict(self))


class Gaussian(Step):
    """Smooth with Gaussian weights, which widen peaks a little but never overshoot.

    The weights are cut at 4 sigma, and the end values are repeated.
    """

    name: ClassVar[str] = "gaussian"
    purpose = "smoothing"
    needs_profile: ClassVar[bool] = True
    sigma: float = Field(
        default=1.0, gt=0, le=1000, description="The weights' standard deviation, in points."
    )

    def kernel(self) -> Kernel:
        return make_kernel("gaussian", **dict(self))


class MovingAverage(Step):
    """Smooth by the mean of a sliding window, which lowers peaks more than savgol does.

    Points at the ends take the value of the first or last whole window.
    """

    name: ClassVar[str] = "moving_average"
    purpose = "smoothing"
    needs_profile: ClassVar[bool] = True
    window: int = Field(default=5, ge=1, le=10_000_001, description="Points in the window; odd.")
    weighted: bool = Field(default=False, description="Halve the weight at each point outwards.")

    def kernel(self) -> Kernel:
        return make_kernel("moving_average", **dict(self))


class MedianFilter(Step):
    """Smooth by the median of a sliding window, which removes spikes under half its width.

    Windows shrink at the ends. Tukey 1977, Exploratory Data Analysis.
    """

    name: ClassVar[str] = "median_filter"
    purpose = "smoothing"
    needs_profile: ClassVar[bool] = True
    window: int = Field(default=3, ge=1, le=10_000_001, description="Points in the window; odd.")

    def kernel(self) -> Kernel:
        return make_kernel("median_filter", **dict(self))


class Whittaker(Step):
    """Smooth by least squares with a penalty on second differences.

    Eilers 2003, Analytical Chemistry 75, 3631.
    """

    name: ClassVar[str] = "whittaker"
    purpose = "smoothing"
    needs_profile: ClassVar[bool] = True
    lam: float = Field(ge=1e-6, le=1e20, description="The penalty; larger is smoother.")

    def kernel(self) -> Kernel:
        return make_kernel("whittaker", **dict(self))
