"""The step that subtracts a blank or a solvent."""

from typing import Any, ClassVar

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel
from specprep.steps._ranges import Ranges


def _one_spectrum(frame: pl.DataFrame) -> dict[str, Any]:
    """The fields that hold a frame's spectrum, so that it is saved with the step."""
    if "intensity" not in frame.columns:
        raise ValueError("a reference frame needs the column 'intensity'; rename yours")
    if frame.height != 1:
        raise ValueError(
            f"the reference frame has {frame.height} rows, but must have one; "
            "choose a row, or combine them with sp.average"
        )
    fields = {"reference": "intensity", "reference_x": "x"}
    lists = {key: frame[name].to_list()[0] for key, name in fields.items() if name in frame}
    for values in lists.values():
        if not isinstance(values, list):
            raise ValueError("the reference frame's row holds no spectrum")
        if not np.isfinite(np.array(values, dtype=np.float64)).all():
            raise ValueError("the reference has NaN, null or infinite values; apply repair to it")
    return lists


class Subtract(Step):
    """Subtract a multiple of a reference spectrum, such as a blank, a substrate or a solvent.

    The reference may be a frame of one row. It is then interpolated onto each spectrum's x, which
    it must cover. Plain numbers are subtracted point by point. With `fit_range`, each spectrum gets
    the factor that leaves the least sum of squares there, so remove any baseline from both first.
    """

    name: ClassVar[str] = "subtract"
    purpose = "intensity"
    needs_profile: ClassVar[bool] = True
    reference: tuple[float, ...] = Field(description="Its intensities, or a frame of one row.")
    factor: float = Field(default=1.0, description="What the reference is multiplied by.")
    fit_range: Ranges | None = Field(
        default=None, description="Fit the factor here, where only the reference has bands."
    )
    reference_x: tuple[float, ...] | None = Field(
        default=None, description="The reference's x; a frame brings its own."
    )

    @model_validator(mode="before")
    @classmethod
    def _take_a_frame(cls, given: Any) -> Any:
        reference = given.get("reference") if isinstance(given, dict) else None
        if not isinstance(reference, pl.DataFrame | pl.LazyFrame):
            return given
        fields = _one_spectrum(reference.lazy().collect())
        if "reference_x" in fields and given.get("reference_x") is not None:
            raise ValueError("the reference frame has its own x; leave out reference_x")
        return given | fields

    def kernel(self) -> Kernel:
        return make_kernel("subtract", **dict(self))
