"""What the names and the numbers of a table's columns say, for the rules that put x down one."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from specprep._core.batch import Rows
from specprep.io._formats.text.axes import is_axis
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.table import Table
from specprep.io._formats.text.words import Meaning, meaning, resembles_number


class Columns:
    """A table's columns, which are given by number."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.filled: list[int] = np.flatnonzero(table.filled).tolist()
        self.numeric: list[int] = np.flatnonzero(table.numeric).tolist()
        lines = [line for line in table.headers.values() if not _is_setting(line)]
        self.lines = lines or [[""] * table.width]
        # Of several lines of header, one may hold the quantities and another their units.
        naming = [line for line in self.lines if any(meaning(n).is_quantity for n in line[:99])]
        self.names = list((naming or self.lines[:1])[-1])
        for line in naming[:-1]:
            pairs = zip(self.names, line, strict=True)
            self.names = [
                b if meaning(b).is_quantity > meaning(a).is_quantity else a for a, b in pairs
            ]
        self.said: list[Meaning] = [meaning(name) for name in self.names]
        self._is_axis: dict[int, bool] = {}
        self._groups: dict[frozenset[int], Rows] = {}

    def is_axis(self, column: int) -> bool:
        if column not in self._is_axis:
            self._is_axis[column] = is_axis(self.table.column(column))
        return self._is_axis[column]

    def shape(self, layout: str, x: Sequence[int], y: Sequence[int], **more: Any) -> Shape:
        table = self.table
        return Shape(layout, table.top, self.names, table.decimal, y, x, headers=self.lines, **more)

    @cached_property
    def named_x(self) -> int | None:
        named = [c for c in self.numeric if self.said[c].x is not None]
        if len(named) > 1:
            # A label may have such a name too, as a sample's mass does, but it is not in order.
            named.sort(key=lambda c: (self.said[c].is_pixel, not self.is_axis(c), self.said[c].x))
        return named[0] if named else None

    def named_y(self, among: Sequence[int]) -> list[int]:
        """The columns named as intensities, unless the others seem to be spectra too."""
        ranks = {c: rank for c in among if (rank := self.said[c].y) is not None}
        first = min(ranks.values(), default=0)
        best = [c for c in ranks if ranks[c] == first]
        is_clear = all(self.said[c].is_exact for c in best) or self.are_known(among)
        return best if is_clear else []

    def are_known(self, columns: Sequence[int]) -> bool:
        """Whether none of these has a name that could only be a sample's."""
        names = (self.said[c] for c in columns)
        return all(s.is_quantity or s.is_beside or s.is_snr or s.is_id for s in names)

    def snr(self, y: int) -> int | None:
        named = (c for c in self.numeric if self.said[c].is_snr)
        rows = len(self.table.grid)
        return next((c for c in named if c > y or 2 * len(self.changes([c])) > rows), None)

    def changes(self, columns: Sequence[int]) -> Rows:
        """The rows at which the text of these columns changes."""
        return self.table.block.changes(self.table.grid.rows, columns)

    def groups(self, columns: Sequence[int]) -> Rows:
        """For each row, the number of the spectrum that these columns would name."""
        if (key := frozenset(columns)) not in self._groups:
            self._groups[key] = self.table.block.groups(self.table.grid.rows, columns)
        return self._groups[key]

    def ids(self, y: Sequence[int], x: Sequence[int]) -> list[str]:
        """From the line of the header that best tells the spectra apart."""
        if len(y) == 1:
            return []
        lines = [[line[b] or line[a] for a, b in zip(x, y, strict=True)] for line in self.lines]

        def merit(ids: list[str]) -> tuple[int, bool, bool]:
            distinct = {*ids} - {""}
            # Names such as 450BP resemble numbers, but still say more than `Abs` and `%T`.
            names_samples = len(distinct) > 1 and not any(meaning(id).is_exact for id in ids[:2])
            return len(distinct), names_samples, not resembles_number(ids[0])

        return max(lines, key=merit)


def _is_setting(line: list[str]) -> bool:
    """Whether a line that happens to fit the table is a setting, and so names none of it."""
    key = next(filter(None, line), "")
    names_x = any(meaning(name).x is not None for name in line[:99])
    return meaning(key).is_setting and (not names_x or any(map(resembles_number, line[:99])))
