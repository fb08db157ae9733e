"""The step that mends what the others refuse."""

from typing import ClassVar, Literal

from pydantic import Field

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel


class Repair(Step):
    """Sort x, average tied points, and fill or drop NaN, null and infinite values.

    Put it first: any other step refuses such spectra. A sound spectrum passes unchanged. An x that
    is out of order is sorted to rise, unless over four in five of its steps fall. A point without
    x is always dropped, and so is a peak without intensity. A missing value at an end takes the
    value beside it.
    """

    name: ClassVar[str] = "repair"
    purpose = "repair"
    missing: Literal["interpolate", "drop"] = Field(
        default="interpolate",
        description="Draw a line across missing intensities, or remove their points.",
    )

    def kernel(self) -> Kernel:
        return make_kernel("repair", **dict(self))
