"""Steps that match each spectrum's peaks to those that the training spectra share."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, Field

from specprep import _native
from specprep._core.batch import Batch
from specprep._core.errors import NotFittedError, ParameterError, SpecprepError, SpectrumError
from specprep._core.step import Learned, Step
from specprep._native import Kernel, make_kernel
from specprep.steps._peaks import HalfWindow, NoiseHalfWindow, NoiseMethod, Peaks, Snr, Tolerance

Frequency = Annotated[
    float, Field(ge=0, le=1, description="The share of training spectra that must have a peak.")
]
_MASSES_NEEDED = {"lowess": 2, "linear": 2, "quadratic": 3, "cubic": 4}


def refuse_profiles(batch: Batch) -> None:
    if found := _native.statistics.first_profile(batch._columns):
        raise SpectrumError(found[1], row=found[0])


def frequent_peaks(
    peaks: Batch, tolerance: float, min_frequency: float, needed: int = 1
) -> tuple[list[float], list[float]]:
    """The x that enough of the peak lists share, and the share that has each."""
    refuse_profiles(peaks)
    x, shares = _native.statistics.frequent_peaks(peaks._columns, tolerance, min_frequency)
    if not peaks.offsets[-1]:
        raise SpecprepError(f"none of the {len(peaks)} spectra has any peak; lower snr")
    if len(x) < needed:
        found = f"only {len(x)} of the {needed} peaks needed are" if x else "no peak is"
        raise SpecprepError(
            f"{found} in {100 * min_frequency:g}% of the {len(peaks)} spectra; "
            "lower min_frequency or snr, or raise tolerance"
        )
    return x, shares


class _Anchors(BaseModel):
    model_config = Step.model_config

    reference: tuple[float, ...]
    limits: tuple[tuple[float, float], ...]


class Align(Step):
    """Warp the x of spectra or peak lists, so that their peaks fall on reference masses.

    `fit` learns the masses from the peaks that most spectra share, unless `reference` gives them,
    and how far from each a peak may lie. Each mass is matched with the highest peak in that range,
    and x moves along a curve through the differences. A spectrum with too few matches fails alone.
    A peak list, which is a frame with `snr`, is matched by the peaks it has.

    With `reference`, fitting is optional: unfitted, each spectrum is matched as if it were the only
    one. Gibb and Strimmer 2012, Bioinformatics 28, 2270. LOWESS: Cleveland 1979, Journal of the
    American Statistical Association 74, 829.
    """

    name: ClassVar[str] = "align"
    purpose = "calibration"
    _warps: ClassVar[bool] = True
    needs_x: ClassVar[bool] = True
    half_window: HalfWindow = 20
    snr: Snr = 2.0
    noise: NoiseMethod = "mad"
    noise_half_window: NoiseHalfWindow = 100
    tolerance: Tolerance = 0.002
    min_frequency: Frequency = 0.9
    warp: Literal["lowess", "linear", "quadratic", "cubic"] = Field(
        default="lowess", description="The curve: a robust local fit, or a polynomial."
    )
    reference: tuple[float, ...] | None = Field(
        default=None, description="Known masses to align to, in place of learned ones."
    )
    learned: Learned[_Anchors] = None

    @property
    def is_fitted(self) -> bool:
        """Whether it has learned a reference, or was given one."""
        return self.learned is not None or self.reference is not None

    def fit(self, batch: Batch) -> Self:
        if batch._snr is None:
            peaks = self._peaks().transform(batch)
            batch._picked, batch = (self._peaks(), peaks), peaks
        masses, needed = self._known(), _MASSES_NEEDED[self.warp]
        if not masses:
            masses, _ = frequent_peaks(batch, self.tolerance, self.min_frequency, needed)
        limits = _native.statistics.match_limits(batch._columns, masses, self.tolerance)
        learned = _Anchors(reference=tuple(masses), limits=tuple(limits))
        return self.model_copy(update={"learned": learned})

    def kernel(self) -> Kernel:
        if not self.is_fitted:
            raise NotFittedError("align learns from data; fit it first, or give reference")
        if self.learned and self.reference and list(self.learned.reference) != self._known():
            raise ParameterError(
                "reference is not the one it was fitted with; remove learned, and fit again"
            )
        anchors = {"reference": self._known()} if self.learned is None else dict(self.learned)
        settings = self.model_dump(exclude={"min_frequency", "reference", "learned"})
        return make_kernel("align", **settings | anchors)

    def _picker(self) -> Peaks | None:
        return self._peaks() if type(self).kernel is Align.kernel else None

    def _peaks(self) -> Peaks:
        return Peaks(**self.model_dump(include=set(Peaks.model_fields)))

    def _known(self) -> list[float]:
        return sorted(set(self.reference or ()))


class _Positions(BaseModel):
    model_config = Step.model_config

    positions: tuple[float, ...]


class PeakFeatures(Step):
    """Turn peak lists into vectors on the positions that the training spectra share.

    `fit` learns the positions as `bin_peaks` and `filter_peaks` would find them. Each feature is
    the intensity of the nearest peak within the tolerance, or else 0. Binning: Gibb and Strimmer
    2012, Bioinformatics 28, 2270.
    """

    name: ClassVar[str] = "peak_features"
    purpose = "peaks"
    needs_x: ClassVar[bool] = True
    tolerance: Tolerance = 0.002
    min_frequency: Frequency = 0.25
    learned: Learned[_Positions] = None

    def fit(self, batch: Batch) -> Self:
        positions, _ = frequent_peaks(batch, self.tolerance, self.min_frequency)
        return self.model_copy(update={"learned": _Positions(positions=tuple(positions))})

    def kernel(self) -> Kernel:
        if self.learned is None:
            raise NotFittedError("peak_features learns from data; fit it first")
        return make_kernel(
            "peak_features", positions=self.learned.positions, tolerance=self.tolerance
        )
