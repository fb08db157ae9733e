"""The line of positions above a table with a spectrum a row."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from specprep._core.batch import Floats
from specprep._core.errors import SpectrumError
from specprep._native import text as native
from specprep._polars.reshaping import position_in
from specprep.io._formats.text.axes import (
    continues,
    first_turn,
    is_axis,
    is_counter,
    is_even,
    overlap,
)
from specprep.io._formats.text.blocks import split_text
from specprep.io._formats.text.decimals import MARKED, Decimal
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.table import Table
from specprep.io._formats.text.words import is_missing, meaning, mentions_x, stands_for

# A result such as A280 or OD600. The letters that are mistyped for digits are left out.
_RESULT = re.compile(r"(?![OoIl]\d)[A-Za-z]+[ _]?(\d+)")


@dataclass(frozen=True)
class Header:
    """A line that may give the x of each column."""

    row: int
    names: list[str]
    columns: range
    axis: Floats
    """NaN where a name among the positions is not one."""
    body: Table
    is_bare: bool = False
    """Whether it is all numbers, and so might as well be a row of data."""

    def shape(self, *, is_sure: bool) -> Shape:
        block, body, columns = self.body.block, self.body, self.columns
        odd = [columns[at] for at in np.flatnonzero(~np.isfinite(self.axis))[:1]]
        before, after = columns.start - 1, columns.stop
        for column, axis in ((before, self.axis), (after, self.axis[::-1])):
            if 0 <= column < body.width and body.numeric[column] and not self.is_bare:
                name = self.names[column]
                # Unnamed labels come first, so a blank after any name has lost its position.
                if _is_damaged_position(name, axis) if name else any(self.names[:column]):
                    odd.append(column)
        for column in odd:
            raise SpectrumError(
                f"{block.place(self.row, column)}: {self.names[column][:40]!r} is among the "
                "positions in the header, but is not one; mend it, or name that column"
            )
        if (turn := first_turn(self.axis)) is not None and not is_sure:
            raise SpectrumError(
                f"{block.place(self.row, columns[turn])}: x turns back at "
                f"{self.names[columns[turn]]!r}; mend the header, or pass layout='rows' to keep it"
            )
        top = next((r for r in range(self.row + 1, body.top) if self._is_spectrum(r)), body.top)
        while top + 1 < len(block) and _is_axis_row(body, top, columns):
            top += 1
        names = list(self.names)
        if self.is_bare:
            names[: columns.start] = [""] * columns.start
        elif self.row and (above := body.names(self.row - 1)) and all(above[-len(columns) :]):
            names = [name or other for name, other in zip(names, above, strict=True)]
        others = (*range(columns.start), *range(columns.stop, body.width))
        labels = [column for column in others if body.filled[column] or names[column]]
        return Shape("rows", top, names, body.decimal, columns, axis=self.axis, labels=labels)

    def _is_spectrum(self, row: int) -> bool:
        """Lines of units may follow the header, but so may a spectrum that has lost its numbers."""
        block, start = self.body.block, self.columns.start
        is_number, cells = block.kinds_of(row) & native.NUMBER, block.cells(row)
        if is_number[start:].any():
            return True
        values = cells[start : self.columns.stop]
        if not all(map(is_missing, values)) or all(map(is_missing, cells[:start])):
            return False
        is_labelled = is_number.any() or _are_alike(cells[0], block.cells(self.body.top)[0])
        return bool(is_labelled or any(cell.strip(" -") for cell in values))


def _is_damaged_position(name: str, axis: Floats) -> bool:
    if result := _RESULT.fullmatch(name):
        return continues(float(result[1]), axis)
    return stands_for(name, axis)


def _is_axis_row(table: Table, row: int, columns: range) -> bool:
    """Whether a row gives x in some unit: its label says so, and its numbers are in order."""
    block = table.block
    if not any(mentions_x(cell) for (cell,) in block.texts(np.array([row]), range(columns.start))):
        return False
    values = block.values_of(row)[columns.start : columns.stop]
    return (
        len(values) == len(columns) > 2 and first_turn(values) is None and values[0] != values[-1]
    )


def _are_alike(label: str, other: str) -> bool:
    """Whether two labels differ only in their numbers."""
    return bool(label) and re.sub(r"\d+", "", label) == re.sub(r"\d+", "", other)


def find_header(table: Table, *, is_sure: bool) -> Header | None:
    """The line of positions: the first row of numbers, or a line such as `850 nm` above it."""
    if table.width < 3 and not is_sure:
        return None
    first = _in_first_row(table, is_sure) if len(table.grid) > 1 else None
    if first and is_counter(first.axis) and _is_axis_row(table, first.body.top, first.columns):
        return find_header(first.body, is_sure=is_sure)  # Pixels stand above the wavelengths.
    if first and not first.is_bare and (not first.names[0] or meaning(first.names[0]).is_quantity):
        return first
    for row, names in table.headers.items():
        if (header := _positions(table, row, names)) and is_axis(_finite(header.axis), 0.6):
            return header
    return first


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _positions(body: Table, row: int, names: list[str]) -> Header | None:
    line = "\t".join(f'"{name}"' for name in ["-", *names, "-"])
    split = split_text(line.encode(), ord("\t"), True)
    values, kinds = split.values[1:-1], split.kinds[1:-1]
    if len(kinds) != len(names):
        return None
    # A program may write the header with a point, whatever it writes beneath.
    proof = np.bitwise_or.reduce(kinds[kinds & native.EITHER == 0], initial=0) & MARKED
    marks = {native.POINT: ".", native.COMMA: ","}
    decimal = Decimal(marks.get(int(proof), body.decimal.mark), "yes")
    axis, bad = decimal.read(values, kinds)
    least = 2
    if 2 * np.count_nonzero(~bad) > np.count_nonzero(body.numeric) - 1:
        axis = np.where(bad, np.nan, axis)
    else:
        axis, least = np.array([position_in(name) for name in names], float), 3
    found = np.flatnonzero(np.isfinite(axis))
    if len(found) < least or 2 * len(found) <= found[-1] - found[0]:
        return None
    columns = range(found[0], found[-1] + 1)
    return Header(row, names, columns, axis[columns.start : columns.stop], body)


def _in_first_row(table: Table, is_sure: bool) -> Header | None:
    names, body = table.names(table.top), table.without(1)
    header = None if names is None else _positions(body, table.top, names)
    if header is None or names is None:
        return None
    first = int(np.argmax(table.filled))
    # Under a line of names, a few numbers in order are a row like any other.
    is_row = len(header.axis) < 8 and table.top - 1 in table.headers and not is_sure
    if header.columns.start == first:
        return None if is_row else _bare(header, is_sure)
    corner, beneath = names[first], table.block.cells(body.top)[first].strip()
    said = meaning(corner)
    if _are_alike(corner, beneath):
        return None  # It is labelled as the other rows are, and so is one of them.
    if (is_row and not corner) or (said.is_setting and len(header.axis) < 8):
        return None
    if len(header.axis) >= 8 and _is_axis_row(table, table.top, header.columns):
        return header
    if not corner or said.is_id or said.is_quantity or body.numeric[first]:
        return header
    axis = _finite(header.axis)
    if is_row or (len(axis) < 3 and not is_sure):
        return None
    is_in_order = is_axis(axis) if len(axis) >= 8 or is_sure else is_even(axis)
    return header if is_in_order and not _is_like_next(header) else None


def _bare(header: Header, is_sure: bool) -> Header | None:
    """A matrix cannot leave its corner blank, so the corner may hold a 0 that is not an x."""
    axis, skipped = header.axis, 0
    while skipped < 3 and len(axis) > 3 and not continues(axis[0], axis[1:]):
        axis, skipped = axis[1:], skipped + 1
    is_in_order = is_axis(axis, 1) if len(axis) >= 8 or is_sure else is_even(axis)
    header = Header(header.row, header.names, header.columns[skipped:], axis, header.body, True)
    return header if is_in_order and (is_sure or not _is_like_next(header)) else None


def _is_like_next(header: Header) -> bool:
    """Whether the next row is in order too, over the same range: then both are spectra."""
    values = _finite(header.body.grid.values[0, header.columns.start : header.columns.stop])
    return is_axis(values) and overlap(values, _finite(header.axis))
