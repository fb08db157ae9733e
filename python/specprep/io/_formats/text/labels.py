"""The columns that describe a spectrum, with the types and names they get in the frame."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from specprep._core.batch import Floats
from specprep._native import text as native
from specprep.io._formats.text.blocks import Grid
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.words import MISSING, meaning, unguarded

_FLAGS = {"true": True, "false": False}
_CODE = re.compile(r"[+-]?0\d|[+-]?\d{19,}$")
_TAKEN = ("x", "intensity", "error")


class Labels:
    """Learns each label's type from all its cells, and then gives them as columns."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._types: dict[int, set[type[pl.DataType]]] = {c: set() for c in shape.labels}
        self._texts: dict[int, set[str]] = {c: set() for c in shape.labels}
        """The cells of each column that has not yet repeated one."""
        self._count = 0
        self._counts_from: set[int] = {0, 1}
        """The numbers from which the first label may be counting the spectra."""
        self._names: dict[int, str] = {}
        self._id: int | None = None

    @property
    def is_settled(self) -> bool:
        """Whether no later cell could change a type, or which column is the id."""
        labels, names = self._shape.labels, self._shape.names
        ids = [column for column in labels if names[column].lower() == "id"][:1]
        others = (self._types[column] for column in labels if column not in ids)
        return not labels or (bool(ids) and all(pl.String in types for types in others))

    def learn(self, grid: Grid) -> None:
        """Take in the first row of each further spectrum."""
        shape = self._shape
        texts = dict(zip(shape.labels, grid.block.texts(grid.rows, shape.labels), strict=True))
        quotes_mean_text = not (grid.kinds[:, shape.y[0]] & native.QUOTED).any()
        for column, cells in texts.items():
            kinds = grid.kinds[:, column]
            bad = shape.decimal.read(grid.values[:, column], kinds)[1]
            for cell, kind, is_bad in set(zip(cells, kinds.tolist(), bad.tolist(), strict=True)):
                needs_quotes = grid.block.separator == "," and "," in cell and not shape.is_own
                if kind & native.QUOTED and quotes_mean_text and not needs_quotes:
                    self._types[column].add(pl.String)
                elif cell.strip() not in MISSING:
                    self._types[column].add(_type_of(cell.strip(), is_bad))
        self._count += len(grid)
        for column in [*self._texts]:
            self._texts[column].update(texts[column])
            if len(self._texts[column]) < self._count:
                del self._texts[column]
        numbers = np.arange(self._count - len(grid), self._count)
        for column in shape.labels[:1]:
            values = grid.values[:, column]
            self._counts_from = {n for n in self._counts_from if (values == numbers + n).all()}

    def settle(self, *, is_interleaved: bool) -> None:
        """Choose the id and the names, once all is learnt.

        Of interleaved spectra only a column called `id` is the id, and the others are numbered.
        """
        names, labels = self._shape.names, self._shape.labels
        is_counted = bool(self._counts_from) and self._count > 1 and not is_interleaved
        counters = [c for c in labels[:1] if not names[c] and is_counted]
        unique = [c for c in self._texts if any(self._texts[c]) and not is_interleaved]
        rest = [c for c in labels if c not in counters]
        is_only = len(rest) == 1 or self._shape.layout == "long"
        candidates = [
            *(c for c in labels if names[c].lower() == "id"),
            *(c for c in unique if meaning(names[c]).is_id),
            *(c for c in rest[:1] if c in unique and self._type(c) == pl.String),
            *(c for c in rest[:1] if c in unique and not names[c] and (is_only or any(names))),
            *(c for c in unique if not names[c] and self._type(c) == pl.String),
            *counters,
        ]
        self._id = candidates[0] if candidates else None
        taken = {"id", *_TAKEN, *(["snr"] if self._shape.snr is not None else [])}
        for column in rest:
            name = names[column]
            is_spent = name.lower() == "id" or (not name and self._type(column) == pl.String)
            if column == self._id and is_spent:
                continue
            if name == "error" and self._type(column) == pl.String:
                taken.discard("error")
            self._names[column] = _free(name or f"column_{column + 1}", taken)

    def _type(self, column: int) -> type[pl.DataType]:
        types = self._types[column]
        if len(types) == 1:
            return next(iter(types))
        return pl.Float64 if types == {pl.Int64, pl.Float64} else pl.String

    def frame(self, grid: Grid, places: Mapping[str, tuple[int, float]]) -> pl.DataFrame:
        """The labels in these rows, and each of `places` as a column times a factor."""
        columns = [*self._names, *([] if self._id is None else [self._id])]
        texts = dict(zip(columns, grid.block.texts(grid.rows, columns), strict=True))
        series = [] if self._id is None else [_text("id", texts[self._id])]
        for column, name in self._names.items():
            values = self._shape.decimal.read(grid.values[:, column], grid.kinds[:, column])
            series.append(_typed(name, self._type(column), texts[column], *values))
        for name, (column, factor) in places.items():
            if name not in self._names.values():
                found, bad = self._shape.decimal.read(grid.values[:, column], grid.kinds[:, column])
                series.append(_typed(name, pl.Float64, [], found * factor, bad))
        return pl.DataFrame(series)


def _free(name: str, taken: set[str]) -> str:
    copies = (f"{name}_{number}" for number in range(2, len(taken) + 3))
    free = next(each for each in (name, *copies) if each not in taken) if name in taken else name
    taken.add(free)
    return free


def _type_of(cell: str, is_bad: bool) -> type[pl.DataType]:
    if is_bad:
        return pl.Boolean if cell.lower() in _FLAGS else pl.String
    if re.fullmatch(r"-?\d{19}", cell) and cell[0] != "0" and abs(int(cell)) < 1 << 63:
        return pl.Int64
    if _CODE.match(cell):
        return pl.String  # As a number, 007 would lose its zeros.
    return pl.Int64 if re.fullmatch(r"[+-]?\d+", cell) else pl.Float64


def _text(name: str, cells: Sequence[str]) -> pl.Series:
    return pl.Series(name, [unguarded(cell) or None for cell in cells], pl.String)


def _typed(
    name: str, dtype: type[pl.DataType], cells: list[str], values: Floats, bad: np.typing.ArrayLike
) -> pl.Series:
    if dtype == pl.String:
        return _text(name, cells)
    if dtype == pl.Boolean:
        return pl.Series(name, [_FLAGS.get(cell.strip().lower()) for cell in cells], dtype)
    if dtype == pl.Int64:
        return pl.Series(name, cells, pl.String).str.strip_chars().cast(dtype, strict=False)
    return pl.Series(name, values).scatter(np.flatnonzero(bad), None)
