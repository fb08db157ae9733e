"""Steps that estimate and remove a baseline."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from specprep import kernels
from specprep._step import Step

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
    needs_profile: ClassVar[bool] = True
    iterations: int = Field(
        default=25,
        ge=1,
        description="The largest distance, in points. MALDIquant's default is 100.",
    )
    decreasing: bool = Field(default=True, description="Go from the largest distance down to 1.")
    output: _Output = "corrected"

    def kernel(self) -> kernels.Kernel:
        return kernels.snip(**dict(self))
