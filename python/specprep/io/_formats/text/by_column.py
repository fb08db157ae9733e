"""Tables with a spectrum a column, beside one x or each beside its own."""

from __future__ import annotations

import numpy as np

from specprep._core.errors import SpectrumError
from specprep.io._formats.text.axes import first_turn, is_counter, overlap
from specprep.io._formats.text.channels import choose_intensities
from specprep.io._formats.text.columns import Columns
from specprep.io._formats.text.shape import Shape


def in_pairs(columns: Columns, *, is_sure: bool) -> Shape | None:
    """Each spectrum has an x of its own, in the column before it."""
    x, y = columns.numeric[::2], columns.numeric[1::2]
    if len(x) != len(y) or not y:
        if is_sure:
            raise SpectrumError(
                f"layout='pairs' needs an even number of columns, not {len(columns.numeric)}"
            )
        return None
    if not is_sure:
        if len(x) < 2 or columns.filled != columns.numeric:
            return None
        ranks = {columns.said[c].x for c in x}
        is_named = len(ranks) == 1 and None not in ranks and columns.said[y[0]].x not in ranks
        first = columns.table.column(x[0])

        def is_x(column: int) -> bool:
            return columns.is_axis(column) and overlap(first, columns.table.column(column))

        if not is_named and (len(first) < 2 or not all(map(is_x, x)) or all(map(is_x, y))):
            return None
    return columns.shape("pairs", x, y, ids=columns.ids(y, x))


def with_shared_x(columns: Columns, *, is_sure: bool) -> Shape | None:
    """One column is x for all the others, or for those that hold the intensities."""
    x, said = _x(columns, is_sure), columns.said
    if x is None:
        y = [c for c in columns.numeric if not _is_index(columns, c)]
        return columns.shape("columns", [], y, ids=columns.ids(y, y)) if is_sure and y else None
    rest = [c for c in columns.numeric if c != x]
    choice = choose_intensities(columns, x, is_sure=is_sure)
    y = choice.columns
    if not y and len(rest) == 1 and said[rest[0]].x is None:
        y = rest
    for column in (c for c, each in enumerate(said) if each.is_exact and not y):
        raise SpectrumError(f"column {column + 1} ({columns.names[column]!r}) holds no numbers")
    has_ids = any(said[c].is_id for c in columns.filled)
    is_known = choice.is_named or (said[x].x is not None and not has_ids)
    if not y or not (is_sure or is_known or columns.filled == columns.numeric):
        return None
    return columns.shape(
        "columns",
        [x] * len(y),
        y,
        snr=columns.snr(y[0]) if choice.is_named and len(y) == 1 else None,
        ids=columns.ids(y, y),
        may_lack_x=choice.is_named and len(columns.filled) > 2,
        caveat=choice.caveat,
    )


def _is_index(columns: Columns, column: int) -> bool:
    """Whether it only numbers the rows, as the first column from R or pandas does."""
    is_first = column == columns.filled[0] and any(columns.names)
    is_unnamed = columns.names[column].lower() in ("", "index", "unnamed: 0")
    return is_first and is_unnamed and is_counter(columns.table.column(column))


def _x(columns: Columns, is_sure: bool) -> int | None:
    named, numeric = columns.named_x, columns.numeric
    if len(numeric) < 2:
        return None
    first, second = numeric[:2]
    has_y = any(columns.said[c].y is not None for c in numeric)
    if named is not None:
        # A peak list may be in any order, if its names leave no doubt.
        is_clear = columns.filled[0] in numeric and (has_y or len(columns.filled) == 2)
        if columns.is_axis(named) or ((is_sure or is_clear) and not columns.is_axis(first)):
            return named
    said, values = columns.said[first], columns.table.column(first)
    if len(numeric) == 2 and said.y is not None and columns.is_axis(second):
        return second
    if len(numeric) > 2 and is_counter(values) and columns.is_axis(second):
        is_unnamed = len(values) >= 16 and not any(columns.names)
        if is_unnamed or said.is_id or _is_index(columns, first):
            return second
    if 0 in columns.table.headers and not (has_y or is_sure):
        # A table of labels is often sorted by a number.
        is_whole = (values == np.rint(values)).all()
        if is_counter(values) or (said.is_id and is_whole):
            return None
    if columns.is_axis(first):
        return first
    # Rounding may leave x with many ties.
    is_sorted = len(values) > 1 and first_turn(values) is None and values[0] != values[-1]
    is_lone = len(columns.table.block) == 1
    return first if len(numeric) == 2 and (is_sure or is_sorted or is_lone) else None
