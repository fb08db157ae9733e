"""The steps. Their kernels are specprep's, so they fuse with the steps around them."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, Field

import specprep as sp
from specprep import kernels
from specprep_chemometrics._despike import Despike as Despike  # Stored pickles look for it here.

_Lam = Annotated[float, Field(ge=1e-6, le=1e20, description="The penalty; larger is smoother.")]
_Rounds = Annotated[int, Field(ge=0, le=1000, description="The most solves after the first.")]
_Output = Annotated[
    Literal["corrected", "baseline"],
    Field(description="Give the spectrum less its baseline, or the baseline itself."),
]


class Als(sp.Step):
    """Remove the baseline by asymmetric least squares.

    A Whittaker smoother is solved again and again, with weight `p` where the spectrum is above it
    and 1 - `p` elsewhere. The Lambda of mda.tools is log10 of `lam`.

    Eilers and Boelens 2005, Baseline correction with asymmetric least squares smoothing.
    """

    name: ClassVar[str] = "als"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    lam: _Lam = 1e5
    p: float = Field(
        default=0.01, gt=0, lt=1, description="The weight of points above the baseline."
    )
    max_iter: int = Field(
        default=10, ge=1, le=1000, description="The most solves, the first included."
    )
    output: _Output = "corrected"

    def kernel(self) -> kernels.Kernel:
        return kernels.als(**dict(self))


class Arpls(sp.Step):
    """Remove the baseline by asymmetrically reweighted penalised least squares.

    Weights follow a logistic curve set by the mean and standard deviation (n - 1) of the residuals
    below the baseline. This is the paper's variant, which pybaselines has too.

    Baek, Park, Ahn and Choo 2015, Analyst 140, 250.
    """

    name: ClassVar[str] = "arpls"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    lam: _Lam = 1e5
    max_iter: _Rounds = 50
    tol: float = Field(
        default=1e-3, ge=0, description="Stop when the weights change by less than this share."
    )
    output: _Output = "corrected"

    def kernel(self) -> kernels.Kernel:
        return kernels.arpls(**dict(self))


class Airpls(sp.Step):
    """Remove the baseline by adaptive iteratively reweighted penalised least squares.

    In round t (counted up to 50) a point below the baseline by d has weight exp(t d / sum of all
    such d), and the others 0. This is the variant of pybaselines 1.2: second differences, weights
    not normalised, and no special weight for the two end points.

    Zhang, Chen and Liang 2010, Analyst 135, 1138.
    """

    name: ClassVar[str] = "airpls"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    lam: _Lam = 1e6
    max_iter: _Rounds = 50
    tol: float = Field(
        default=1e-3,
        ge=0,
        description="Stop when less than this share of the signal is below the baseline.",
    )
    output: _Output = "corrected"

    def kernel(self) -> kernels.Kernel:
        return kernels.airpls(**dict(self))


class _Training(BaseModel):
    model_config = sp.Step.model_config

    reference: tuple[float, ...]
    x: tuple[float, ...] | None = None


class Emsc(sp.Step):
    """Correct scatter: fit b * reference + a polynomial, subtract the polynomial and divide by b.

    The reference is the mean of the training spectra, unless one is given. Degree 0 is MSC.

    Martens and Stark 1991, Journal of Pharmaceutical and Biomedical Analysis 9, 625.
    """

    name: ClassVar[str] = "emsc"
    purpose = "scaling"
    needs_profile: ClassVar[bool] = True
    degree: int = Field(default=0, ge=0, le=20, description="The polynomial's degree.")
    reference: tuple[float, ...] | None = Field(
        default=None, description="A spectrum to use in place of the training mean."
    )
    learned: sp.Learned[_Training] = None

    @property
    def is_fitted(self) -> bool:
        return self.reference is not None or self.learned is not None

    def fit(self, batch: sp.Batch) -> Self:
        x = batch.axis
        if self.reference is not None and len(self.reference) != batch.offsets[1]:
            raise sp.ParameterError(
                f"reference has {len(self.reference)} points but the spectra have "
                f"{batch.offsets[1]}; resample one of them"
            )
        reference = self.reference or kernels.column_statistic(batch, "mean")
        learned = _Training.model_validate({"reference": reference, "x": x})
        return self.model_copy(update={"learned": learned})

    def kernel(self) -> kernels.Kernel:
        x = self.learned.x if self.learned else None
        reference = self.learned.reference if self.learned else None
        reference = reference if self.reference is None else self.reference
        if reference is None:
            raise sp.NotFittedError("emsc learns from data; fit it first")
        return kernels.emsc(reference=reference, degree=self.degree, x=x)


class RequirePoints(sp.Step):
    """Refuse spectra of any other length, where later steps count on positions.

    A model from mda.tools begins with this if none of its other steps knows the length.
    """

    name: ClassVar[str] = "require_points"
    purpose = "range"
    points: int = Field(ge=1, description="The number of points that each spectrum must have.")

    def transform(self, batch: sp.Batch) -> sp.Batch:
        lengths = np.diff(batch.offsets)
        for row in np.flatnonzero(lengths != self.points)[:1]:
            raise sp.SpectrumError(
                f"it has {lengths[row]} points but the model was made for {self.points}; "
                "put resample before this step",
                row=int(row),
            )
        return batch
