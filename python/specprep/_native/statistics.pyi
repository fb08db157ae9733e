import numpy as np
from numpy.typing import NDArray

from specprep._native import Column, _Columns

def first_off_axis(batch: _Columns) -> tuple[int, str] | None: ...
def of_columns(rows: Column, name: str) -> NDArray[np.float64]: ...
