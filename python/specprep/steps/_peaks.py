"""Steps that find peaks."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel

_Method = Literal["mad", "local_mad", "supersmoother"]
_WIDEST = 10_000_000

HalfWindow = Annotated[
    int, Field(ge=1, le=_WIDEST, description="Points on each side of a maximum.")
]
Snr = Annotated[float, Field(ge=0, description="A peak is above this multiple of the noise.")]
NoiseMethod = Annotated[_Method, Field(description="The estimator, as in the step noise.")]
NoiseHalfWindow = Annotated[
    int, Field(ge=1, le=_WIDEST, description="For local_mad: points each side.")
]
Tolerance = Annotated[
    float,
    Field(gt=0, lt=1, description="How far a peak may be off, as a share of x: 5e-6 is 5 ppm."),
]


class Noise(Step):
    """Replace each intensity by the noise level there.

    `mad` is 1.4826 times the median distance from the median (Hampel 1974, Journal of the American
    Statistical Association 69, 383). `local_mad` is the same in a sliding window that shrinks at
    the ends. `supersmoother` is a smooth curve through the intensities (Friedman 1984, A variable
    span smoother, Stanford Laboratory for Computational Statistics report 5).
    """

    name: ClassVar[str] = "noise"
    purpose = "peaks"
    needs_profile: ClassVar[bool] = True
    method: _Method = Field(default="mad", description="The estimator.")
    half_window: int | None = Field(
        default=None, ge=1, le=_WIDEST, description="For local_mad: points each side, or else 100."
    )

    def kernel(self) -> Kernel:
        return make_kernel("noise", **dict(self))


class Peaks(Step):
    """Turn spectra into peak lists, with each peak's signal-to-noise ratio in `snr`.

    A peak is the first largest point in its window, and is above `snr` times the noise. Where the
    noise is 0, or the super smoother swings below 0, its ratio is infinite. Gibb and Strimmer 2012,
    Bioinformatics 28, 2270.
    """

    name: ClassVar[str] = "peaks"
    purpose = "peaks"
    needs_profile: ClassVar[bool] = True
    half_window: HalfWindow = 20
    snr: Snr = 2.0
    noise: NoiseMethod = "mad"
    noise_half_window: NoiseHalfWindow = 100

    def kernel(self) -> Kernel:
        return make_kernel("peaks", **dict(self))


class Monoisotopic(Step):
    """Keep only the first peak of each isotope pattern in a peak list.

    A pattern is a run of peaks `distance` apart whose heights follow the Poisson model of an
    average peptide. Of two that overlap, the longer wins, and then the lighter. Breen et al. 2000,
    Electrophoresis 21, 2243.

    As in MALDIquant, the tolerance for peak number i is a share of the mass of peak number
    i / size, so it is stricter than it reads where a list spans a wide range.
    """

    name: ClassVar[str] = "monoisotopic"
    purpose = "peaks"
    min_cor: float = Field(
        default=0.95, ge=-1, le=1, description="Heights must correlate with the model above this."
    )
    tolerance: Tolerance = 1e-4
    distance: float = Field(
        default=1.00235, gt=0, description="From one isotope to the next, in x."
    )
    sizes: tuple[Annotated[int, Field(ge=2, le=100)], ...] = Field(
        default=tuple(range(3, 11)), min_length=1, description="The pattern lengths to look for."
    )

    def kernel(self) -> Kernel:
        return make_kernel("monoisotopic", **dict(self))
