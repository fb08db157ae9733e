"""The spectra that a step sees."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specprep import _native
from specprep._core.errors import ParameterError, PluginError, SpectrumError
from specprep._native import Column

Floats = NDArray[np.float64]
Rows = NDArray[np.int64]


def as_floats(values: ArrayLike, what: str) -> Floats:
    """`values` as the kernels take them, copied only if needed. Masked values become NaN."""
    try:
        has_masks = isinstance(values, list | tuple) and any(hasattr(v, "mask") for v in values)
        array = np.ma.array(values) if has_masks else np.asanyarray(values)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"its type is {array.dtype}")
        if type(array) is not np.ndarray:
            array = np.ma.filled(array.astype(np.float64), np.nan)
        if array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned:
            return array
        return np.require(array, np.float64, ["C", "A", "E"])
    except (TypeError, ValueError) as error:
        raise ParameterError(f"{what} must be an array of real numbers: {error}") from None


def _ragged_column(rows: Sequence[Floats]) -> Column:
    offsets = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return Column.from_values(np.concatenate(rows), offsets)


class OffAxisError(SpectrumError):
    """Some spectra are not on the axis that most share. `rows` lists them all."""

    rows: Sequence[int] = ()

    @classmethod
    def of(cls, rows: Sequence[int], cause: str) -> OffAxisError:
        error = cls(f"{cause}; use resample or bin to share one axis", row=rows[0])
        error.rows = rows
        return error


class Batch:
    """Some spectra, as read-only NumPy views.

    `x` and `intensity` hold all spectra end to end; spectrum i is `offsets[i]:offsets[i + 1]`.
    A pipeline makes batches for its steps; to try a step by hand, use `Batch.from_matrix`.
    """

    def __init__(
        self, _x: Column | None, _intensity: Column, _snr: Column | None = None, /
    ) -> None:
        self._x, self._intensity, self._snr = self._columns = (_x, _intensity, _snr)
        self._is_checked = False
        self._added: Mapping[str, Floats] = {}
        # The peaks that a fit has picked from these spectra, after the step that picked them.
        self._picked: tuple[object, Batch] | None = None

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, x: ArrayLike | None = None) -> Batch:
        """One spectrum a row (a 1-D array is one spectrum), all on the same `x`."""
        values = as_floats(matrix, "the spectra")
        if values.ndim not in (1, 2):
            raise ParameterError(f"spectra are a 1-D or 2-D array, not of shape {values.shape}")
        values = values if values.ndim == 2 else values[None]
        if x is None:
            return cls(None, Column.from_matrix(values))
        axis = as_floats(x, "x")
        if axis.shape != values.shape[1:]:
            turn = "; transpose the matrix" if axis.shape == values.shape[:1] else ""
            raise SpectrumError(
                f"x has shape {axis.shape} but each spectrum has {values.shape[1]} points; "
                f"give one spectrum a row, and one x for each column{turn}"
            )
        return cls(Column.repeat(axis, len(values)), Column.from_matrix(values))

    def __len__(self) -> int:
        return len(self._intensity)

    def __repr__(self) -> str:
        kind = "spectra" if self._snr is None else "peak lists"
        return f"<Batch of {len(self)} {kind}, {self.offsets[-1]} points>"

    @cached_property
    def x(self) -> Floats | None:
        """The x of all spectra end to end, or None if the data has no x."""
        return None if self._x is None else self._x.values()

    @cached_property
    def intensity(self) -> Floats:
        """The intensities of all spectra end to end."""
        return self._intensity.values()

    @cached_property
    def snr(self) -> Floats | None:
        """Each peak's signal-to-noise ratio, or None unless these are peak lists."""
        return None if self._snr is None else self._snr.values()

    @cached_property
    def offsets(self) -> Rows:
        """Where each spectrum starts in `x` and `intensity`, and where the last one ends."""
        offsets = self._intensity.offsets()
        offsets.flags.writeable = False
        return offsets

    @property
    def matrix(self) -> Floats:
        """The intensities, one spectrum a row. All must be of one length."""
        return self.intensity.reshape(self._shape())

    @property
    def axis(self) -> Floats | None:
        """The one x that all the spectra must share, or None if the data has no x."""
        count, width = self._shape()
        if self._x is None or not count:
            return None
        off_axis = _native.statistics.off_axis
        if width and (odd := off_axis(self._columns, 0)):
            # The first spectrum may itself be the odd one.
            others = (off_axis(self._columns, len(self) * quarter // 4) for quarter in (1, 2, 3))
            raise OffAxisError.of(min(odd, *others, key=len), "its x is not that of the others")
        return self._x.row(0)

    def with_matrix(self, matrix: ArrayLike, x: ArrayLike | None = None) -> Batch:
        """These spectra with new intensities, and with a new shared `x` if the points changed."""
        # The values are copied, in case the step reuses one output buffer.
        values = as_floats(matrix, "the result").copy()
        if x is not None:
            expected = (len(self), np.size(x))
        elif self._x is None and values.ndim == 2:
            expected = (len(self), values.shape[1])
        else:
            expected = self._shape()
        if values.shape != expected:
            raise PluginError(
                f"with_matrix got shape {values.shape}, not {expected}; "
                "return a row for each spectrum, and pass x if the points changed"
            )
        if x is not None:
            return Batch.from_matrix(values, as_floats(x, "x").copy())._adding(self._added)
        return Batch(self._x, Column.from_matrix(values), self._snr)._adding(self._added)

    def with_columns(self, /, **columns: ArrayLike) -> Batch:
        """These spectra with the columns that the step's `added_columns` names.

        Each has one number for each spectrum. NaN becomes null in the result.
        """
        added = {name: as_floats(values, name).copy() for name, values in columns.items()}
        for name, values in added.items():
            if values.shape != (len(self),):
                raise PluginError(
                    f"with_columns got shape {values.shape} for {name!r}; "
                    f"give one number for each of the {len(self)} spectra"
                )
        return Batch(*self._columns)._adding({**self._added, **added})

    def map(self, function: Callable[[Any, Floats], ArrayLike | tuple[ArrayLike, ...]]) -> Batch:
        """Call `function(x, y)` for each spectrum; x is None if the data has none.

        It returns the new y; or `(x, y)` to change the points; or `(x, y, snr)` for a peak list.
        """
        results = [self._map_one(function, row) for row in range(len(self))]
        if not results:
            return self
        if len({len(result) for result in results}) > 1:
            raise PluginError("map's function must return the same kind of result every time")
        columns = [_ragged_column(rows) for rows in zip(*results, strict=True)]
        result = Batch(self._x, columns[0], self._snr) if len(columns) == 1 else Batch(*columns)
        return result._adding(self._added)

    def _map_one(self, function: Callable[[Any, Floats], Any], row: int) -> list[Floats]:
        _native.check_interrupt()  # This may be a thread that Python does not tell of Ctrl-C.
        x = None if self._x is None else self._x.row(row)
        result = function(x, self._intensity.row(row))
        parts = result if isinstance(result, tuple) else (result,)
        # The values are copied at once, in case the function reuses one output buffer.
        arrays = [as_floats(part, "the result").copy() for part in parts]
        shapes = [array.shape for array in arrays]
        expected = {*shapes, x.shape} if x is not None and len(shapes) == 1 else set(shapes)
        if len(expected) != 1 or len(shapes[0]) != 1 or len(shapes) > 3:
            raise PluginError(
                f"map's function returned shape {', '.join(map(str, shapes))} for a spectrum of "
                f"{len(self._intensity.row(row))} points; return y of that length, or (x, y)"
            )
        return arrays

    def _shape(self) -> tuple[int, int]:
        if (width := self._intensity.width()) is not None:
            return len(self), width
        lengths = np.diff(self.offsets)
        _, kinds, counts = np.unique(lengths, return_inverse=True, return_counts=True)
        usual = lengths[counts[kinds].argmax()]
        odd = np.flatnonzero(lengths != usual).tolist()
        raise OffAxisError.of(odd, f"it has {lengths[odd[0]]} points but others have {usual}")

    def _adding(self, added: Mapping[str, Floats]) -> Batch:
        """Set the added columns of a batch that was just made."""
        self._added = added
        return self

    def _without_added(self) -> Batch:
        return copy.copy(self)._adding({}) if self._added else self

    def _blank(self, count: int) -> Batch:
        """Spectra of this kind that have no points."""
        blank = Column.repeat(np.empty(0), count)
        x, snr = (None if column is None else blank for column in (self._x, self._snr))
        result = Batch(x, blank, snr)._adding(dict.fromkeys(self._added, np.full(count, np.nan)))
        result._is_checked = True
        return result

    def _spread(self, valid: NDArray[np.bool_]) -> Batch:
        """These spectra where `valid` is true, and ones without points elsewhere."""
        places = np.where(valid, np.cumsum(valid, dtype=np.int64) - 1, len(self))
        return Batch._concat([self, self._blank(1)])._take(places)

    def _take(self, rows: Rows) -> Batch:
        x, snr = (None if column is None else column.take(rows) for column in (self._x, self._snr))
        result = Batch(x, self._intensity.take(rows), snr)
        result._is_checked = self._is_checked
        return result._adding({name: values[rows] for name, values in self._added.items()})

    @staticmethod
    def _concat(batches: Sequence[Batch]) -> Batch:
        x = [batch._x for batch in batches if batch._x is not None]
        snr = [batch._snr for batch in batches if batch._snr is not None]
        intensity = Column.concat([batch._intensity for batch in batches])
        result = Batch(
            Column.concat(x) if x else None, intensity, Column.concat(snr) if snr else None
        )
        result._is_checked = all(batch._is_checked for batch in batches)
        names = batches[0]._added
        return result._adding({n: np.concatenate([b._added[n] for b in batches]) for n in names})
