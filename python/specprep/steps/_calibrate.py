"""The step that `sp.calibration` makes."""

from typing import ClassVar, Literal

import numpy as np
import polars as pl
from pydantic import Field

from specprep._core.batch import Batch
from specprep._core.step import Step
from specprep._native import Kernel, make_kernel

Warp = Literal["offset", "linear", "quadratic", "cubic", "lowess"]


class Calibrate(Step):
    """Move the x of every spectrum along the one curve that takes `measured` to `reference`.

    `sp.calibration` makes this step from spectra of a standard. Unlike align, it needs no peaks in
    the spectra that it corrects. Beyond the outermost positions a polynomial is extrapolated, and
    `lowess` holds its last shift.
    """

    name: ClassVar[str] = "calibrate"
    purpose = "calibration"
    measured: tuple[float, ...] = Field(description="Where the standard's peaks were found.")
    reference: tuple[float, ...] = Field(description="Where each of them truly lies.")
    warp: Warp = Field(
        default="linear", description="The curve: one shift, a polynomial, or a robust local fit."
    )

    def kernel(self) -> Kernel:
        return make_kernel("calibrate", **dict(self))

    @property
    def matches(self) -> pl.DataFrame:
        """A row for each peak, with its `reference`, `measured` and `calibrated` x.

        `residual` is calibrated - reference, and `ppm` is that in millionths of the reference.
        """
        table = pl.DataFrame({"reference": self.reference, "measured": self.measured})
        table = table.sort("measured")
        moved = self.transform(Batch.from_matrix(np.ones(table.height), table["measured"])).x
        residual = pl.col("calibrated") - pl.col("reference")
        return table.with_columns(calibrated=pl.Series(moved)).with_columns(
            residual=residual, ppm=1e6 * residual / pl.col("reference").abs()
        )
