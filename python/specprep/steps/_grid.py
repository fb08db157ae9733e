"""Steps that change which points a spectrum has."""

from typing import ClassVar, Literal

from pydantic import Field

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel


class Trim(Step):
    """Keep the points with low <= x <= high."""

    name: ClassVar[str] = "trim"
    purpose = "range"
    low: float = Field(description="The smallest x to keep.")
    high: float = Field(description="The largest x to keep.")

    def kernel(self) -> Kernel:
        return make_kernel("trim", **dict(self))


class TrimTails(Step):
    """Drop a number of points at each end."""

    name: ClassVar[str] = "trim_tails"
    purpose = "range"
    left: int = Field(default=0, ge=0, description="Points to drop at the start.")
    right: int = Field(default=0, ge=0, description="Points to drop at the end.")

    def kernel(self) -> Kernel:
        return make_kernel("trim_tails", **dict(self))


class Bin(Step):
    """Gather points into bins of equal width, giving every spectrum the same features.

    There are floor((high - low) / width) bins, 10 million at most. A point goes to bin
    floor((x - low) / width), or is dropped if there is none. Empty bins are 0, and x becomes the
    bins' centres.
    """

    name: ClassVar[str] = "bin"
    purpose = "range"
    low: float = Field(description="Where the first bin starts.")
    high: float = Field(description="No bin reaches beyond this.")
    width: float = Field(gt=0, description="Each bin's width, in units of x.")
    aggregate: Literal["sum", "mean", "max"] = Field(
        default="sum", description="How a bin's points are combined."
    )

    def kernel(self) -> Kernel:
        return make_kernel("bin", **dict(self))


class Resample(Step):
    """Interpolate linearly onto a grid, so that all spectra share one x.

    Give either `grid`, or `low`, `high` and `spacing`.
    """

    name: ClassVar[str] = "resample"
    purpose = "range"
    needs_profile: ClassVar[bool] = True
    grid: tuple[float, ...] | None = Field(
        default=None, description="The new x, rising or falling."
    )
    low: float | None = Field(default=None, description="The first point of an even grid.")
    high: float | None = Field(
        default=None, description="The even grid goes up to and includes this."
    )
    spacing: float | None = Field(default=None, gt=0, description="The even grid's step.")
    fill: float | None = Field(
        default=None, description="The intensity beyond the data; without it, that is an error."
    )

    def kernel(self) -> Kernel:
        return make_kernel("resample", **dict(self))
