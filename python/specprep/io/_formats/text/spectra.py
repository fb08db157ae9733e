"""Frames of spectra from a table's rows, layout by layout."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import polars as pl

from specprep._core.batch import Floats, Rows
from specprep._core.errors import SpectrumError
from specprep._native import Column
from specprep._polars.frames import to_series
from specprep.io._formats.text.axes import restarts
from specprep.io._formats.text.blocks import Mask
from specprep.io._formats.text.body import Body
from specprep.io._formats.text.labels import Labels
from specprep.io._formats.text.shape import Shape
from specprep.io._limits import LIMITS

Item: TypeAlias = pl.DataFrame | SpectrumError
Points: TypeAlias = list[Floats]
"""x, intensity and, for a peak list, snr."""

_NAMES = ("x", "intensity", "snr")


def _lists(points: Points, lengths: Sequence[int] | Rows) -> pl.DataFrame:
    """Spectra from their points end to end."""
    offsets = np.append(0, np.cumsum(lengths)).astype(np.int64)
    columns = (Column.from_values(np.ascontiguousarray(values), offsets) for values in points)
    return pl.DataFrame([to_series(n, c) for n, c in zip(_NAMES, columns, strict=False)])


def _with_errors(
    labels: pl.DataFrame, spectra: pl.DataFrame, errors: Mapping[int, str]
) -> Iterator[Item]:
    """The frame in order, with an error in the place of each row that failed."""
    frame, start = pl.DataFrame([*labels, *spectra]), 0
    for row in sorted(errors):
        yield frame[start:row]
        if "error" in labels and labels["error"][row] is not None:
            # It had failed before it was written, and comes back as it was.
            yield pl.DataFrame([*labels[row : row + 1], *spectra.clear(1)])
        else:
            yield SpectrumError(errors[row], id=labels["id"][row] if "id" in labels else None)
        start = row + 1
    yield frame[start:]


def in_rows(bodies: Iterable[Body], shape: Shape, labels: Labels) -> Iterator[Item]:
    axis = np.arange(len(shape.y), dtype=float) if shape.axis is None else shape.axis
    for body in bodies:
        values, bad = body.numbers(shape.y)
        errors = dict(body.misshapen)
        for at in np.flatnonzero(bad.any(axis=1)).tolist():
            errors[at] = body.complaint(at, shape.y[int(np.argmax(bad[at]))])
        points = [np.tile(axis, len(values)), values.ravel()]
        spectra = _lists(points, np.full(len(values), len(axis)))
        yield from _with_errors(labels.frame(body.grid), spectra, errors)


def _column_points(bodies: Iterable[Body], shape: Shape) -> list[Points | str]:
    """Each spectrum of a table with x down a column, or else what is wrong with it."""
    parts: list[list[Points]] = [[] for _ in shape.y]
    errors: dict[int, str] = {}
    count = 0
    for body in bodies:
        numbers = np.arange(count, count + len(body.grid), dtype=float)
        count += len(body.grid)
        LIMITS.check_points(count)
        for cause in body.misshapen.values():
            raise SpectrumError(cause)
        ys, bad_ys = body.numbers(shape.y)
        partners = dict(zip(shape.x, shape.y, strict=False))
        xs = {x: _x_column(body, shape, x, y) for x, y in partners.items()}
        for number, y in enumerate(shape.y):
            x, kept = xs[shape.x[number]] if xs else (numbers, None)
            found = {y: (ys[:, number], bad_ys[:, number])}
            if shape.snr is not None:
                found[shape.snr] = body.column(shape.snr)
            for column, (_, bad) in found.items():
                bad = bad if kept is None else bad & kept
                if number not in errors and bad.any():
                    errors[number] = body.complaint(int(np.argmax(bad)), column)
            points = [x, *(values for values, _ in found.values())]
            parts[number].append(points if kept is None else [each[kept] for each in points])
    for number in dict(zip(shape.x, itertools.count())).values():
        x = np.concatenate([points[0] for points in parts[number]])
        for point in restarts(x, np.array([len(x)])).values():
            raise SpectrumError(_run_together(point))
    return [errors.get(number) or _end_to_end(own) for number, own in enumerate(parts)]


def _run_together(point: int) -> str:
    return (
        f"x starts again after {point:,} points, so several spectra run together; give each its "
        "own label in a column id, beside one column of intensities"
    )


def _end_to_end(parts: Sequence[Points]) -> Points:
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def _x_column(body: Body, shape: Shape, x: int, y: int) -> tuple[Floats, Mask | None]:
    """The values, and which rows hold a point if not all do."""
    values, bad = body.column(x)
    if not bad.any():
        return values, None
    absent = body.grid.kinds[:, x] == 0
    if shape.may_lack_x:
        absent &= np.logical_and.accumulate(absent) | np.logical_and.accumulate(absent[::-1])[::-1]
    else:
        absent &= (body.grid.kinds[:, y] == 0) & (shape.layout == "pairs")
    if (bad := bad & ~absent).any():
        raise SpectrumError(body.complaint(int(np.argmax(bad)), x))
    return values, ~absent


def in_columns(bodies: Iterable[Body], shape: Shape) -> Iterator[Item]:
    ids = shape.ids or [""] * len(shape.y)
    results = zip(ids, _column_points(bodies, shape), strict=True)
    for failed, run in itertools.groupby(results, lambda each: isinstance(each[1], str)):
        names, found = zip(*run, strict=True)
        if failed:
            yield from (SpectrumError(c, id=id or None) for id, c in zip(names, found, strict=True))
        else:
            spectra = _lists(_end_to_end(found), [len(points[0]) for points in found])
            yield pl.DataFrame([pl.Series("id", names, pl.String), *spectra])


def in_long(bodies: Iterable[Body], shape: Shape, labels: Labels) -> Iterator[Item]:
    held = _Held(shape, labels)
    for body in bodies:
        held.add(body)
        if not shape.is_interleaved and not body.grid.block.is_last:
            yield from held.release(keep=1)
    yield from held.release(keep=0)


def starts_of_spectra(body: Body, shape: Shape) -> Rows:
    """The rows of a long table at which its labels change."""
    grid = body.grid
    starts = grid.block.changes(grid.rows, shape.labels)
    # A row cut short may have lost part of its label, so it counts against the spectrum before.
    short = [at for at in starts[1:] if not grid.kinds[at, shape.y[0]]]
    cut = [at for at in short if len(grid.block.cells(grid.rows[at])) < shape.width]
    return np.setdiff1d(starts, cut) if cut else starts


class _Held:
    """The spectra of a long table that are not yet known to be complete."""

    def __init__(self, shape: Shape, labels: Labels) -> None:
        self._shape, self._labels = shape, labels
        self._columns = [*shape.x, *shape.y, *([] if shape.snr is None else [shape.snr])]
        self._numbers: dict[tuple[str, ...], int] = {}
        self._released = 0
        self._frames: list[pl.DataFrame] = []
        self._owners: list[Rows] = []
        self._points: list[Points] = []
        self._errors: dict[int, str] = {}

    def add(self, body: Body) -> None:
        grid, known = body.grid, len(self._numbers)
        if not len(grid):
            return
        starts = starts_of_spectra(body, self._shape)
        texts = grid.block.texts(grid.rows[starts], self._shape.labels)
        keys = zip(*texts, strict=True) if texts else [()]
        runs = np.array([self._numbers.setdefault(key, len(self._numbers)) for key in keys])
        for at in starts[runs < self._released][:1]:
            raise SpectrumError(
                f"line {grid.block.line(grid.rows[at])} goes on with a spectrum that ended far "
                "above it, and so was read without these points; sort the rows by their labels"
            )
        numbers, firsts = np.unique(runs, return_index=True)
        self._frames.append(self._labels.frame(grid[starts[firsts[numbers >= known]]]))
        lengths = np.diff(starts, append=len(grid))
        owners = np.repeat(runs, lengths)
        found = [body.column(column) for column in self._columns]
        bad = np.column_stack([each for _, each in found])
        # A label alone, with blank cells after it, is a spectrum without points.
        lone = starts[lengths == 1]
        empty = lone[~grid.kinds[lone][:, self._columns].any(axis=1)]
        bad[empty] = False
        rows = np.flatnonzero(bad.any(axis=1))
        for at in rows[np.unique(owners[rows], return_index=True)[1]].tolist():
            cause = body.complaint(at, self._columns[int(np.argmax(bad[at]))])
            self._errors.setdefault(int(owners[at]), cause)
        for at, cause in body.misshapen.items():
            self._errors.setdefault(int(owners[at]), cause)
        self._owners.append(np.delete(owners, empty))
        self._points.append([np.delete(values, empty) for values, _ in found])

    def release(self, keep: int) -> Iterator[Item]:
        """All but the last `keep` spectra."""
        count = len(self._numbers) - self._released - keep
        if count <= 0:
            LIMITS.check_points(sum(map(len, self._owners)))
            return
        owners = np.concatenate(self._owners) - self._released
        order = np.argsort(owners, kind="stable")
        points = [each[order] for each in _end_to_end(self._points)]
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
        yield from _with_errors(labels[:count], _lists([p[:end] for p in points], lengths), errors)
