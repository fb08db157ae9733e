"""The smallest specprep plugin: one step in plain NumPy."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

import specprep as sp


class Detrend(sp.Step):
    """Subtract the least-squares polynomial from each spectrum.

    Barnes, Dhanoa and Lister 1989, Applied Spectroscopy 43, 772.
    """

    name: ClassVar[str] = "detrend"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    degree: int = Field(default=2, ge=0, le=10, description="The polynomial's degree.")

    def transform(self, batch: sp.Batch) -> sp.Batch:
        return batch.map(self._detrend)

    def _detrend(
        self, x: NDArray[np.float64] | None, y: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        position = np.arange(len(y)) if x is None else x
        if len(np.unique(position)) <= self.degree + 1:
            raise sp.SpectrumError(f"it has too few points for degree {self.degree}; lower that")
        trend = np.polynomial.Chebyshev.fit(position, y, self.degree)
        return np.asarray(y - trend(position))


@sp.hookimpl
def specprep_steps() -> list[type[sp.Step]]:
    return [Detrend]
