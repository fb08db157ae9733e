"""Steps that estimate and remove a baseline."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel
from specprep.steps._ranges import Ranges

_Output = Annotated[
    Literal["corrected", "baseline"],
    Field(description="Give the spectrum less its baseline, or the baseline itself."),
]


class Snip(Step):
    """Remove the baseline by clipping each point to the mean of its neighbours at a distance.

    Ryan et al. 1988, Nuclear Instruments and Methods B 34, 396. The shrinking window: Morháč 2009,
    Nuclear Instruments and Methods A 600, 478.
    """

    name: ClassVar[str] = "snip"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    iterations: int = Field(
        default=25,
        ge=1,
        description="The largest distance, in points. MALDIquant's default is 100.",
    )
    decreasing: bool = Field(default=True, description="Go from the largest distance down to 1.")
    output: _Output = "corrected"

    def kernel(self) -> Kernel:
        return make_kernel("snip", **dict(self))


_HalfWindow = Annotated[
    int, Field(ge=1, le=10_000_000, description="Points on each side; wider than any peak.")
]


class Tophat(Step):
    """Remove the baseline that a moving minimum and then a moving maximum leave.

    Windows shrink at the ends. Van Herk 1992, Pattern Recognition Letters 13, 517.
    """

    name: ClassVar[str] = "tophat"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    half_window: _HalfWindow = 100
    output: _Output = "corrected"

    def kernel(self) -> Kernel:
        return make_kernel("tophat", **dict(self))


class ConvexHull(Step):
    """Remove the lower convex hull over x: a rubber band stretched under the spectrum.

    It cannot follow a baseline that arches. Andrew 1979, Information Processing Letters 9, 216.
    """

    name: ClassVar[str] = "convex_hull"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    output: _Output = "corrected"

    def kernel(self) -> Kernel:
        return make_kernel("convex_hull", **dict(self))


class MedianBaseline(Step):
    """Remove the running median, which leaves about half of the points negative.

    Windows narrow towards the ends, and the last points follow Tukey's end-point rule, as in R's
    `runmed`. Tukey 1977, Exploratory Data Analysis.
    """

    name: ClassVar[str] = "median_baseline"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    half_window: _HalfWindow = 100
    output: _Output = "corrected"

    def kernel(self) -> Kernel:
        return make_kernel("median_baseline", **dict(self))


class Polynomial(Step):
    """Remove the least-squares polynomial through the ranges, or through all points.

    Give as `ranges` the stretches that have no bands. Without them this is detrending, as is usual
    after `snv` in NIR. The polynomial is in x, or in the point number if there is no x.

    Barnes, Dhanoa and Lister 1989, Applied Spectroscopy 43, 772.
    """

    name: ClassVar[str] = "polynomial"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    degree: int = Field(default=2, ge=0, le=20, description="The polynomial's degree.")
    ranges: Ranges | None = Field(
        default=None, description="Fit only the points in these ranges of x."
    )
    output: _Output = "corrected"

    def kernel(self) -> Kernel:
        return make_kernel("polynomial", **dict(self))
