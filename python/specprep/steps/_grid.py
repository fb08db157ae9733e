"""Steps that change which points a spectrum has."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from pydantic import Field

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel
from specprep.steps._ranges import Ranges

_Unit = Literal["nm", "um", "cm-1", "eV", "shift"]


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


class Keep(Step):
    """Keep the points that lie in any of the ranges, ends included.

    A later step with a window warns that it reaches across the gaps, so smooth first. A range that
    holds no point is an error, except in a peak list.
    """

    name: ClassVar[str] = "keep"
    purpose = "range"
    ranges: Ranges = Field(description="The ranges of x to keep, each as (low, high).")

    def kernel(self) -> Kernel:
        return make_kernel("keep", **dict(self))


class Drop(Step):
    """Drop the points that lie in any of the ranges, ends included, such as a band of water.

    A later step with a window warns that it reaches across the gaps, so smooth first. A range that
    holds no point is an error, except in a peak list.
    """

    name: ClassVar[str] = "drop"
    purpose = "range"
    ranges: Ranges = Field(description="The ranges of x to drop, each as (low, high).")

    def kernel(self) -> Kernel:
        return make_kernel("drop", **dict(self))


class Bin(Step):
    """Gather points into bins of equal width, giving every spectrum the same features.

    There are floor((high - low) / width) bins, 10 million at most. A point goes to bin
    floor((x - low) / width), or is dropped if there is none. A point on an edge belongs to the bin
    that starts there, even if the edge is a decimal such as 100.3. Empty bins are 0, and x becomes
    the bins' centres.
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


class ConvertX(Step):
    """Convert x between wavelength, wavenumber, photon energy and Raman shift.

    `cm-1` is the wavenumber of the light itself, 1e7 / nm, and `shift` is the Raman shift in cm-1,
    1e7 * (1 / laser - 1 / nm). The points keep their order and their intensities, so a rising x
    may fall afterwards, and an even one become uneven.
    """

    name: ClassVar[str] = "convert_x"
    purpose = "range"
    source: _Unit = Field(description="The unit that x has now.")
    to: _Unit = Field(description="The unit that x will have.")
    laser: float | None = Field(
        default=None, ge=10, le=100_000, description="For shift: the laser's wavelength, in nm."
    )

    def kernel(self) -> Kernel:
        return make_kernel("convert_x", **dict(self))

    def _units(self) -> Mapping[str, str]:
        return {"x_unit": "cm-1" if self.to == "shift" else self.to}
