"""The rules that tell a table's layout. The first that fits decides, and none knows a program."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from specprep._core.errors import SpectrumError
from specprep._native import text as native
from specprep.io._formats.text.axes import is_axis
from specprep.io._formats.text.bands import in_bands, without_x
from specprep.io._formats.text.blocks import Block
from specprep.io._formats.text.by_column import in_pairs, with_shared_x
from specprep.io._formats.text.by_row import Header, find_header
from specprep.io._formats.text.columns import Columns
from specprep.io._formats.text.decimals import Decimal
from specprep.io._formats.text.direction import Crossing
from specprep.io._formats.text.first_row import below_names, below_sizes, first_row
from specprep.io._formats.text.long import in_long
from specprep.io._formats.text.options import Options
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.table import Table, find_table, without_table
from specprep.io._formats.text.words import meaning, unguarded


class Evidence:
    """What the rules may ask of a block. Each answer is found once, when it is first needed."""

    def __init__(self, block: Block, options: Options) -> None:
        self.block, self.options = block, options
        self.is_sure = options.layout is not None
        self.crossing: Crossing | None = None

    @cached_property
    def table(self) -> Table:
        table = find_table(self.block, self.options.decimal)
        if table is None:
            raise without_table(self.block)
        return table

    @cached_property
    def columns(self) -> Columns:
        return Columns(below_names(self.table))


def written_by_specprep(evidence: Evidence) -> Shape | None:
    """specprep quotes the names of labels and nothing else, so its files need no guessing."""
    shape = None if evidence.options.decimal == "," else _as_written(evidence.block)
    return shape if shape and evidence.options.layout in (None, shape.layout) else None


def positions_in_the_header(evidence: Evidence) -> Shape | None:
    """A line of numbers in order is x, unless the column at its left has the better claim."""
    table, is_sure = evidence.table, evidence.is_sure
    header = find_header(table, is_sure=is_sure)
    if header is None:
        return None
    if not is_sure:
        if header.is_bare and in_long(Columns(table), is_sure=False):
            return None
        evidence.crossing = _crossing(table, header)
        if evidence.crossing and not evidence.crossing.x_is_along():
            return None
    return header.shape(is_sure=is_sure)


def bands_in_the_header(evidence: Evidence) -> Shape | None:
    """Names such as `band740` hold x too. Without this rule, a column of ids could pass for x."""
    return in_bands(evidence.table, is_sure=evidence.is_sure)


def an_x_before_each_spectrum(evidence: Evidence) -> Shape | None:
    """Every other column is in order over one range, which intensities are not by chance."""
    return _down_a_column(evidence, in_pairs(evidence.columns, is_sure=evidence.is_sure))


def labels_that_repeat(evidence: Evidence) -> Shape | None:
    """Where x is in order only among rows with the same labels, those name the spectra."""
    return _down_a_column(evidence, in_long(evidence.columns, is_sure=evidence.is_sure))


def one_x_for_all_columns(evidence: Evidence) -> Shape | None:
    """A column that is named as x, or else the first if it is in order, is x for the others."""
    return _down_a_column(evidence, with_shared_x(evidence.columns, is_sure=evidence.is_sure))


def labelled_rows_without_x(evidence: Evidence) -> Shape:
    """Many numbers after a label are a spectrum even without x. Anything less is refused."""
    return without_x(evidence.table, is_sure=evidence.options.layout == "rows")


_ANY = ("rows", "columns", "pairs", "long")
RULES: dict[Callable[[Evidence], Shape | None], tuple[str, ...]] = {
    written_by_specprep: _ANY,
    positions_in_the_header: ("rows",),
    bands_in_the_header: ("rows",),
    an_x_before_each_spectrum: ("pairs",),
    labels_that_repeat: ("long",),
    one_x_for_all_columns: ("columns", "long"),
    labelled_rows_without_x: _ANY,
}
"""The rules in order, each with the values of `layout` under which it still applies."""


def infer(block: Block, options: Options) -> Shape:
    """The shape of the table in a block, or an error that says what is in doubt."""
    evidence = Evidence(block, options)
    shapes = (rule(evidence) for rule in RULES if options.layout in (None, *RULES[rule]))
    return replace(next(filter(None, shapes)), crossing=evidence.crossing)


def _as_written(block: Block) -> Shape | None:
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


def _crossing(table: Table, header: Header) -> Crossing | None:
    """The header with the column that might be x in its place, or None if no column could."""
    body, names = header.body, header.names
    if header.is_bare:
        column, corner = int(np.argmax(table.filled)), None
        down = table.column(column)
    else:
        leading = [column for column in range(header.columns[0]) if body.filled[column]]
        named = [column for column in leading if meaning(names[column]).x is not None]
        is_indexed = named and all(body.numeric[c] and is_axis(body.column(c)) for c in leading)
        if not (len(leading) == 1 or is_indexed) or not body.numeric[(named or leading)[0]]:
            return None
        column = (named or leading)[0]
        corner, down = names[column], body.column(column)
    if not is_axis(down):
        return None
    return Crossing(
        line=table.block.line(header.row),
        column=column,
        corner=corner,
        along=header.axis,
        down=down,
        is_next_in_order=is_axis(body.column(header.columns[0])),
        preamble=table.block.between(0, header.row),
    )


def _down_a_column(evidence: Evidence, shape: Shape | None) -> Shape | None:
    """The shape with its true first row."""
    if shape is None:
        return None
    table = evidence.columns.table
    if not evidence.is_sure and len(shape.y) > 1:
        _refuse_split_decimals(table)
    return replace(shape, top=first_row(below_sizes(table, shape, is_sure=evidence.is_sure), shape))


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
