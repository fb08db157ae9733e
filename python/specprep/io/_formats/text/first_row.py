"""Where the points begin, in a table whose x runs down a column."""

from __future__ import annotations

import re

import numpy as np

from specprep._core.errors import SpectrumError
from specprep._native import text as native
from specprep.io._formats.text.axes import continues, is_counter, is_even
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.table import Table
from specprep.io._formats.text.words import meaning, resembles_number, stands_for

STRAY_LINES = 3
"""How many lines of numbers above a table may be told from its points."""


def below_names(table: Table) -> Table:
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
            is_known = said.is_quantity or said.is_series or said.is_id or said.is_setting
            is_known = is_known or cell.endswith(":")
            is_headed = any(meaning(row[first]).x is not None for row in table.headers.values())
            if not is_known and (is_headed or not table.numeric[first]):
                break
            if not cell and (table.headers or not table.grid.kinds[1, first]):
                break
        table = table.without(1)
    return table


def below_sizes(table: Table, shape: Shape, *, is_sure: bool) -> Table:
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


def first_row(table: Table, shape: Shape) -> int:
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
