"""Steps that find peaks."""

from typing import ClassVar, Literal

from pydantic import Field

from specprep import kernels
from specprep._step import Step


class Noise(Step):
    """Replace each intensity by the noise level there.

    `mad` is 1.4826 times the median distance from the median.
    """

    name: ClassVar[str] = "noise"
    needs_profile: ClassVar[bool] = True
    method: Literal["mad"] = Field(default="mad", description="The estimator.")
    half_window: int | None = Field(default=None, ge=1, description="Points on each side.")

    def kernel(self) -> kernels.Kernel:
        return kernels.noise(**dict(self))


class Peaks(Step):
    """Turn spectra into peak lists, with each peak's signal-to-noise ratio in `snr`.

    A peak is the first largest point in its window, and is above `snr` times the noise. Where the
    noise is 0, its ratio is infinite.
    """

    name: ClassVar[str] = "peaks"
    needs_profile: ClassVar[bool] = True
    half_window: int = Field(default=20, ge=1, description="Points on each side of a maximum.")
    snr: float = Field(default=2.0, ge=0, description="A peak is above this multiple of the noise.")
    noise: Literal["mad"] = Field(default="mad", description="The estimator, as in the step noise.")
    noise_half_window: int = Field(
        default=100, ge=1, description="For local_mad: points each side."
    )

    def kernel(self) -> kernels.Kernel:
        return kernels.peaks(**dict(self))
