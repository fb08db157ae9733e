"""A table's rows of data, down to its footer, and what is wrong with any of them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from specprep._core.batch import Floats
from specprep._native import text as native
from specprep.io._formats.text.blocks import Block, Grid, Kinds, Mask
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.words import MISSING, is_missing, resembles_number

_SUM = re.compile(r"(?i)(total|sum|summe|gesamt)\W*")
_SUMMARY = re.compile(rf"{_SUM.pattern}|count|mean|average|.*[:=]")
_CUT = "the file is probably cut short"


def _index(columns: Sequence[int]) -> slice | list[int]:
    """An index for these columns, which rise, that copies nothing if they are neighbours."""
    is_run = columns[-1] - columns[0] + 1 == len(columns)
    return slice(columns[0], columns[-1] + 1) if is_run else list(columns)


class Body:
    """The rows of data in one block."""

    def __init__(self, grid: Grid, shape: Shape) -> None:
        self.grid, self._shape, self._block = grid, shape, grid.block
        self.misshapen: dict[int, str] = {}
        """What is wrong with whole rows, by their place in the grid."""
        widths = self._block.widths.take(grid.rows)
        for at in np.flatnonzero(widths > shape.width).tolist():
            row = grid.rows[at]
            if not self._block.cells(row)[shape.width].startswith("#"):
                self.misshapen[at] = (
                    f"{self._block.place(row, shape.width)}: it has {widths[at]} cells, and the "
                    f"other rows {shape.width}; mend it, or pass separator= and decimal="
                )
        if len(grid) and self._block.is_unfinished(grid.rows[-1]) and (cause := self._cut_short()):
            self.misshapen.setdefault(len(grid) - 1, cause)

    def numbers(self, columns: Sequence[int]) -> tuple[Floats, Mask]:
        """The values in these columns, and which are bad."""
        index = _index(columns)
        return self._shape.decimal.read(self.grid.values[:, index], self.grid.kinds[:, index])

    def column(self, column: int) -> tuple[Floats, Mask]:
        return self._shape.decimal.read(self.grid.values[:, column], self.grid.kinds[:, column])

    def complaint(self, at: int, column: int) -> str:
        """Why that cell is bad."""
        block, row = self._block, self.grid.rows[at]
        place, cells = block.place(row, column), block.cells(row)
        if at in self.misshapen and len(cells) > self._shape.width:
            return self.misshapen[at]
        if column >= len(cells):
            cure = _CUT if block.is_last and at == len(self.grid) - 1 else "mend or remove it"
            if self.grid.kinds[at, 0] & native.TEXT and not self._shape.labels:
                return self.complaint(at, 0)
            return f"{place}: it ends after {len(cells)} of {self._shape.width} cells; {cure}"
        cell = cells[column].strip()
        if not cell:
            return f"{place}: the cell is blank; fill it in, or remove that point"
        if self.grid.kinds[at, column] & native.NUMBER:
            mark = self._shape.decimal.mark
            return (
                f"{place}: {cell!r} is not a number with the decimal mark {mark!r}; mend it, or "
                f"pass decimal={',.'.replace(mark, '')!r}"
            )
        return f"{place}: {cell[:40]!r} is not a number; mend it, or make the line a # comment"

    def _cut_short(self) -> str | None:
        """A last line with no end is common, so there must be another sign that it was cut."""
        block, rows = self._block, self.grid.rows
        earlier = [block.cells(row) for row in rows[-2 - 400 // self._shape.width : -1]]
        cells = block.cells(rows[-1])
        column = len(cells) - 1
        if earlier and len(cells) < min(self._shape.width, block.widths[rows[-2]]):
            return f"{block.place(rows[-1], column)}: the line ends early; {_CUT}"
        if column not in self._shape.y or not self.grid.kinds[-1, column] & native.NUMBER:
            return None
        if self._shape.layout == "rows":
            others = cells[self._shape.y[0] : -1][-200:]
        else:
            others = [row[column] for row in earlier if len(row) > column and row[column]]
        # Zeros at the end show that every number was written with the same decimals.
        tails = [re.sub(r"^[^.,]*", "", cell.strip()) for cell in (*others, cells[-1])]
        last, sizes = tails.pop(), {len(tail) for tail in tails}
        is_fixed = len(tails) >= 3 and len(sizes) == 1 and min(sizes) > 2
        if is_fixed and len(last) < min(sizes) and any(re.search("0$|0[eE]", t) for t in tails):
            return f"{block.place(rows[-1], column)}: {cells[-1]!r} lacks its last digits; {_CUT}"
        return None


def bodies(blocks: Iterable[Block], shape: Shape) -> Iterator[Body]:
    top = shape.top
    for block in blocks:
        yield body_of(block, shape, top)
        top = 0


def body_of(block: Block, shape: Shape, top: int) -> Body:
    """The rows of data from `top` on, without comments or a footer."""
    end = footer(block, shape, top) if block.is_last else len(block)
    grid = block.grid(np.arange(top, end), shape.width)
    odd = np.flatnonzero(grid.kinds[:, 0] & native.TEXT)
    if shape.is_own:
        odd = odd[grid.kinds[odd, 0] & native.QUOTED == 0]
    if len(odd) and 0 in shape.labels:
        # Among labels, `#1` is a label if its row has the numbers of one.
        odd = odd[~_are_data(grid.kinds[odd], shape)]
    comments = [at for at in odd.tolist() if block.is_comment(top + at)]
    return Body(grid[np.delete(np.arange(len(grid)), comments)] if comments else grid, shape)


def _are_data(kinds: Kinds, shape: Shape) -> Mask:
    is_number = kinds & native.NUMBER != 0
    if shape.x:
        return np.asarray((is_number[:, shape.x] & is_number[:, shape.y]).any(axis=1))
    return np.asarray(2 * is_number[:, _index(shape.y)].sum(axis=1, dtype=np.int32) > len(shape.y))


def footer(block: Block, shape: Shape, top: int) -> int:
    """The row where the footer begins. Anything that might be a damaged row of data is not one."""
    # Only rows that are wide enough are looked at, so that the work is linear in the text.
    least = max(shape.x[0], shape.y[0]) if shape.x else shape.y[len(shape.y) // 2]
    rows = top + np.flatnonzero(block.widths[top:] > least)
    end, count = top, 4
    while len(rows):
        rows, last = rows[:-count], rows[-count:]
        found = last[_are_data(block.grid(last, shape.width).kinds, shape)]
        if len(found):
            end = int(found[-1]) + 1
            if _is_total(block, shape, top, end - 1):
                return end - 1
            break
        count *= 2
    while end < len(block) and _may_be_data(block, shape, end):
        end += 1
    return end


def _is_total(block: Block, shape: Shape, top: int, row: int) -> bool:
    """Whether the last row is a spreadsheet's sum, and not a spectrum that is called `total`."""
    if not shape.labels or row - top < 2 or not _SUM.fullmatch(block.cells(row)[0].strip()):
        return False
    # The sum may take in the header.
    values = block.grid(np.arange(max(top - 1, 0), row + 1), shape.width).values[:, shape.y[-1]]
    sums = (np.nansum(values[:-1]), np.nansum(values[1:-1]))
    return bool(np.isclose(values[-1], sums, rtol=1e-4, atol=0).any())


def _may_be_data(block: Block, shape: Shape, row: int) -> bool:
    if shape.is_own and not block.raw(row).startswith("#"):
        return True
    if block.is_comment(row):
        return False
    cells, kinds = [cell.strip() for cell in block.cells(row)], block.kinds_of(row)
    first = min(shape.x[:1] or shape.y[:1])
    lead = next((cell for cell in cells if cell), "")
    values = cells[min(first, shape.y[0]) :]
    if resembles_number(lead) or lead in MISSING:
        return True
    if row and block.line(row) > block.line(row - 1) + 1:
        return bool(shape.labels and np.count_nonzero(kinds & native.NUMBER) >= 2)
    if _SUMMARY.fullmatch(lead):
        return False
    if not any(label < first for label in shape.labels):
        return len(kinds) == shape.width and bool((kinds & native.NUMBER).any())
    if values:
        is_blank = len(cells) == shape.width and all(map(is_missing, values))
        numbers = [resembles_number(cell) for cell in values if cell]
        return (is_blank and len(kinds) > 1) or 2 * sum(numbers) >= len(numbers) > 0
    # All that is left of a row cut within its labels.
    is_alike = bool(row) and block.raw(row)[:1] == block.raw(row - 1)[:1]
    return block.is_unfinished(row) and (is_alike or (" " not in lead and not lead.isupper()))
