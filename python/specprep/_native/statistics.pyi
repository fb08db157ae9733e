from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from specprep._native import Column, _Columns

def off_axis(batch: _Columns, model: int) -> list[int]: ...
def of_columns(rows: Column, name: str) -> NDArray[np.float64]: ...

# These take spectra that have passed a chain's checks. `groups` numbers each row's group from 0.
def quality(
    batch: _Columns, peaks: Mapping[str, object]
) -> list[tuple[float | None, float | None, float, float | None, int, bool, bool, bool]]:
    """For each spectrum: x_min, x_max, tic, noise, peaks, empty, saturated and irregular."""

def first_profile(batch: _Columns) -> tuple[int, str] | None:
    """The first row that is plainly not a peak list, and what to say of it."""

def bin_peaks(batch: _Columns, method: str, tolerance: float) -> _Columns: ...
def frequent_peaks(
    batch: _Columns, tolerance: float, min_frequency: float
) -> tuple[list[float], list[float]]:
    """The x of each strict bin that is frequent enough, and its frequency."""

def match_limits(
    batch: _Columns, reference: Sequence[float], tolerance: float
) -> list[tuple[float, float]]: ...
def filter_peaks(
    batch: _Columns, groups: Sequence[int], least: tuple[float, float], merge: bool
) -> _Columns:
    """`least` is a frequency and a count."""

def merge_peaks(batch: _Columns, groups: Sequence[int], method: str) -> _Columns: ...
def medians(batch: _Columns, groups: Sequence[int], is_peak_list: Sequence[bool]) -> _Columns: ...
def peak_matrix(batch: _Columns, fill: _Columns | None) -> _Columns: ...
def cross_validate(
    rows: Column, responses: list[list[float]], held_out: list[list[int]], components: int
) -> list[NDArray[np.float64]]:
    """For each list of held-out rows, their PLS predictions with 1, 2, ... components."""

class Totals:
    """The running sum of each group of spectra."""

    def add(self, batch: _Columns, groups: Sequence[int], is_peak_list: Sequence[bool]) -> None: ...
    def most_peaks(self) -> int:
        """The most points that any group of peak lists has gathered."""

    def finish(self, mean: bool) -> _Columns:
        """A row for each group, up to the last that was given a spectrum."""
