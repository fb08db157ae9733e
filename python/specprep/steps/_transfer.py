"""The step that makes one instrument's spectra look like another's."""

from typing import ClassVar

from pydantic import Field

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel


class Transfer(Step):
    """Make one instrument's spectra look like another's. `sp.transfer` makes this step.

    Spectra are interpolated onto `grid`, which they must cover. Each point then becomes its offset
    plus a weighted sum of the points around it: piecewise direct standardisation.

    Wang, Veltkamp and Kowalski 1991, Analytical Chemistry 63, 2750.
    """

    name: ClassVar[str] = "transfer"
    purpose = "calibration"
    needs_profile: ClassVar[bool] = True
    coefficients: tuple[tuple[float, ...], ...] = Field(
        repr=False, description="For each point, the weights of the window centred on it."
    )
    offsets: tuple[float, ...] = Field(repr=False, description="What is added to each point.")
    grid: tuple[float, ...] | None = Field(
        default=None, repr=False, description="The target instrument's x."
    )
    same_axis: bool = Field(
        default=True, description="The instruments share their x, so data without x is accepted."
    )

    def kernel(self) -> Kernel:
        return make_kernel("transfer", **dict(self))
