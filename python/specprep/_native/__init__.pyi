from collections.abc import Sequence
from typing import Literal, Protocol, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from specprep._native import bruker as bruker
from specprep._native import statistics as statistics
from specprep._native import text as text
from specprep._native import xml as xml

__version__: str

class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object: ...

class _ArrowArray(Protocol):
    def __arrow_c_array__(
        self, requested_schema: object | None = None
    ) -> tuple[object, object]: ...

@final
class Column:
    """One list of numbers for each spectrum. Arrays passed in must be contiguous and aligned."""

    origin: object
    """The Polars series that the column was made from. Other columns lack this attribute."""

    @staticmethod
    def from_arrow(lists: _ArrowStream) -> Column:
        """From List(Float64). A null list becomes an empty row, and a null value NaN."""
    @staticmethod
    def from_values(values: NDArray[np.float64], offsets: NDArray[np.int64]) -> Column: ...
    @staticmethod
    def from_matrix(matrix: NDArray[np.float64]) -> Column: ...
    @staticmethod
    def repeat(values: NDArray[np.float64], rows: int) -> Column: ...
    @staticmethod
    def concat(columns: Sequence[Column]) -> Column: ...
    def __len__(self) -> int: ...
    def take(self, rows: NDArray[np.int64]) -> Column: ...
    def offsets(self) -> NDArray[np.int64]: ...
    def width(self) -> int | None:
        """The length of every row, or None if they differ."""
    def row(self, index: int) -> NDArray[np.float64]:
        """A read-only view."""
    def values(self) -> NDArray[np.float64]:
        """All rows end to end, read-only. They are copied only if they do not lie so."""
    def take_values(self) -> NDArray[np.float64]:
        """Empty the column into a writable array. The values are copied if others hold them too."""
    def first_different(self) -> int | None:
        """The first row whose values are not those of row 0."""
    def to_arrow(self, valid: NDArray[np.bool_] | None = None) -> _ArrowArray:
        """With `valid`, the rows go where it is true, among null lists."""

# x, intensity and snr.
_Columns: TypeAlias = tuple[Column | None, Column, Column | None]
# Each is a row, its kernel or None if the input is at fault, and the message.
_Remarks: TypeAlias = list[tuple[int, int | None, str]]

@final
class Kernel:
    @property
    def _effect(self) -> Literal["intensity", "points", "peaks", "profile", "nothing"]: ...
    @property
    def _added_columns(self) -> list[str]: ...
    @property
    def _needs_x(self) -> bool: ...
    @property
    def _follows_x(self) -> bool: ...

def make_kernel(name: str, /, **parameters: object) -> Kernel: ...
def compiled_kernel(address: int, owner: object, parameters: Sequence[float]) -> Kernel: ...
def fail_compiled_call(exception: str) -> bool: ...
def run_chain(
    kernels: Sequence[Kernel],
    batch: _Columns,
    refuse_zeros: bool,
    trusted: bool = False,
    centroided: NDArray[np.bool_] | None = None,
    picked: _Columns | None = None,
) -> tuple[_Columns, NDArray[np.float64], _Remarks, _Remarks]:
    """The rows that passed, their added columns row after row, the failures and the warnings."""

def fit_transfer(
    source: Column, target: Column, half_window: int, components: int
) -> tuple[list[list[float]], list[float], float]:
    """Each point's coefficients and offset, and the share of the variance that they explain."""

def watch_interrupts(watch: bool) -> None: ...
def check_interrupt() -> None: ...
def set_threads(threads: int) -> int: ...
def thread_count() -> int: ...
def simd_levels() -> list[str]: ...
def set_simd(level: str) -> None: ...
