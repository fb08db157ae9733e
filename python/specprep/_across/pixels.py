"""Where the spectra of a map lie on its grid."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl

from specprep._core.batch import Floats, Rows
from specprep._core.errors import ParameterError

PIXELS, STAGE = ("pixel_x", "pixel_y"), ("stage_x", "stage_y")
POSITIONS = (*PIXELS, "pixel_z", *STAGE, "stage_z")
_MOST_CELLS = 100_000_000
# A stage may miss its place by this share of a step.
_SLACK = 0.25


@dataclass(frozen=True)
class Axis:
    """Evenly spaced lines of pixels, and the line that each spectrum is on."""

    name: str
    lines: Rows
    start: float
    step: float

    @property
    def count(self) -> int:
        return int(self.lines.max()) + 1


@dataclass(frozen=True)
class Grid:
    """`rows` are those of the frame that have a position. `aspect` is a pixel's height by width."""

    x: Axis
    y: Axis
    rows: Rows
    aspect: float

    @classmethod
    def of(cls, frame: pl.DataFrame, names: tuple[str, str] | None = None) -> Grid:
        """Place the rows by the columns `names`, or by those that readers give."""
        if (names := names or position_columns(frame)) is None:
            raise ParameterError(
                "the frame has no positions in pixel_x and pixel_y, or in stage_x and stage_y; "
                "read it with metadata=True, or name its columns with x= and y="
            )
        x, y = (numbers(frame[name]) for name in names)
        rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        if not len(rows):
            raise ParameterError(f"no row has a position in {names[0]} and {names[1]}")
        across, down = _best_axes(names, x[rows], y[rows])
        grid = cls(across, down, rows, _aspect(frame, rows, across, down))
        grid._refuse_collisions(frame)
        return grid

    def image(self, values: Floats) -> Floats:
        """The frame's `values` in their places, and NaN elsewhere."""
        image = np.full((self.y.count, self.x.count), np.nan)
        image[self.y.lines, self.x.lines] = values[self.rows]
        return image

    def row_at(self, x: float, y: float) -> int | None:
        """The frame's row whose pixel holds a position."""
        column, line = (round((at - a.start) / a.step) for at, a in ((x, self.x), (y, self.y)))
        found = self.rows[(self.x.lines == column) & (self.y.lines == line)]
        return int(found[0]) if len(found) else None

    def _refuse_collisions(self, frame: pl.DataFrame) -> None:
        cells = _cells(self.x, self.y)
        if not len(repeats := cells.is_first_distinct().not_().arg_true()):
            return
        pair = self.rows[(cells == cells[repeats[0]]).arg_true()[:2]].tolist()
        first, second = (label(frame, row) for row in pair)
        place = ", ".join(f"{a.name} = {frame[a.name][pair[0]]:g}" for a in (self.x, self.y))
        more = f", and {len(repeats) - 1:,} more spectra collide" if len(repeats) > 1 else ""
        raise ParameterError(
            f"{first} and {second} are both on the pixel at {place}{more}; filter the frame to one "
            "map and one layer, or average the spectra by position"
        )


def label(frame: pl.DataFrame, row: int) -> str:
    id = frame["id"][row] if "id" in frame.columns else None
    return f"row {row}" if id is None else f"spectrum '{id}'"


def position_columns(frame: pl.DataFrame) -> tuple[str, str] | None:
    """The pair of the readers' columns that places the frame's spectra, if it is a map."""
    for names in (PIXELS, STAGE):
        if all(name in frame.columns and frame[name].count() for name in names):
            return names
    return None


def numbers(series: pl.Series) -> Floats:
    """A column of numbers, with NaN for null."""
    if not (series.dtype.is_numeric() or series.dtype in (pl.Boolean, pl.Null)):
        raise ParameterError(
            f"column {series.name!r} is {series.dtype}, but an image needs one number for each "
            "spectrum, such as the steps bands and fit_bands add"
        )
    return series.cast(pl.Float64).to_numpy()


def _cells(x: Axis, y: Axis) -> pl.Series:
    return pl.Series(y.lines * x.count + x.lines)


def _best_axes(names: tuple[str, str], x: Floats, y: Floats) -> tuple[Axis, Axis]:
    """Of the grids that fit, the smallest among those that keep the most spectra apart."""
    if names == PIXELS and not (x % 1).any() and not (y % 1).any():
        most = _MOST_CELLS
        pairs = [(_counted(names[0], x), _counted(names[1], y))]
    else:
        # Any rounded positions lie on some very fine grid, which would be nearly all gaps.
        most = min(max(100 * len(x), 100_000), _MOST_CELLS)
        across, down = list(_spaced(names[0], x)), list(_spaced(names[1], y))
        # A scan along one line has no step across it, and may wander by a little.
        pairs = [
            *product(across, down),
            *((a, _one_line(names[1], y, a)) for a in across if np.ptp(y) <= 2 * _SLACK * a.step),
            *((_one_line(names[0], x, d), d) for d in down if np.ptp(x) <= 2 * _SLACK * d.step),
        ]
    if not (pairs := [pair for pair in pairs if pair[0].count * pair[1].count <= most]):
        raise ParameterError(
            f"the positions in {names[0]} and {names[1]} are not on an even grid of at most "
            f"{most:,} pixels; round them to the map's step, or filter the frame to one map"
        )
    if len(pairs) == 1:
        return pairs[0]
    return min(pairs, key=lambda pair: (-_cells(*pair).n_unique(), pair[0].count * pair[1].count))


def _counted(name: str, values: Floats) -> Axis:
    lines = (values - values.min()).clip(max=_MOST_CELLS).astype(np.int64)
    return Axis(name, lines, float(values.min()), 1.0)


def _one_line(name: str, values: Floats, other: Axis) -> Axis:
    return Axis(name, np.zeros(len(values), np.int64), float(values.mean()), other.step)


def _spaced(name: str, values: Floats) -> Iterator[Axis]:
    """Each even spacing that fits the values.

    A small gap may be the stage's error or a true step, and a large one a step or a hole in the
    map. So each clear jump in the sizes of the gaps is tried as the border between the two.
    """
    distinct, which = np.unique(values, return_inverse=True)
    if len(distinct) == 1:
        yield Axis(name, np.zeros(len(values), np.int64), float(distinct[0]), 1.0)
        return
    gaps = np.diff(distinct)
    sizes = np.sort(gaps)
    for least in (sizes[0], *sizes[1:][sizes[1:] > 2.5 * sizes[:-1]]):
        cluster = np.concatenate([[0], np.cumsum(gaps >= least)])
        centres = np.bincount(cluster, distinct) / np.bincount(cluster)
        apart = np.diff(centres)
        steps = np.rint(apart / np.median(apart[apart < 1.5 * apart.min()]))
        if steps.sum() < _MOST_CELLS:
            lines = np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)[cluster]
            start, step = float(centres[0]), float((centres[-1] - centres[0]) / lines[-1])
            if np.abs(distinct - (start + step * lines)).max() <= _SLACK * step:
                yield Axis(name, lines[which], start, step)


def _aspect(frame: pl.DataFrame, rows: Rows, x: Axis, y: Axis) -> float:
    """Pixels that are only counted take their proportions from the stage, if that is known."""
    if (x.name, y.name) == PIXELS and {*STAGE} <= {*frame.columns} and min(x.count, y.count) > 1:
        spans = [np.ptp(numbers(frame[name])[rows]) for name in STAGE]
        if min(spans) > 0 and np.isfinite(spans).all():
            return float(spans[1] / (y.count - 1) / (spans[0] / (x.count - 1)))
    return y.step / x.step if min(x.count, y.count) > 1 else 1.0
