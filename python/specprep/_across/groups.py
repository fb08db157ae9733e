"""One row for each group of replicates."""

import contextlib
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from specprep import _native
from specprep._across.arguments import (
    By,
    CheckedFrame,
    Frame,
    choice,
    group_numbers,
    ranks,
    warn,
    with_spectra,
)
from specprep._core.batch import Batch, Rows
from specprep._core.errors import ParameterError, SpectrumError
from specprep._polars.streams import frames_of

_Method = Literal["mean", "median", "sum"]
_METHODS = ("mean", "median", "sum")
# Peaks that were never binned all differ in x, so their average would grow as large as the data.
_MOST_STREAMED_PEAKS = 2_000_000


def average(
    spectra: Frame, by: By, method: _Method = "mean", *, x: str = "x", intensity: str = "intensity"
) -> pl.DataFrame:
    """One spectrum for each group of the columns `by`, in order of first appearance; None for all.

    A group takes the x of its first spectrum. The others are interpolated onto it, and count only
    where they reach. Peak lists and centroided spectra are not interpolated: their average has
    every x that any of them has, and one with no peak there counts as 0. Its `snr` is NaN.

    Null and all-zero spectra are left out. Columns with one value in each group are kept; an `id`
    that differs becomes the group's values of `by`, joined by "/". For the mean and the sum, a lazy
    frame is streamed.
    """
    choice(method, _METHODS)
    groups, totals, axes = _Groups(by), _native.statistics.Totals(), _Axes()
    streams = isinstance(spectra, pl.LazyFrame) and method != "median"
    start = 0
    with contextlib.closing(frames_of(spectra) if streams else (f for f in [spectra])) as parts:
        for part in parts:
            checked = CheckedFrame(part, x, intensity, peaks=None, first_row=start)
            numbers = groups.add(checked)
            axes.add(checked, numbers, start)
            start += checked.frame.height
            if method != "median":
                totals.add(checked.batch._columns, numbers.tolist(), checked.peak_lists.tolist())
            if streams and totals.most_peaks() > _MOST_STREAMED_PEAKS:
                raise ParameterError(
                    f"these peak lists have over {_MOST_STREAMED_PEAKS:,} different x; "
                    "give them one axis with the step bin before you average them"
                )
    if method == "median":
        dense, kinds = ranks(pl.Series(numbers)).to_list(), checked.peak_lists.tolist()
        result = Batch(*_native.statistics.medians(checked.batch._columns, dense, kinds))
    else:
        result = Batch(*totals.finish(method == "mean"))._take(np.flatnonzero(groups.valid))
    for doubt in axes.doubts(result, groups.valid):
        warn(doubt)
    snr = None
    if checked.layout.snr is not None:
        snr = _native.Column.from_values(np.full(result.offsets[-1], np.nan), result.offsets)
    return groups.frame(checked, Batch(result._x, result._intensity, snr))


def merge_peaks(
    peaks: Frame, by: By, method: _Method = "mean", *, x: str = "x", intensity: str = "intensity"
) -> pl.DataFrame:
    """One peak list for each group of binned peak lists, with rows and columns as `average` gives.

    It has a peak wherever any of them does, whose intensity and `snr` combine those that do.
    """
    choice(method, _METHODS)
    checked, groups = CheckedFrame(peaks, x, intensity, peaks=True), _Groups(by)
    dense = ranks(pl.Series(groups.add(checked))).to_list()
    merged = _native.statistics.merge_peaks(checked.batch._columns, dense, method)
    result = groups.frame(checked, Batch(*merged))
    before, after = (frame[x].list.len() for frame in (checked.frame, result))
    if (after > 0).sum() < (before > 0).sum() and after.sum() == before.sum():
        warn("no two spectra of a group have a peak at the same x; use bin_peaks first")
    return result


class _Groups:
    """The groups of the rows so far.

    A group is described by its leader: its first row that took part, or failing that its first.
    """

    def __init__(self, by: By) -> None:
        self._by = by
        self._leaders: pl.DataFrame | None = None
        self._varying: set[str] = set()
        self.valid: NDArray[np.bool_] = np.empty(0, np.bool_)
        """Whether each group has a row that took part."""

    def add(self, checked: CheckedFrame) -> Rows:
        """Take in more rows, and give the group of each one that takes part."""
        # The spectra's own column stays, as a constant, so that there is always one.
        rows = pl.DataFrame(
            pl.zeros(len(series), pl.Int8, eager=True).alias(series.name)
            if series.name in checked.layout.names
            else series
            for series in checked.frame
        )
        known = len(self.valid)
        rows = rows if self._leaders is None else self._leaders.vstack(rows)
        valid = np.concatenate([self.valid, checked.valid])
        numbers = group_numbers(rows, checked.keys(self._by)).to_numpy()
        order = np.lexsort((~valid, numbers))
        first = order[np.flatnonzero(np.diff(numbers[order], prepend=-1))]
        for series in rows:
            if not series.eq_missing(series.gather(first[numbers])).all():
                self._varying.add(series.name)
        self._leaders, self.valid = rows[first], valid[first]
        return np.asarray(numbers[known:][checked.valid], np.int64)

    def frame(self, last: CheckedFrame, spectra: Batch) -> pl.DataFrame:
        """A row for each group. `spectra` has one for each that is valid."""
        assert self._leaders is not None
        heads = []
        for series in self._leaders:
            if series.name == "error" or series.name not in self._varying:
                heads.append(series)
            elif series.name == "id":
                heads.append(_names(self._leaders, last.keys(self._by)))
        return with_spectra(pl.DataFrame(heads), last.layout, spectra, self.valid)


def _names(leaders: pl.DataFrame, keys: list[str]) -> pl.Series:
    if not keys:
        return pl.Series("id", ["all"])
    return pl.Series("id", ["/".join(map(str, row)) for row in leaders.select(keys).iter_rows()])


class _Axes:
    """Checks that the spectra of each group have axes that can be averaged."""

    def __init__(self) -> None:
        self._firsts = np.empty((0, 3))
        """The lowest x, the highest x and the kind of each group's first spectrum; else NaN."""
        self._narrow = self._peak_lists = self._peaks = 0

    def add(self, checked: CheckedFrame, groups: Rows, first_row: int) -> None:
        x = pl.col(checked.layout.x or "x").list
        ends = checked.frame.select(first=x.first(), last=x.last()).to_numpy()[checked.valid]
        rows = np.column_stack([np.sort(ends, axis=1), checked.peak_lists])
        more = max(groups.max(initial=-1) + 1 - len(self._firsts), 0)
        self._firsts = np.vstack([self._firsts, np.full((more, 3), np.nan)])
        found, first = np.unique(groups, return_index=True)
        new = np.isnan(self._firsts[found, 2])
        self._firsts[found[new]] = rows[first[new]]

        low, high, kind = self._firsts[groups].T
        for row in np.flatnonzero(kind != checked.peak_lists)[:1].tolist():
            cause = "its group mixes centroided spectra with profiles; add centroided to by"
            raise checked.named(SpectrumError(cause, row=row), first_row)
        overlap = np.minimum(rows[:, 1], high) - np.maximum(rows[:, 0], low)
        self._narrow += int(((overlap < (high - low) / 2) & ~checked.peak_lists).sum())
        peaks = np.diff(checked.batch.offsets)[checked.peak_lists]
        self._peak_lists += int(np.count_nonzero(peaks))
        self._peaks += int(peaks.sum())

    def doubts(self, result: Batch, valid: NDArray[np.bool_]) -> list[str]:
        doubts = []
        if self._narrow:
            doubts.append(
                f"{self._narrow} spectra cover under half the x of their group's first, and count "
                "only there; group them apart, or trim all to one range"
            )
        peaks = np.diff(result.offsets)[self._firsts[np.flatnonzero(valid), 2] == 1]
        if np.count_nonzero(peaks) < self._peak_lists and peaks.sum() == self._peaks:
            doubts.append(
                "these are peak lists, and no two of a group have a peak at the same x; "
                "use bin_peaks or the step bin first"
            )
        return doubts
