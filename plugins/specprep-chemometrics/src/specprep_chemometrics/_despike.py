"""The step that removes cosmic spikes."""

from typing import ClassVar, Literal

from pydantic import Field

import specprep as sp
from specprep import kernels


class Despike(sp.Step):
    """Remove cosmic spikes.

    With `narrow`, a spike stands over `threshold` local noise levels above the median of its
    window, and over 2.5 times as high as that median stands above the lower quartile of three
    windows. It and its raised neighbours are interpolated. This spares bands and works in any
    units. A spike must be under half the window wide, and a lamp line as narrow is taken for one.

    With `whitaker_hayes`, the method of mda.tools, a point is a spike if its step from the point
    before is over `threshold` robust standard deviations from the median step; a deviation below
    1e-10 is taken as 1. It becomes the mean of its window's other points. This also takes the
    flanks of strong bands for spikes. Whitaker and Hayes 2018, Chemometrics and Intelligent
    Laboratory Systems 179, 82.
    """

    name: ClassVar[str] = "despike"
    purpose = "repair"
    needs_profile: ClassVar[bool] = True
    window: int = Field(default=5, ge=3, le=1001, description="Points in the window; odd.")
    threshold: float = Field(
        default=6.0, gt=0, description="Lower finds more spikes, and clips sharp bands."
    )
    method: Literal["whitaker_hayes", "narrow"] = Field(
        default="whitaker_hayes", description="How spikes are found; narrow spares sharp bands."
    )

    def kernel(self) -> kernels.Kernel:
        return kernels.despike(**dict(self))
