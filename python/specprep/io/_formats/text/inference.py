"""The rules that tell a table's shape. None of them knows an instrument or a program."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from specprep._core.errors import SpectrumError
from specprep._native import text as native
from specprep.io._formats.text.axes import continues, is_axis, is_counter, is_even
from specprep.io._formats.text.blocks import Block
from specprep.io._formats.text.by_column import Columns
from specprep.io._formats.text.by_row import Header, find_header, without_x
from specprep.io._formats.text.decimals import Decimal
from specprep.io._formats.text.options import LAYOUTS, Options
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.table import Table, find_table, without_table
from specprep.io._formats.text.words import meaning, resembles_number, stands_for, unguarded

STRAY_LINES = 3
"""How many lines of numbers above a table may be told from its points."""


def infer(block: Block, options: Options) -> Shape:
    """The shape of the table in a file's first block, or an error that says what is in doubt."""
    layout = options.layout
    own = _as_written(block) if options.decimal != "," else None
    if own is not None and layout in (None, own.layout):
        return own
    table = find_table(block, options.decimal)
    if table is None:
        raise without_table(block)
    header = find_header(table, is_sure=layout == "rows") if layout in (None, "rows") else None
    if header is not None and (layout or _header_is_x(table, header)):
        return header.shape(is_sure=layout == "rows")
    if layout == "rows":
        return without_x(table, is_sure=True)
    columns = Columns(_below_names(table))
    shape = columns.shape(layout)
    if shape is None:
        return without_x(table, is_sure=False)
    if layout is None and len(shape.y) > 1:
        _refuse_split_decimals(columns.table)
    table = _below_sizes(columns.table, shape, is_sure=layout is not None)
    return replace(shape, top=_first_row(table, shape))


def _as_written(block: Block) -> Shape | None:
    """specprep quotes the names of labels and nothing else, so its files need no guessing."""
    if not (block.text.startswith(b'"id"') and len(block) and block.encoding):
        return None
    kinds, names = block.kinds_of(0), [unguarded(cell) for cell in block.cells(0)]
    count = int(np.argmin(kinds & native.QUOTED))
    if not count or (block.kinds & (native.COMMA | native.QUOTED) == native.COMMA).any():
        return None
    shape = Shape("long", 1, names, Decimal(".", "no"), (), labels=range(count), is_own=True)
    if names[count:] in (["x", "intensity"], ["x", "intensity", "snr"]):
        snr = count + 2 if names[-1] == "snr" else None
        return replace(shape, x=[count], y=[count + 1], snr=snr)
    if (
        len(names) == len(kinds)
        and (kinds[count:] & (native.NUMBER | native.QUOTED) == native.NUMBER).all()
    ):
        axis = block.values_of(0)[count:].copy()
        return replace(shape, layout="rows", y=range(count, len(names)), axis=axis)
    return None


def _header_is_x(table: Table, header: Header) -> bool:
    """Whether x runs along the header, where it might also run down a column."""
    body, names = header.body, header.names
    leading = [column for column in range(header.columns[0]) if body.filled[column]]
    if header.is_bare:
        if Columns(table).long(is_sure=False) is not None:
            return False
        down = table.column(int(np.argmax(table.filled)))
        if len(down) <= 2 or not is_axis(down):
            return True
        # A few numbers are often in order by chance, and many never are.
        if len(down) != len(header.axis) and min(len(down), len(header.axis)) < 8:
            return len(down) < len(header.axis)
        raise _two_layouts(header, 0)
    named = [column for column in leading if meaning(names[column]).x is not None]
    is_indexed = named and all(body.numeric[c] and is_axis(body.column(c)) for c in leading)
    if not (len(leading) == 1 or is_indexed):
        return True
    column = (named or leading)[0]
    down, corner = body.column(column), meaning(names[column])
    if not body.numeric[column] or not is_axis(down) or (corner.is_id and is_counter(down)):
        return True
    along = header.axis
    is_few = 4 * len(down) < len(along) and not is_counter(along)
    is_x = named and not is_few and (corner.is_pixel or not is_counter(down))
    if is_x or names[column].endswith(":"):
        return False
    if is_counter(down) and is_counter(along) and len(down) >= 16:
        # Both were numbered by default, so x may be in the next column.
        if is_axis(body.column(header.columns[0])):
            return False
        raise _two_layouts(header, column)
    votes = {not named} if named or corner.is_id or corner.is_series else set()
    votes |= {True} if named and is_few else set()
    for values, others, vote in ((down, along, True), (along, down, False)):
        # Spectra are counted, or timed from 0, and may be few; x is none of these.
        is_shorter = len(values) < len(others)
        is_counted = is_counter(values) and (vote or len(values) < 4 * len(others))
        if is_counted or (values[0] == 0 and is_shorter) or len(values) < 16 < len(others) // 3:
            votes.add(vote)
    if len(votes) != 1:
        raise _two_layouts(header, column)
    return votes.pop()


def _two_layouts(header: Header, column: int) -> SpectrumError:
    return SpectrumError(
        f"x may run along line {header.body.block.line(header.row)} or down column {column + 1}; "
        f"pass layout='rows' for {LAYOUTS['rows']}, or layout='columns' for {LAYOUTS['columns']}"
    )


def _refuse_split_decimals(table: Table) -> None:
    """Unquoted decimal commas between commas look like twice as many columns of whole numbers."""
    block = table.block
    if block.separator != "," or table.headers or (table.grid.kinds > native.NUMBER).any():
        return
    above = block.cells(table.top - 1) if table.top else []
    is_for_two = len(above) == 2 and meaning(above[0]).x is not None
    for row in table.grid.rows[:200].tolist():
        if is_for_two or re.search(r",0\d", block.raw(row)):
            raise SpectrumError(
                f"line {block.line(row)} seems to have commas both between and within its numbers; "
                "export it with another separator, or pass layout='columns' if they are whole"
            )


def _below_names(table: Table) -> Table:
    """The table without its first rows, if their numbers are the names of columns."""
    first = int(np.argmax(table.filled))
    while len(table.grid) > 2 and table.grid.kinds[-1, first] & native.NUMBER:
        values = table.grid.values[0]
        if table.grid.kinds[0, first] & native.NUMBER:
            # pandas calls its columns 0, 1, 2 unless told otherwise.
            is_names = values[0] == 0 and is_counter(values) and table.top == 0
            if not is_names or continues(0, table.column(0)[1:]) or table.grid.values[1, 0] == 0:
                break
        else:
            cell = table.block.cells(table.top)[first].strip()
            if stands_for(cell, table.grid.values[1:, first]):
                break
            said = meaning(cell)
            is_known = said.is_quantity or said.is_series or said.is_id or cell.endswith(":")
            is_headed = any(meaning(row[first]).x is not None for row in table.headers.values())
            if not is_known and (is_headed or not table.numeric[first]):
                break
            if not cell and (table.headers or not table.grid.kinds[1, first]):
                break
        table = table.without(1)
    return table


def _below_sizes(table: Table, shape: Shape, *, is_sure: bool) -> Table:
    """The table without first rows that are out of step with x, and state its size or range."""
    if shape.layout != "columns" or not shape.x or meaning(shape.names[shape.x[0]]).x is not None:
        return table
    grid = table.grid
    x = shape.decimal.read(grid.values[:, shape.x[0]], grid.kinds[:, shape.x[0]])[0]
    counts = range(min(STRAY_LINES + 1, len(x) - 15))
    count = next((count for count in counts if is_even(x[count : count + 50])), 0)
    if not count or not np.isfinite(x[:count]).all() or continues(x[count - 1], x[count:]):
        return table
    for at, values in enumerate(grid.values[:count].tolist()):
        if len(x) - count in values or values[:2] == [x[count], x[-1]]:
            continue
        if is_sure or x[at] == x[count]:
            return table.without(at)
        raise SpectrumError(
            f"{table.block.place(grid.rows[at], shape.x[0])}: {x[at]:g} is out of step with the x "
            f"that follows from {x[count]:g}; make the line a # comment if it holds settings, or "
            "pass layout='columns' if it is a point"
        )
    return table.without(count)


def _first_row(table: Table, shape: Shape) -> int:
    """Where the data begins. A damaged first row must not pass for a line of the preamble."""
    if not shape.x:
        return table.top
    block, top, x, y = table.block, table.top, shape.x[0], shape.y[0]
    named = [row for row, names in table.headers.items() if meaning(names[x]).x is not None]
    following, label = table.grid.values[:50, x], block.cells(top)[0]
    while top and top - 1 not in named and not block.is_comment(top - 1):
        cells, row = block.cells(top - 1), block.grid(np.array([top - 1]), shape.width)
        cell = "".join(cells[x : x + 1]).strip()
        has_x, has_y = (row.kinds[0, column] & native.NUMBER for column in (x, y))
        start = re.match(r"-?\d+([.,]\d+)?", cell)
        value = row.values[0, x] if has_x or not start else float(start[0].replace(",", "."))
        if continues(value, following) and (has_x or resembles_number(cell)):
            following = np.append(value, following[:50])
        elif not (
            (named and len(shape.y) == 1 and (has_x or has_y or start))
            or (0 in shape.labels and cells[0].startswith(label) and (has_x or has_y))
            or (
                has_y
                and not has_x
                and block.widths[top - 1] <= shape.width
                and (stands_for(cell, following) if cell else len(shape.y) == 1)
            )
        ):
            break
        top -= 1
    return top
