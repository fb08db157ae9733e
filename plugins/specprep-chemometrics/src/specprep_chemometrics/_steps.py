"""The steps. Their kernels are specprep's, so they fuse with the steps around them."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

import specprep as sp
from specprep import kernels
from specprep_chemometrics._despike import Despike as Despike  # Stored pickles look for it here.
from specprep_chemometrics._fields import Ignore, Output
from specprep_chemometrics._given_spectra import on_axis, unpacked

_Lam = Annotated[float, Field(ge=1e-6, le=1e20, description="The penalty; larger is smoother.")]
_Rounds = Annotated[int, Field(ge=0, le=1000, description="The most solves after the first.")]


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
    output: Output = "corrected"
    ignore: Ignore = None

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
    output: Output = "corrected"
    ignore: Ignore = None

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
    output: Output = "corrected"
    ignore: Ignore = None

    def kernel(self) -> kernels.Kernel:
        return kernels.airpls(**dict(self))


class _Training(BaseModel):
    model_config = sp.Step.model_config

    reference: tuple[float, ...]
    x: tuple[float, ...] | None = None


class Emsc(sp.Step):
    """Correct scatter: fit b * reference + a polynomial, subtract the polynomial and divide by b.

    The reference is the mean of the training spectra, unless one is given. Degree 0 is MSC.
    Interferents, such as the spectrum of water or paraffin, are fitted and subtracted with the
    polynomial. They and the reference must have been through the steps before this one; if they are
    frames, `fit` interpolates them onto the data's x. A b below 0 turns a spectrum over, and warns.

    Martens and Stark 1991, Journal of Pharmaceutical and Biomedical Analysis 9, 625. Afseth and
    Kohler 2012, Chemometrics and Intelligent Laboratory Systems 117, 92.
    """

    name: ClassVar[str] = "emsc"
    purpose = "scaling"
    needs_profile: ClassVar[bool] = True
    degree: int = Field(default=0, ge=0, le=20, description="The polynomial's degree.")
    reference: tuple[float, ...] | None = Field(
        default=None, description="A spectrum to use in place of the training mean."
    )
    learned: sp.Learned[_Training] = None
    interferents: tuple[tuple[float, ...], ...] | None = Field(
        default=None, description="Spectra to fit and subtract: a frame, or rows of numbers."
    )
    weights: tuple[Annotated[float, Field(ge=0)], ...] | None = Field(
        default=None, description="What multiplies each point's residual; 0 leaves a point out."
    )
    reference_x: tuple[float, ...] | None = Field(
        default=None, description="The reference's x; a frame brings its own."
    )
    interferents_x: tuple[float, ...] | None = Field(
        default=None, description="The interferents' x; a frame brings its own."
    )

    @model_validator(mode="before")
    @classmethod
    def _take_frames(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = unpacked(unpacked(given, "reference", single=True), "interferents", single=False)
        rows = given.get("interferents")
        if isinstance(rows, list | tuple | np.ndarray) and len(rows) and np.isscalar(rows[0]):
            return given | {"interferents": [rows]}
        return given

    @property
    def is_fitted(self) -> bool:
        """Whether it has learned a reference, or was given one."""
        needs_the_axis = self.reference_x is not None or self.interferents_x is not None
        return self.learned is not None or (self.reference is not None and not needs_the_axis)

    def fit(self, batch: sp.Batch) -> Self:
        x = None if batch.axis is None else batch.axis.tolist()
        if self.reference is None:
            reference = kernels.column_statistic(batch, "mean").tolist()
        else:
            [reference] = on_axis("reference", [self.reference], self.reference_x, x)
        if len(reference) != batch.offsets[1]:
            raise sp.ParameterError(
                f"reference has {len(reference)} points but the spectra have "
                f"{batch.offsets[1]}; resample one of them"
            )
        learned = _Training.model_validate({"reference": reference, "x": x})
        return self.model_copy(update={"learned": learned})

    def kernel(self) -> kernels.Kernel:
        if not self.is_fitted:
            raise sp.NotFittedError("emsc learns from data; fit it first")
        x = self.learned.x if self.learned else None
        rows = self.interferents
        return kernels.emsc(
            reference=reference_of(self),
            degree=self.degree,
            x=x,
            interferents=on_axis("interferents", rows, self.interferents_x, x) if rows else None,
            weights=self.weights,
        )


def reference_of(step: Emsc) -> tuple[float, ...]:
    """The reference on the data's axis."""
    if step.reference is not None and step.reference_x is None:
        return step.reference
    return step.learned.reference if step.learned else ()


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
