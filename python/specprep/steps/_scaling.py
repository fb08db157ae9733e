"""Steps that bring spectra to one scale."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, Field

from specprep import _native, kernels
from specprep._core.batch import Batch
from specprep._core.errors import NotFittedError, SpectrumError
from specprep._core.step import Learned, Step
from specprep._native import Kernel, make_kernel


class Tic(Step):
    """Scale the total ion current, which is the trapezoid area over x, to a target."""

    name: ClassVar[str] = "tic"
    purpose = "scaling"
    needs_profile: ClassVar[bool] = True
    target: float = Field(default=1.0, gt=0, description="The area afterwards.")
    low: float | None = Field(default=None, description="Measure the area from this x.")
    high: float | None = Field(default=None, description="Measure the area up to this x.")

    def kernel(self) -> Kernel:
        return make_kernel("tic", **dict(self))


class Normalize(Step):
    """Divide each spectrum by one measure of itself.

    `area` is the sum of absolute intensities, `length` the root of the sum of squares, and
    `variable` the intensity at `index` or nearest to `at`. A negative divisor gives a warning.
    """

    name: ClassVar[str] = "normalize"
    purpose = "scaling"
    method: Literal["area", "length", "sum", "max", "median", "variable"] = Field(
        default="area", description="What to divide by."
    )
    index: int | None = Field(
        default=None, ge=0, description="For variable: a point, from 0, as the spectrum now stands."
    )
    at: float | None = Field(default=None, description="For variable: a position in x.")

    def kernel(self) -> Kernel:
        return make_kernel("normalize", **dict(self))


class Snv(Step):
    """Give each spectrum mean 0 and standard deviation 1 (with n - 1): the standard normal variate.

    Barnes, Dhanoa and Lister 1989, Applied Spectroscopy 43, 772.
    """

    name: ClassVar[str] = "snv"
    purpose = "scaling"

    def kernel(self) -> Kernel:
        return make_kernel("snv")


class Minmax(Step):
    """Shift and scale each spectrum so that it runs from 0 to 1.

    Two points decide the result, so remove spikes first. A flat spectrum is an error.
    """

    name: ClassVar[str] = "minmax"
    purpose = "scaling"

    def kernel(self) -> Kernel:
        return make_kernel("minmax")


class _Reference(BaseModel):
    model_config = Step.model_config

    x: tuple[float, ...]
    reference: tuple[float, ...]


class Pqn(Step):
    """Scale the area to 1, then divide by the median quotient to the median training spectrum.

    Unlike tic, this is not swayed by a few peaks that change. The reference is on the first
    training spectrum's x, and others are interpolated. Probabilistic quotient normalisation:
    Dieterle et al. 2006, Analytical Chemistry 78, 4281.
    """

    name: ClassVar[str] = "pqn"
    purpose = "scaling"
    needs_x: ClassVar[bool] = True
    needs_profile: ClassVar[bool] = True
    learned: Learned[_Reference] = None

    def fit(self, batch: Batch) -> Self:
        # A spectrum without area teaches nothing, and fails by itself when it is transformed.
        scaled, _, failures, _ = _native.run_chain(
            [make_kernel("tic", target=1)], batch._columns, refuse_zeros=False
        )
        if not len(scaled[1]):
            raise SpectrumError(failures[0][2], row=0)
        count = len(scaled[1])
        median = Batch(*_native.statistics.medians(scaled, [0] * count, [False] * count))
        learned = _Reference.model_validate({"x": median.x, "reference": median.intensity})
        return self.model_copy(update={"learned": learned})

    def kernel(self) -> Kernel:
        if self.learned is None:
            raise NotFittedError("pqn learns from data; fit it first")
        return make_kernel("pqn", **dict(self.learned))


class _Columns(BaseModel):
    model_config = Step.model_config

    center: tuple[float, ...]
    scale: tuple[float, ...]
    x: tuple[float, ...] | None = None


class Scale(Step):
    """Centre and scale each point by statistics of the training spectra.

    `sd` uses n - 1, `iqr` linear quantiles, and `pareto` is the root of `sd`. A point with no
    spread is divided by 1.
    """

    name: ClassVar[str] = "scale"
    purpose = "scaling"
    center: Literal["mean", "median", "none"] = Field(
        default="mean", description="What to subtract."
    )
    scale: Literal["sd", "iqr", "range", "pareto", "none"] = Field(
        default="sd", description="What to divide by."
    )
    learned: Learned[_Columns] = None

    def fit(self, batch: Batch) -> Self:
        x = batch.axis
        center = spread = np.zeros(batch.offsets[1])
        if self.center != "none":
            center = kernels.column_statistic(batch, self.center)
        if self.scale != "none":
            spread = kernels.column_statistic(batch, self.scale)
        learned = {"center": center, "scale": np.where(spread == 0, 1.0, spread), "x": x}
        return self.model_copy(update={"learned": _Columns.model_validate(learned)})

    def kernel(self) -> Kernel:
        if self.learned is None:
            raise NotFittedError("scale learns from data; fit it first")
        return make_kernel("scale", **dict(self.learned))
