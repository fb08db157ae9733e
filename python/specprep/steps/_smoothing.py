"""Steps that smooth."""

from typing import ClassVar, Literal

from pydantic import Field

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel


class Savgol(Step):
    """Smooth or differentiate by a polynomial fitted in a sliding window.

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
