"""Spectra from a table's rows, layout by layout."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import polars as pl

from specprep._core.batch import Batch, Floats, Rows
from specprep._core.errors import SpectrumError
from specprep._native import Column
from specprep.io._formats.text.axes import restarts
from specprep.io._formats.text.blocks import Grid, Mask, check_held
from specprep.io._formats.text.body import Body
from specprep.io._formats.text.shape import Shape
from specprep.io._limits import LIMITS


@dataclass(frozen=True)
class Piece:
    """Some spectra with their other columns."""

    batch: Batch | None
    """None for one spectrum that had failed before it was written."""
    labels: pl.DataFrame

    def __len__(self) -> int:
        return 1 if self.batch is None else len(self.batch)


Item: TypeAlias = Piece | SpectrumError
Labeller: TypeAlias = Callable[[Grid], pl.DataFrame]
Points: TypeAlias = list[Floats]
"""x, intensity and, for a peak list, snr."""


def _ragged(points: Points, lengths: Sequence[int] | Rows) -> Batch:
    """Spectra from their points end to end."""
    offsets = np.append(0, np.cumsum(lengths)).astype(np.int64)
    return Batch(*(Column.from_values(np.ascontiguousarray(each), offsets) for each in points))


def _with_errors(labels: pl.DataFrame, batch: Batch, errors: Mapping[int, str]) -> Iterator[Item]:
    """The spectra in order, with an error in the place of each that failed."""
    start = 0
    for row in [*sorted(errors), len(batch)]:
        if row - start == len(batch):
            yield Piece(batch, labels)
        elif row > start:
            rows = np.arange(start, row, dtype=np.int64)
            taken = (column.take(rows) for column in batch._columns if column is not None)
            yield Piece(Batch(*taken), labels[start:row])
        if row == len(batch):
            return
        if "error" in labels and labels["error"][row] is not None:
            yield Piece(None, labels[row : row + 1])
        else:
            id = labels["id"][row] if "id" in labels else None
            yield SpectrumError(errors[row], id=id or None)
        start = row + 1


def in_rows(bodies: Iterable[Body], shape: Shape, labels_of: Labeller) -> Iterator[Item]:
    axis = np.arange(len(shape.y), dtype=float) if shape.axis is None else shape.axis
    for body in bodies:
        values, bad = body.numbers(shape.y)
        errors = dict(body.misshapen)
        for at in np.flatnonzero(bad.any(axis=1)).tolist():
            errors[at] = body.complaint(at, shape.y[int(np.argmax(bad[at]))])
        yield from _with_errors(labels_of(body.grid), Batch.from_matrix(values, axis), errors)


class _OnOneAxis:
    """The spectra in the columns that share one x, which is None if no column holds it."""

    def __init__(self, shape: Shape, x: int | None, y: list[int]) -> None:
        self._shape, self._x, self._y = shape, x, y
        self._xs: list[Floats] = []
        self._ys: list[Floats] = []
        self._snrs: list[Floats] = []
        self.errors: dict[int, str] = {}

    def add(self, body: Body) -> None:
        kept: Mask | slice = slice(None)
        if self._x is not None:
            x, kept = self._x_column(body, self._x)
            self._xs.append(x[kept].copy())
        snr = [] if self._shape.snr is None else [self._shape.snr]
        for columns, parts in ((self._y, self._ys), (snr, self._snrs)):
            if not columns:
                continue
            values, bad = body.numbers(columns)
            if not isinstance(kept, slice):
                bad = bad & kept[:, None]
            for number in np.flatnonzero(bad.any(axis=0)).tolist():
                if number not in self.errors:
                    at = int(np.argmax(bad[:, number]))
                    self.errors[number] = body.complaint(at, columns[number])
            parts.append(values[kept].T.copy())

    def _x_column(self, body: Body, x: int) -> tuple[Floats, Mask | slice]:
        """The values, and which rows hold a point."""
        values, bad = body.column(x)
        if not bad.any():
            return values, slice(None)
        absent = body.grid.kinds[:, x] == 0
        if self._shape.may_lack_x:
            leading = np.logical_and.accumulate
            absent &= leading(absent) | leading(absent[::-1])[::-1]
        else:
            absent &= (body.grid.kinds[:, self._y[0]] == 0) & (self._shape.layout == "pairs")
        if (bad := bad & ~absent).any():
            raise SpectrumError(body.complaint(int(np.argmax(bad)), x))
        return values, ~absent

    def batch(self) -> Batch:
        matrix = np.concatenate(self._ys, axis=1)
        self._ys.clear()
        if self._x is None:
            axis = self._shape.axis
            return Batch.from_matrix(matrix, np.arange(matrix.shape[1]) if axis is None else axis)
        x = np.concatenate(self._xs)
        if not len(x):
            raise SpectrumError(f"column {self._x + 1} has no x; fill it in, or remove the column")
        for point in restarts(x, np.array([len(x)])).values():
            raise SpectrumError(_run_together(point))
        if self._snrs:
            return _ragged([x, matrix[0], np.concatenate(self._snrs, axis=1)[0]], [len(x)])
        return Batch.from_matrix(matrix, x)


def in_columns(bodies: Iterable[Body], shape: Shape) -> Iterator[Item]:
    sharing: dict[int | None, list[int]] = defaultdict(list)
    for x, y in itertools.zip_longest(shape.x, shape.y):
        sharing[x].append(y)
    groups, count = [_OnOneAxis(shape, x, y) for x, y in sharing.items()], 0
    for body in bodies:
        count += len(body.grid)
        LIMITS.check_points(count)
        check_held(count * (len(groups) + len(shape.y)))
        for cause in body.misshapen.values():
            raise SpectrumError(cause)
        for group in groups:
            group.add(body)
    ids = iter(shape.ids or [""] * len(shape.y))
    for group, batch in [(group, group.batch()) for group in groups]:
        own = pl.Series("id", [*itertools.islice(ids, len(batch))], pl.String)
        yield from _with_errors(own.to_frame(), batch, group.errors)


def _run_together(point: int) -> str:
    return (
        f"x starts again after {point:,} points, so several spectra run together; give each its "
        "own label in a column id, beside one column of intensities"
    )


def in_long(bodies: Iterable[Body], shape: Shape, labels_of: Labeller) -> Iterator[Item]:
    held = _Held(shape, labels_of)
    for body in bodies:
        held.add(body)
        if not shape.is_interleaved and not body.grid.block.is_last:
            yield from held.release(keep=1)
    yield from held.release(keep=0)


class Numbering:
    """Numbers the spectra of a long table from 0, in the order in which their labels appear."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._numbers: dict[tuple[str, ...], int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def number(self, body: Body) -> tuple[Rows, Rows]:
        """The spectrum of each row, and the rows in which new spectra first appear."""
        grid, shape, known = body.grid, self._shape, len(self)
        groups = grid.block.groups(grid.rows, shape.labels)
        # A row cut short may have lost part of its label, so it counts against the one before.
        for at in np.flatnonzero((grid.kinds[1:, shape.y[0]] == 0) & (np.diff(groups) != 0)) + 1:
            if len(grid.block.cells(grid.rows[at])) < shape.width:
                groups[at] = groups[at - 1]
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        firsts = np.sort(starts[np.unique(groups[starts], return_index=True)[1]])
        texts = grid.block.texts(grid.rows[firsts], shape.labels)
        keys = zip(*texts, strict=True) if texts else [()]
        numbers = np.zeros(int(groups.max()) + 1, np.int64)
        numbers[groups[firsts]] = [self._numbers.setdefault(key, len(self)) for key in keys]
        found, earliest = np.unique(numbers[groups[firsts]], return_index=True)
        return numbers[groups], firsts[earliest[found >= known]]


class _Held:
    """The spectra of a long table that are not yet known to be complete."""

    def __init__(self, shape: Shape, labels_of: Labeller) -> None:
        self._shape, self._labels_of = shape, labels_of
        self._columns = [*shape.x, *shape.y, *([] if shape.snr is None else [shape.snr])]
        self._numbering = Numbering(shape)
        self._released = 0
        self._frames: list[pl.DataFrame] = []
        self._owners: list[Rows] = []
        self._points: list[Points] = []
        self._errors: dict[int, str] = {}

    def add(self, body: Body) -> None:
        grid = body.grid
        if not len(grid):
            return
        check_held(4 * (len(grid) + sum(map(len, self._owners))))
        owners, firsts = self._numbering.number(body)
        for at in np.flatnonzero(owners < self._released)[:1]:
            raise SpectrumError(
                f"line {grid.block.line(grid.rows[at])} goes on with a spectrum that had ended "
                "when the file was first looked through; read it again once it is complete"
            )
        self._frames.append(self._labels_of(grid[firsts]))
        found = [body.column(column) for column in self._columns]
        bad = np.column_stack([each for _, each in found])
        # A label alone, with blank cells after it, is a spectrum without points.
        blank = np.flatnonzero(grid.kinds[:, self._columns[0]] == 0)
        blank = blank[~grid.kinds[blank][:, self._columns].any(axis=1)]
        around = np.concatenate([[-1], owners, [-1]])
        empty = blank[(around[blank] != owners[blank]) & (around[blank + 2] != owners[blank])]
        bad[empty] = False
        rows = np.unique(np.flatnonzero(bad) // len(self._columns))
        for at in rows[np.unique(owners[rows], return_index=True)[1]].tolist():
            cause = body.complaint(at, self._columns[int(np.argmax(bad[at]))])
            self._errors.setdefault(int(owners[at]), cause)
        for at, cause in body.misshapen.items():
            self._errors.setdefault(int(owners[at]), cause)
        self._owners.append(np.delete(owners, empty))
        self._points.append([np.delete(values, empty) for values, _ in found])

    def release(self, keep: int) -> Iterator[Item]:
        """All but the last `keep` spectra."""
        count = len(self._numbering) - self._released - keep
        if count <= 0:
            LIMITS.check_points(sum(map(len, self._owners)))
            return
        owners = np.concatenate(self._owners) - self._released
        order = np.argsort(owners, kind="stable")
        points = [np.concatenate(each)[order] for each in zip(*self._points, strict=True)]
        lengths = np.bincount(owners, minlength=count)[:count]
        end, labels = int(lengths.sum()), pl.concat(self._frames)
        done = [number for number in self._errors if number < self._released + count]
        errors = {number - self._released: self._errors.pop(number) for number in done}
        if not self._shape.is_own:
            again = restarts(points[0][:end], lengths)
            errors = {number: _run_together(point) for number, point in again.items()} | errors
        self._frames, self._points = [labels[count:]], [[each[end:] for each in points]]
        self._owners = [owners[order[end:]] + self._released]
        self._released += count
        batch = _ragged([each[:end] for each in points], lengths)
        yield from _with_errors(labels[:count], batch, errors)
