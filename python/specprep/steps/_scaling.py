"""Steps that bring spectra to one scale."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, Field

from specprep import kernels
from specprep._batch import Batch
from specprep._errors import NotFittedError
from specprep._step import Learned, Step


class Tic(Step):
    """Scale the total ion current, which is the trapezoid area over x, to a target."""

    name: ClassVar[str] = "tic"
    target: float = Field(default=1.0, gt=0, description="The area afterwards.")
    low: float | None = Field(default=None, description="Measure the area from this x.")
    high: float | None = Field(default=None, description="Measure the area up to this x.")

    def kernel(self) -> kernels.Kernel:
        return kernels.tic(**dict(self))


class Normalize(Step):
    """Divide each spectrum by one measure of itself.

    `area` is the sum of absolute intensities, `length` the root of the sum of squares, and
    `variable` the intensity at `index` or nearest to `at`.
    """

    name: ClassVar[str] = "normalize"
    method: Literal["area", "length", "sum", "max", "median", "variable"] = Field(
        default="area", description="What to divide by."
    )
    index: int | None = Field(
        default=None, ge=0, description="For variable: a point, from 0, as the spectrum now stands."
    )
    at: float | None = Field(default=None, description="For variable: a position in x.")

    def kernel(self) -> kernels.Kernel:
        return kernels.normalize(**dict(self))


class Snv(Step):
    """Give each spectrum mean 0 and standard deviation 1 (with n - 1): the standard normal variate.

    Barnes, Dhanoa and Lister 1989, Applied Spectroscopy 43, 772.
    """

    name: ClassVar[str] = "snv"

    def kernel(self) -> kernels.Kernel:
        return kernels.snv()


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

    def kernel(self) -> kernels.Kernel:
        if self.learned is None:
            raise NotFittedError("scale learns from data; fit it first")
        return kernels.scale(**dict(self.learned))
