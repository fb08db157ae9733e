"""The rules for tables in which x runs down a column."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from specprep._core.batch import Rows
from specprep._core.errors import SpectrumError
from specprep.io._formats.text.axes import first_turn, is_axis, is_counter, overlap
from specprep.io._formats.text.blocks import Mask
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.table import Table
from specprep.io._formats.text.words import Meaning, meaning, resembles_number

_MOST_LABELS = 64


class Columns:
    """A table's columns, with what their names and numbers say."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.filled: list[int] = np.flatnonzero(table.filled).tolist()
        self.numeric: list[int] = np.flatnonzero(table.numeric).tolist()
        self._lines = [*table.headers.values()] or [[""] * table.width]
        # Of several lines of header, one may hold the quantities and another their units.
        naming = [line for line in self._lines if any(meaning(n).is_quantity for n in line[:99])]
        self.names = list((naming or self._lines[:1])[-1])
        for line in naming[:-1]:
            pairs = zip(self.names, line, strict=True)
            self.names = [
                b if meaning(b).is_quantity > meaning(a).is_quantity else a for a, b in pairs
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
        named = [c for c in self.numeric if self.said[c].x is not None]
        if len(named) > 1:
            # A label may have such a name too, as a sample's mass does, but it is not in order.
            named.sort(key=lambda c: (self.said[c].is_pixel, not self.is_axis(c), self.said[c].x))
        return named[0] if named else None

    def _named_y(self, among: Sequence[int]) -> list[int]:
        """The columns named as intensities, unless the others seem to be spectra too."""
        ranks = {c: rank for c in among if (rank := self.said[c].y) is not None}
        first = min(ranks.values(), default=0)
        best = [c for c in ranks if ranks[c] == first]
        is_clear = all(self.said[c].is_exact for c in best) or self._are_known(among)
        return best if is_clear else []

    def _are_known(self, columns: Sequence[int]) -> bool:
        """Whether none of these has a name that could only be a sample's."""
        names = (self.said[c] for c in columns)
        return all(s.is_quantity or s.is_beside or s.is_snr or s.is_id for s in names)

    def _snr(self, y: int) -> int | None:
        named = (c for c in self.numeric if self.said[c].is_snr)
        rows = len(self.table.grid)
        return next((c for c in named if c > y or 2 * len(self._changes([c])) > rows), None)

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
        keys = self._keys(x, others)
        if is_sure:
            keys = keys or [c for c in others if c < x]
        elif not keys:
            return None
        elif self._named_x is None or not named:
            is_last = [x, *y] == self.filled[-2:] or self._named_x is not None
            if not (is_last and self._runs_within(x, keys)):
                return None
        # Any other column that has one value in each spectrum is kept too.
        spectra = self._spectra(keys) if keys else np.zeros(1, np.int64)
        extras = (c for c in others if keys and not (self.said[c].is_beside and c > x))
        labels = [
            c for c in extras if c in keys or self._spectra([*keys, c]).max() == spectra.max()
        ]
        is_interleaved = bool((np.diff(spectra) < 0).any())
        return self._shape("long", [x], y, snr=snr, labels=labels, is_interleaved=is_interleaved)

    def _changes(self, columns: Sequence[int]) -> Rows:
        return self.table.block.changes(self.table.grid.rows, columns)

    def _keys(self, x: int, others: Sequence[int]) -> list[int]:
        """The columns that together name a spectrum."""
        grid, said = self.table.grid, self.said
        may_be = [c for c in others if not (said[c].is_beside and c > x)]
        changes = {c: self._changes([c]) for c in may_be}
        ids = [c for c in may_be if said[c].is_id and len(changes[c]) < len(grid)]
        if not ids and first_turn(self.table.column(x)) is None and self.is_axis(x):
            # One x runs through the whole table, so only what never changes can name a spectrum.
            constant = [c for c in may_be if len(changes[c]) == 1 and grid.kinds[0, c]]
            is_big = not self.table.block.is_last
            return [c for c in constant if is_big or (c < x and not said[c].is_beside)]
        repeating = [c for c in may_be if c in ids or self._repeats(c, changes[c])]
        ids = [c for c in repeating if said[c].is_id]
        if ids and self._runs_within(x, ids):
            return sorted({*ids, *self._replicates(x, ids, repeating)})
        return [c for c in repeating if c < x or c in ids or c not in self.numeric] or repeating

    def _spectra(self, keys: Sequence[int]) -> Rows:
        """For each row, the number of the spectrum that these columns name."""
        starts = self._changes(keys)
        numbers: dict[tuple[str, ...], int] = {}
        runs = [numbers.setdefault(key, len(numbers)) for key in self._labels(starts, keys)]
        return np.repeat(runs, np.diff(starts, append=len(self.table.grid)))

    def _labels(self, at: Rows, columns: Sequence[int]) -> list[tuple[str, ...]]:
        return list(zip(*self.table.block.texts(self.table.grid.rows[at], columns), strict=True))

    def _repeats(self, column: int, changes: Rows) -> bool:
        grid = self.table.grid
        if column in self.numeric:
            return 2 * len(np.unique(grid.values[:, column])) <= len(grid)
        return 2 * len(set(self._labels(changes, [column]))) <= len(grid)

    def _runs_within(self, x: int, keys: Sequence[int]) -> bool:
        """Whether x is an axis within each spectrum that these columns name."""
        order, is_within, goes_on = self._steps(x, keys)
        return bool(
            np.count_nonzero(goes_on) >= 0.9 * np.count_nonzero(is_within) >= len(order) / 3
        )

    def _replicates(self, x: int, ids: Sequence[int], among: Sequence[int]) -> Iterator[int]:
        """The columns that change under one id, and only where x starts again."""
        order, is_within, goes_on = self._steps(x, ids)
        if (is_within & ~goes_on).any():
            for column in among:
                changes = is_within & (np.diff(self._spectra([column])[order]) != 0)
                if changes.any() and not (changes & goes_on).any():
                    yield column

    def _steps(self, x: int, keys: Sequence[int]) -> tuple[Rows, Mask, Mask]:
        """The rows by spectrum, which steps stay within one, and which of those go x's way."""
        spectra = self._spectra(keys)
        order = np.argsort(spectra, kind="stable")
        values, is_within = self.table.grid.values[order, x], np.diff(spectra[order]) == 0
        rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
        return order, is_within, max(rises & is_within, falls & is_within, key=np.count_nonzero)

    def _shared_x(self, is_sure: bool) -> Shape | None:
        """One column is x for all the others, or for the one named as the intensity."""
        x = self._x(is_sure)
        if x is None:
            y = [c for c in self.numeric if not self._is_index(c)]
            return self._shape("columns", [], y, ids=self._ids(y, y)) if is_sure and y else None
        rest = [c for c in self.numeric if c != x]
        named = [] if is_sure else self._named_y(rest)
        # `ABS, PET` and `Signal 1, Signal 2, Blank` are all samples. The best rank never names one.
        is_sample = any(self.said[c].is_ambiguous or (named[1:] and self.said[c].y) for c in named)
        if is_sample and not self._are_known([c for c in rest if not self._accompanies(c, x)]):
            named = []
        y = named or [c for c in rest if not self._accompanies(c, x)]
        if not y and len(rest) == 1 and self.said[rest[0]].x is None:
            y = rest
        for column in (c for c, said in enumerate(self.said) if said.is_exact and not y):
            raise SpectrumError(f"column {column + 1} ({self.names[column]!r}) holds no numbers")
        if not y:
            return None
        has_ids = any(self.said[c].is_id for c in self.filled)
        is_known = bool(named) or (self.said[x].x is not None and not has_ids)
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
        first, second = numeric[:2]
        has_y = any(self.said[c].y is not None for c in numeric)
        if named is not None:
            # A peak list may be in any order, if its names leave no doubt.
            is_clear = self.filled[0] in numeric and (has_y or len(self.filled) == 2)
            if self.is_axis(named) or ((is_sure or is_clear) and not self.is_axis(first)):
                return named
        said, values = self.said[first], self.table.column(first)
        if len(numeric) == 2 and said.y is not None and self.is_axis(second):
            return second
        if len(numeric) > 2 and is_counter(values) and self.is_axis(second):
            is_unnamed = len(values) >= 16 and not any(self.names)
            if is_unnamed or said.is_id or self._is_index(first):
                return second
        if 0 in self.table.headers and not (has_y or is_sure):
            # A table of labels is often sorted by a number.
            is_whole = (values == np.rint(values)).all()
            if is_counter(values) or (said.is_id and is_whole):
                return None
        if self.is_axis(first):
            return first
        # Rounding may leave x with many ties.
        is_sorted = len(values) > 1 and first_turn(values) is None and values[0] != values[-1]
        is_lone = len(self.table.block) == 1
        return first if len(numeric) == 2 and (is_sure or is_sorted or is_lone) else None

    def _ids(self, y: Sequence[int], x: Sequence[int]) -> list[str]:
        """From the line of the header that best tells the spectra apart."""
        if len(y) == 1:
            return []
        lines = [[line[b] or line[a] for a, b in zip(x, y, strict=True)] for line in self._lines]
        return max(lines, key=lambda ids: (len({*ids} - {""}), not resembles_number(ids[0])))
