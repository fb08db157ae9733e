"""The step that removes cosmic spikes."""

from typing import ClassVar

from pydantic import Field

import specprep as sp
from specprep import kernels


class Despike(sp.Step):
    """Remove cosmic spikes.

    A point is a spike if its step from the point before is over `threshold` robust standard
    deviations from the median step. It becomes the mean of its window's other points.

    Whitaker and Hayes 2018, Chemometrics and Intelligent Laboratory Systems 179, 82.
    """

    name: ClassVar[str] = "despike"
    purpose = "repair"
    needs_profile: ClassVar[bool] = True
    window: int = Field(default=5, ge=3, le=1001, description="Points in the window; odd.")
    threshold: float = Field(
        default=6.0, gt=0, description="Lower finds more spikes, and clips sharp bands."
    )

    def kernel(self) -> kernels.Kernel:
        return kernels.despike(**dict(self))
