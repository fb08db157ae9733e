"""The rules for tables in which x runs down a column."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from specprep._batch import Rows
from specprep._errors import SpectrumError
from specprep._native import text as native
from specprep.io._text._axes import is_axis, is_counter, overlap
from specprep.io._text._shape import Shape
from specprep.io._text._table import Table
from specprep.io._text._words import Meaning, meaning

_MOST_LABELS = 64


class Columns:
    """A table's columns, with what their names and numbers say."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.filled: list[int] = np.flatnonzero(table.filled).tolist()
        self.numeric: list[int] = np.flatnonzero(table.numeric).tolist()
        self._lines = [*table.headers.values()] or [[""] * table.width]
        # Of several lines of header, one may hold the quantities and another their units.
        self.names = [
            next((name for name in names[::-1] if meaning(name).is_quantity), names[0])
            for names in zip(*self._lines, strict=True)
        ]
        self.said: list[Meaning] = [meaning(name) for name in self.names]
        self._is_axis: dict[int, bool] = {}

    def is_axis(self, column: int) -> bool:
        if column not in self._is_axis:
            self._is_axis[column] = is_axis(self.table.column(column))
        return self._is_axis[column]

    def shape(self, layout: str | None) -> Shape | None:
        """None if no column can be x."""
        if layout == "long":
            return self.long(is_sure=True)
        if layout == "pairs":
            return self._pairs(is_sure=True)
        if layout == "columns":
            return self._shared_x(is_sure=True)
        return self._pairs(is_sure=False) or self.long(is_sure=False) or self._shared_x(False)

    def _shape(self, layout: str, x: Sequence[int], y: Sequence[int], **more: Any) -> Shape:
        return Shape(layout, self.table.top, self.names, self.table.decimal, y, x, **more)

    @cached_property
    def _named_x(self) -> int | None:
        ranks = [(rank, c) for c in self.numeric if (rank := self.said[c].x) is not None]
        return min(ranks)[1] if ranks else None

    def _named_y(self, among: Sequence[int]) -> list[int]:
        """The columns named as intensities, unless the others seem to be spectra too."""
        ranks = {c: rank for c in among if (rank := self.said[c].y) is not None}
        best = [c for c in ranks if ranks[c] == min(ranks.values())] if len(ranks) < 500 else among
        others = [self.said[c] for c in among if c not in ranks]
        is_clear = all(self.said[c].is_exact for c in best) or all(
            said.is_beside or said.is_snr or said.is_id or said.x is not None for said in others
        )
        return list(best) if is_clear else []

    def _snr(self, y: int) -> int | None:
        return next((c for c in self.numeric if c > y and self.said[c].is_snr), None)

    def _pairs(self, *, is_sure: bool) -> Shape | None:
        """Each spectrum has an x of its own, in the column before it."""
        x, y = self.numeric[::2], self.numeric[1::2]
        if len(x) != len(y) or not y:
            if is_sure:
                raise SpectrumError(
                    f"layout='pairs' needs an even number of columns, not {len(self.numeric)}"
                )
            return None
        if not is_sure:
            if len(x) < 2 or self.filled != self.numeric:
                return None
            ranks = {self.said[c].x for c in x}
            is_named = len(ranks) == 1 and None not in ranks and self.said[y[0]].x not in ranks
            first = self.table.column(x[0])

            def is_x(column: int) -> bool:
                return self.is_axis(column) and overlap(first, self.table.column(column))

            if not is_named and (len(first) < 2 or not all(map(is_x, x)) or all(map(is_x, y))):
                return None
        return self._shape("pairs", x, y, ids=self._ids(y, x))

    def long(self, *, is_sure: bool) -> Shape | None:
        """Some columns name the spectrum, and two hold its points."""
        x = self._named_x
        named = self._named_y([c for c in self.numeric if c != x])
        if x is None:
            before = [c for c in self.numeric if c < (named or self.numeric or [0])[-1]]
            x = before[-1] if before else None
        y = named or [c for c in self.numeric if x is not None and c > x]
        if len(y) > 1 and not named:
            y = [c for c in y if not (self.said[c].is_id or self.said[c].is_beside)]
        if x is None or len(y) != 1 or not 2 < len(self.filled) <= _MOST_LABELS:
            if is_sure and len(self.filled) != 2:
                raise SpectrumError(
                    "layout='long' needs one column of x and one of intensities; "
                    "make them the last two, or name them x and intensity"
                )
            return self._shared_x(True) if is_sure else None
        snr = self._snr(y[0])
        others = [c for c in self.filled if c not in (x, y[0], snr)]
        keys, is_interleaved = self._keys(x, others)
        is_named = self._named_x is not None and bool(named)
        if not (keys and (is_sure or is_named or self._runs_within(x, keys))):
            if not is_sure:
                return None
            keys = keys or [c for c in others if c < x]
        return self._shape("long", [x], y, snr=snr, labels=keys, is_interleaved=is_interleaved)

    def _changes(self, columns: Sequence[int]) -> Rows:
        return self.table.block.changes(self.table.grid.rows, columns)

    def _keys(self, x: int, others: Sequence[int]) -> tuple[list[int], bool]:
        """The columns that hold one value for each spectrum, and whether spectra interleave."""
        grid, said = self.table.grid, self.said
        may_be = [c for c in others if not (said[c].is_beside and c > x)]
        changes = {c: self._changes([c]) for c in may_be}
        keys = [c for c in may_be if said[c].is_id and not is_counter(self.table.column(c))]
        is_numbered = any(len(changes[c]) == len(grid) for c in keys) and self.is_axis(x)
        if not keys or is_numbered:
            keys = []
        if not keys and self.is_axis(x):
            # One x runs through the whole table, so only what never changes can name a spectrum.
            is_big = not self.table.block.is_last
            constant = [c for c in may_be if len(changes[c]) == 1 and grid.kinds[0, c]]
            return [c for c in constant if is_big or (c < x and not said[c].is_beside)], False
        repeating = [c for c in may_be if c not in keys and self._repeats(c, changes[c])]
        sure = [c for c in repeating if c < x or c not in self.numeric]
        if keys and self._runs_within(x, keys):
            sure = []
        keys = keys + sure or repeating
        if not keys:
            return [], False
        starts = self._changes(keys)
        is_interleaved = len(set(self._labels(starts, keys))) < len(starts)
        for column in (c for c in may_be if c not in keys):
            if is_interleaved:
                count = len(set(self._labels(starts, keys)))
                if (
                    len(set(self._labels(grid.rows * 0 + np.arange(len(grid)), [*keys, column])))
                    == count
                ):
                    keys.append(column)
            elif np.isin(changes[column], starts).all():
                keys.append(column)
        return sorted(keys), is_interleaved

    def _labels(self, at: Rows, columns: Sequence[int]) -> list[tuple[str, ...]]:
        return list(zip(*self.table.block.texts(self.table.grid.rows[at], columns), strict=True))

    def _repeats(self, column: int, changes: Rows) -> bool:
        grid = self.table.grid
        if column in self.numeric:
            return 2 * len(np.unique(grid.values[:, column])) <= len(grid)
        return 2 * len(set(self._labels(changes, [column]))) <= len(grid)

    def _runs_within(self, x: int, keys: Sequence[int]) -> bool:
        """Whether x is an axis within each spectrum that these columns name."""
        starts, values = self._changes(keys), self.table.grid.values[:, x]
        numbers: dict[tuple[str, ...], int] = {}
        runs = [numbers.setdefault(key, len(numbers)) for key in self._labels(starts, keys)]
        spectrum = np.repeat(runs, np.diff(starts, append=len(values)))
        order = np.argsort(spectrum, kind="stable")
        steps = np.diff(values[order])[np.diff(spectrum[order]) == 0]
        return 3 * len(numbers) <= 2 * len(values) and is_axis(
            np.append(0, np.cumsum(np.sign(np.nan_to_num(steps))))
        )

    def _shared_x(self, is_sure: bool) -> Shape | None:
        """One column is x for all the others, or for the one named as the intensity."""
        x = self._x(is_sure)
        if x is None:
            y = [c for c in self.numeric if not self._is_index(c)]
            return self._shape("columns", [], y, ids=self._ids(y, y)) if is_sure and y else None
        rest = [c for c in self.numeric if c != x]
        named = [] if is_sure else self._named_y(rest)
        y = named or [c for c in rest if not self._accompanies(c, x)] or rest
        if not y:
            return None
        is_known = self.said[x].x is not None or bool(named)
        if not (is_sure or is_known or self.filled == self.numeric):
            return None
        snr = self._snr(y[0]) if len(named) == 1 else None
        may_lack_x = bool(named) and len(self.filled) > 2
        ids = self._ids(y, y)
        return self._shape("columns", [x] * len(y), y, snr=snr, ids=ids, may_lack_x=may_lack_x)

    def _is_index(self, column: int) -> bool:
        """Whether it only numbers the rows, as the first column from R or pandas does."""
        is_first = column == self.filled[0] and any(self.names)
        is_unnamed = self.names[column].lower() in ("", "index", "unnamed: 0")
        return is_first and is_unnamed and is_counter(self.table.column(column))

    def _accompanies(self, column: int, x: int) -> bool:
        """Whether it is another axis, such as the pixel beside a wavelength, and not a spectrum."""
        is_other_axis = column < x or self.said[column].x is not None
        return is_other_axis and self.is_axis(column)

    def _x(self, is_sure: bool) -> int | None:
        named, numeric = self._named_x, self.numeric
        if len(numeric) < 2:
            return None
        first, said = numeric[0], self.said[numeric[0]]
        if named is not None and (self.is_axis(named) or not self.is_axis(first)):
            # A peak list may be in any order, if its names leave no doubt.
            is_clear = len(numeric) == 2 or any(self.said[c].y is not None for c in numeric)
            is_clear = is_clear and not any(self.said[c].is_id for c in self.filled)
            if self.is_axis(named) or is_sure or (is_clear and self.filled[0] in numeric):
                return named
        values = self.table.column(first)
        if len(numeric) > 2 and is_counter(values) and self.is_axis(numeric[1]):
            if self._is_index(first) or said.is_id or (len(values) >= 16 and not any(self.names)):
                return numeric[1]
        has_y = any(self.said[c].y is not None for c in numeric)
        if said.y is not None and len(numeric) == 2 and self.is_axis(numeric[1]):
            return numeric[1]
        if any(self.names) and not (has_y or is_sure) and 0 in self.table.headers:
            # A table of labels is often sorted by a number.
            is_whole = not (self.table.grid.kinds[:, first] & (native.POINT | native.COMMA)).any()
            if is_counter(values) or (said.is_id and is_whole):
                return None
        if len(numeric) == 2:
            is_lone = len(values) == 1 and len(self.table.block) <= 2
            is_tied = (
                np.ptp(values) > 0 and is_axis(values[np.diff(values, append=np.inf) != 0])
                if len(values) and not self.is_axis(first)
                else False
            )
            if is_sure or is_lone or (is_tied and not is_counter(np.unique(values))):
                return first
        return first if self.is_axis(first) else None

    def _ids(self, y: Sequence[int], x: Sequence[int]) -> list[str]:
        """From the line of the header that best tells the spectra apart."""
        if len(y) == 1:
            return []
        lines = [[line[b] or line[a] for a, b in zip(x, y, strict=True)] for line in self._lines]
        return max(lines, key=lambda ids: len({*ids} - {""}))
