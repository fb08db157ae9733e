import numpy as np
from numpy.typing import NDArray

from specprep._native import Column, _Columns

def first_off_axis(batch: _Columns) -> tuple[int, str] | None: ...
def of_columns(rows: Column, name: str) -> NDArray[np.float64]: ...
def quality(
    batch: _Columns, half_window: int, snr: float
) -> list[tuple[float | None, float | None, float, float | None, int, bool, bool, bool]]:
    """For each spectrum: x_min, x_max, tic, noise, peaks, empty, saturated and irregular."""
