"""Where in a file its table of numbers begins, and which lines head it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from specprep._core.batch import Floats, Rows
from specprep._core.errors import SpectrumError
from specprep._native import text as native
from specprep._polars.reshaping import position_in
from specprep.io._formats.text.axes import continues, is_counter
from specprep.io._formats.text.blocks import Block, Grid, Kinds, Mask
from specprep.io._formats.text.decimals import Decimal, settle_decimal
from specprep.io._formats.text.words import (
    MISSING,
    is_missing,
    meaning,
    resembles_number,
    unguarded,
)
from specprep.io._protocol import NotSpectraError

_HEADER_LINES = 8
_TYPES = frozenset(
    {"", "int", "float", "double", "str", "string", "bool", "continuous", "discrete"}
)
# Split at spaces, a setting or a sentence may have as many words as the table has columns.
_PROSE = re.compile(r"[=:,]$|^=|^(?:of|the|from|with|by|and|for|at|was|is)$")
_COMMENT_MARK = re.compile(r"^\s*(?:#+|//|% |! |;)\s*")


@dataclass(frozen=True)
class Table:
    """The rows of numbers in a file's first block."""

    grid: Grid
    """The rows that are mostly numbers. The first may yet turn out to be a header."""
    decimal: Decimal

    @property
    def block(self) -> Block:
        return self.grid.block

    @property
    def top(self) -> int:
        return int(self.grid.rows[0])

    @property
    def width(self) -> int:
        return int(self.grid.values.shape[1])

    def without(self, count: int) -> Table:
        return replace(self, grid=self.grid[count:])

    @cached_property
    def filled(self) -> Mask:
        """Which columns hold anything."""
        return np.asarray(self._sample.any(axis=0))

    @cached_property
    def numeric(self) -> Mask:
        """Which columns hold mostly numbers, or some numbers among missing values."""
        numbers = (self._sample & native.NUMBER).sum(axis=0, dtype=np.int32)
        numeric = np.asarray(2 * numbers > (self._sample != 0).sum(axis=0, dtype=np.int32))
        sparse = np.flatnonzero(~numeric & (numbers > 0)).tolist()
        some = self.grid[:: 1 + len(self.grid) // 50]
        for column, cells in zip(sparse, self.block.texts(some.rows, sparse), strict=True):
            words = np.flatnonzero(some.kinds[:, column] & native.TEXT)
            numeric[column] = len(words) and all(is_missing(cells[at]) for at in words)
        return numeric

    @cached_property
    def _sample(self) -> Kinds:
        kinds = self.grid.kinds
        return kinds if self.width > 2 else kinds[:: 1 + len(kinds) // 50]

    def column(self, index: int) -> Floats:
        """The numbers in a column, without its other cells."""
        values, bad = self.decimal.read(self.grid.values[:, index], self.grid.kinds[:, index])
        return values[~bad] if bad.any() else values

    def names(self, row: int) -> list[str] | None:
        """That line as a name for each column, if it can be read so."""
        for cells in _readings(self.block, row):
            while len(cells) > self.width and not cells[-1].strip():
                cells.pop()
            # R leaves out the name of the row names.
            if (
                len(cells) == self.width - 1 > 1
                and cells[0]
                and (
                    self.block.kinds_of(row)[0] & native.QUOTED
                    or is_counter(self.column(0))
                    or position_in(cells[0]) is not None
                )
            ):
                cells.insert(0, "")
            if len(cells) == self.width:
                return [unguarded(cell.strip()) for cell in cells]
        return None

    @cached_property
    def headers(self) -> dict[int, list[str]]:
        """The rows of names just above the numbers, the nearest first."""
        found: dict[int, list[str]] = {}
        for row in range(self.top - 1, max(self.top - _HEADER_LINES, 0) - 1, -1):
            names = self.names(row)
            if names and self.width > 2:
                if {*names} <= _TYPES and len({*names} - {"", "int"}):
                    continue
                names = None if self._is_prose(row, names) else names
            # Above two columns, a line with a number is a setting such as `Laser;532`.
            if names and not (self.width == 2 and (self.block.kinds_of(row) & native.NUMBER).any()):
                found[row] = names
                if self.width == 2:
                    break
            elif found:
                break
        return found

    def _is_prose(self, row: int, names: list[str]) -> bool:
        is_quoted = (self.block.kinds_of(row) & native.QUOTED).any()
        if self.block.separator != " " or is_quoted or meaning(names[0]).x is not None:
            return False
        return any(map(_PROSE.search, names[:99]))


def _readings(block: Block, row: int) -> Iterator[list[str]]:
    """The ways to split a header, which people and programs write more loosely than numbers."""
    cells = block.cells(row)
    if block.is_comment(row):
        cells = [cell if i else _COMMENT_MARK.sub("", cell) for i, cell in enumerate(cells)]
        cells = [
            cell.removeprefix("#") for cell in cells[block.separator == " " and not cells[0] :]
        ]
    if block.separator == " ":
        yield _with_units(cells)
    yield list(cells)
    yield [cell for cell in cells if cell]
    line = _COMMENT_MARK.sub("", block.raw(row)).strip()
    for separator in (r"\s*\t\s*|\s{2,}", "[,;]"):
        yield re.split(separator, line)
    if block.is_comment(row):
        yield line.split()


def _with_units(words: list[str]) -> list[str]:
    """Words split at spaces, with `850 nm` and `Intensity (a.u.)` put together again."""
    cells: list[str] = []
    for word in words:
        is_unit = cells and not word[:1].isdigit() and position_in(f"{cells[-1]} {word}")
        if is_unit or (cells and word[:1] in ("(", "[")):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def find_table(block: Block, decimal: str | None) -> Table | None:
    """None if the block has no line with two numbers."""
    if not len(block):
        return None
    counts = np.add.reduceat(block.kinds & native.NUMBER, block.offsets[:-1], dtype=np.int32)
    rows = _without_comments(block, np.flatnonzero(counts >= 2))
    if not len(rows):
        return None
    # The row that holds the middle number is surely in the table, whatever surrounds it.
    some = rows[:: 1 + len(rows) // 200]
    weights = np.cumsum(counts[some])
    typical = int(some[np.searchsorted(weights, weights[-1] / 2, side="right")])
    if counts[typical] > 5:
        rows = rows[counts[rows] >= counts[typical] // 2]
    rows = rows[_settings_above_header(block, rows, typical) :]
    rows = rows[_preamble_rows(block, rows, typical) :]
    if (top := _above_gaps(block, int(rows[0]))) < rows[0]:
        rows = np.append(np.arange(top, rows[0]), rows)
    grid = block.grid(rows, _width(block, rows))
    return Table(grid, settle_decimal(grid, decimal))


def _above_gaps(block: Block, top: int) -> int:
    """The first of the rows just above `top` that are like it, but for NA in place of numbers."""
    is_number = block.kinds_of(top) & native.NUMBER != 0
    while top and block.widths[top - 1] == len(is_number) and not block.is_comment(top - 1):
        lacks = is_number & (block.kinds_of(top - 1) & native.NUMBER == 0)
        cells = [*itertools.compress(block.cells(top - 1), lacks)]
        if not (0 < len(cells) < is_number.sum() and all(c and is_missing(c) for c in cells)):
            break
        top -= 1
    return top


def _without_comments(block: Block, rows: Rows) -> Rows:
    is_worded = block.kinds.take(block.offsets.take(rows)) & native.TEXT != 0
    if not is_worded.any() or is_worded[len(rows) // 2 :].all():
        # With labels in front, `#1` is a label too: only the first lines can be comments.
        start = 0
        while start < len(rows) and re.match(r"\s*(#|%|//)(\s|$)", block.raw(rows[start])):
            start += 1
        return rows[start:]
    keep: Mask = ~is_worded
    keep[is_worded] = [not block.is_comment(row) for row in rows[is_worded].tolist()]
    return rows[keep]


def _settings_above_header(block: Block, rows: Rows, typical: int) -> int:
    """How many of these rows begin with a word, and lie above a line that names x.

    A file of several spectra may give each setting once for each, so that these look like a table.
    """
    if not block.kinds_of(typical)[0] & native.NUMBER:
        return 0
    count = int(np.argmax(block.kinds.take(block.offsets.take(rows)) & native.NUMBER))
    for row in range(rows[count] - 1, rows[count - 1] if count else rows[0], -1)[:_HEADER_LINES]:
        is_worded = not (block.kinds_of(row) & native.NUMBER).any()
        if is_worded and any(meaning(cell).x is not None for cell in block.cells(row)[:8]):
            return count
    return 0


def _preamble_rows(block: Block, rows: Rows, typical: int) -> int:
    """How many of these rows are settings that happen to hold numbers, such as a range."""
    start, width = 0, block.widths[typical]
    is_labelled = block.kinds_of(typical)[0] & native.TEXT
    while rows[start] < typical:
        first = int(rows[start])
        is_worded = block.kinds_of(first)[0] & native.TEXT
        misfits = block.widths[first] < width - 1 if is_labelled else block.widths[first] != width
        if is_worded and misfits and not resembles_number(block.cells(first)[0]):
            start += 1
            continue
        run = rows[start : start + 5]
        ends = np.flatnonzero(np.diff(run) > 1)
        if not len(ends) or run[ends[0]] >= typical:
            break
        between = range(run[ends[0]] + 1, run[ends[0] + 1])
        # One odd line between rows of numbers is a damaged row, unless it is their header.
        lines = [row for row in between[:_HEADER_LINES] if not block.is_comment(row)]
        words = [row for row in lines if not any(map(resembles_number, block.cells(row)[:1]))]
        is_header = any(meaning(cell).is_quantity for cell in block.cells(between[-1])[:8])
        is_header &= not (block.kinds_of(between[-1]) & native.NUMBER).any()
        is_other = (np.abs(block.widths[run[: ends[0] + 1]] - width) > (width > 3)).all()
        below = block.values[block.offsets[rows[start + ends[0] + 1 :][:20]]]
        if not is_other and continues(block.values_of(run[ends[0]])[0], below):
            break
        if not (is_header or is_other or (len(words) > 1 and not is_labelled)):
            break
        start += int(ends[0]) + 1
    return start


def _width(block: Block, rows: Rows) -> int:
    """The most cells that a fair share of the rows have, or that the header names."""
    widths = block.widths.take(rows)
    widest = int(widths.max())
    kinds = block.kinds_of(rows[0])
    has_units = block.separator == " " and kinds[-1] & native.TEXT
    may_be_header = not (kinds & native.NUMBER).all() and len(block.changes(rows[:2], [0])) > 1
    if widths[0] == widest > 3 and may_be_header and not has_units:
        return widest
    if rows[0] and block.widths[rows[0] - 1] > widest and block.separator != " ":
        # The last columns may be blank throughout.
        return max(widest, min(block.widths[rows[0] - 1], len(block.cells(rows[-1]))))
    if widths.min() == widest or (rows[0] and block.widths[rows[0] - 1] == widest > 3):
        return widest
    return int(np.sort(widths)[-max(1 + (len(rows) > 2), len(rows) // 20)])


def without_table(block: Block) -> SpectrumError:
    """What is wrong with a file in which no line has two numbers."""
    if not len(block):
        return NotSpectraError("it is empty")
    numbers = np.flatnonzero(
        (block.widths == 1) & (block.kinds[block.offsets[:-1]] & native.NUMBER != 0)
    )
    if len(numbers) >= max(16, len(block) / 2) and not meaning(block.cells(0)[0]).is_id:
        return SpectrumError(
            f"from line {block.line(numbers[0])} it has one column of numbers, and so no x; "
            "export x with the intensities, or pass separator="
        )
    for row in sorted({0, max(len(block) - 2, 0), len(block) - 1}):
        cells = block.cells(row)
        said = [meaning(cell) for cell in cells[:8]]
        names_both = any(s.x is not None for s in said) and any(s.is_exact for s in said)
        is_wide = len(cells) > 8 and all(position_in(cell) for cell in cells[-8:-1])
        if is_wide or (names_both and (block.separator != " " or len(cells) == 2)):
            return SpectrumError(
                f"no x and intensity follow its header on line {block.line(row)}; "
                "it may be cut short"
            )
    middle = block.cells(len(block) // 2)
    if len(block) >= 16 and all(resembles_number(c) or c in MISSING for c in middle):
        for column in np.flatnonzero(block.kinds_of(len(block) // 2) & native.TEXT)[:1]:
            if re.fullmatch(r"[-+\d.,]+[^\w\s/:-]*[-+\d.,\s|:]*", middle[column]):
                return SpectrumError(
                    f"{block.place(len(block) // 2, column)}: {middle[column][:40]!r} is not a "
                    "number; pass the right separator="
                )
    return NotSpectraError(
        "no line of it holds two numbers; if it has spectra, pass separator= or encoding="
    )
