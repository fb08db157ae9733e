"""How a table holds its spectra."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from specprep._core.batch import Floats
from specprep.io._formats.text.blocks import Block
from specprep.io._formats.text.decimals import Decimal
from specprep.io._formats.text.direction import Crossing
from specprep.io._formats.text.options import LAYOUTS, MARKS, SEPARATORS


@dataclass(frozen=True)
class Shape:
    """Columns are given by number."""

    layout: str
    top: int
    """The first row of data in the first block."""
    names: Sequence[str]
    """One for each column, perhaps blank."""
    decimal: Decimal
    y: Sequence[int]
    x: Sequence[int] = ()
    """One for each of `y`; none if the spectra are in rows, or x is the point's number."""
    axis: Floats | None = None
    """The x that all share, where no column holds it; None if it is the point's number."""
    snr: int | None = None
    ids: Sequence[str] = ()
    """Of spectra in columns."""
    labels: Sequence[int] = ()
    """The columns that have one value for each spectrum."""
    keys: Sequence[int] = ()
    """Of the labels of a long table, those that were seen to tell its spectra apart."""
    is_interleaved: bool = False
    """Whether the rows of one spectrum lie among those of others. Only a survey can tell."""
    may_lack_x: bool = False
    """Whether the first and last rows may have no x, as pixels outside a calibration do."""
    is_own: bool = False
    """Whether it is as specprep writes it, with quotes around all text and nothing else."""
    headers: Sequence[Sequence[str]] = ()
    """The lines of names and units, the nearest to the numbers first."""
    crossing: Crossing | None = None
    """The evidence by which x was put along the header or down a column, if both were in order."""
    caveat: str = ""
    """What the user should be warned of."""

    @property
    def width(self) -> int:
        return len(self.names)

    def describe(self, block: Block) -> str:
        def name(column: int) -> str:
            return repr(self.names[column]) if self.names[column] else f"column {column + 1}"

        is_lone = self.layout != "rows" and len(self.y) == 1
        parts = ["one spectrum" if is_lone and not self.labels else LAYOUTS[self.layout]]
        if self.axis is not None:
            parts.append("x in the header" if self.layout == "rows" else "x from its range")
        else:
            parts.append(f"x from {name(self.x[0])}" if self.x else "x is the point's number")
        if is_lone:
            parts.append(f"intensity from {name(self.y[0])}")
        if block.encoding:
            words = {character: word for word, character in SEPARATORS.items()}
            mark = next(word for word, mark in MARKS.items() if mark == self.decimal.mark)
            separator = words.get(block.separator, repr(block.separator))
            parts += [f"{separator}-separated", f"decimal {mark}", block.encoding]
        return ", ".join(parts)
