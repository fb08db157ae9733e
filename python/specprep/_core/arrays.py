"""The edge with NumPy: an array becomes a chunk, and a chunk an array."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from specprep._core.batch import Batch, Floats
from specprep._core.chunk import Chunk
from specprep._core.errors import ParameterError, SpecprepWarning, SpectrumError
from specprep._core.plan import Plan


class ArrayEdge:
    """An array that is on its way through a plan."""

    def __init__(self, data: ArrayLike, x: ArrayLike | None) -> None:
        if hasattr(data, "columns"):
            raise ParameterError(
                f"cannot tell which columns of this {type(data).__name__} are the spectra; "
                "pass a NumPy array, or a Polars frame made with from_wide"
            )
        batch = Batch.from_matrix(data, x)
        self.chunk = Chunk(batch, numbers=np.arange(len(batch), dtype=np.int64))
        self._shape = np.shape(data)

    def check(self, plan: Plan) -> None:
        """Refuse a plan whose result an array cannot hold."""
        plan.check(has_x=self.chunk.spectra._x is not None, peaks=False)
        plan.refuse_added_columns("an array")
        for stage in reversed(plan.stages):
            if stage.effect == "profile":
                break
            if stage.step._warps:
                raise ParameterError(
                    f"{stage.label} changes only x, which an array cannot return; follow it with "
                    "bin or resample, or pass a frame made with from_matrix"
                )

    def result(self, plan: Plan, chunk: Chunk) -> Floats:
        """The intensities that the plan gave, which are taken out of the chunk without a copy."""
        batch = chunk.good_spectra
        try:
            shape = batch._shape()
            x = batch._x
            if x is not None and x is not self.chunk.spectra._x and x.first_different() is not None:
                _ = batch.axis
        except SpectrumError:
            raise ParameterError(
                "the results do not share one x, so they cannot form a matrix; end with bin, "
                "resample or peak_features, or pass a frame made with from_matrix"
            ) from None
        if not len(batch):
            if not all(stage.keeps_points for stage in plan.stages):
                chunk.raise_first_failure()  # No result shows how wide a row of NaN should be.
            shape = (0, self._shape[-1])
        matrix = batch._intensity.take_values().reshape(shape)
        if chunk.failures:
            matrix, good = np.full((len(chunk), shape[1]), np.nan), matrix
            matrix[chunk.good_rows] = good
            warnings.warn(
                f"{len(chunk.failures)} of {len(chunk)} spectra failed, and their rows are NaN; "
                f"the first is {chunk.failures[min(chunk.failures)]}",
                SpecprepWarning,
                stacklevel=3,
            )
        return matrix.reshape(-1) if len(self._shape) == 1 else matrix
