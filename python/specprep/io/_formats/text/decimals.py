"""Which mark is the decimal one, and the cells' values once that is known."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from specprep._core.batch import Floats
from specprep._core.errors import SpectrumError
from specprep._native import text as native
from specprep.io._formats.text.blocks import Grid, Kinds, Mask

_BITS = {".": native.POINT, ",": native.COMMA}
MARKED = native.POINT | native.COMMA


@dataclass(frozen=True)
class Decimal:
    mark: str
    thousands: Literal["yes", "no", "if consistent"] = "if consistent"
    """Whether the other mark, before exactly three digits, separates thousands."""
    is_certain: bool = True
    """Whether the user or the cells have settled it, so that later cells need not be asked."""

    def is_contradicted(self, grid: Grid) -> bool:
        """Whether these later cells would have changed a choice that was not certain."""
        if self.is_certain:
            return False
        proofs = grid.kinds & (MARKED | native.EITHER)
        is_doubtful = self.thousands == "no" and (proofs & native.EITHER).any()
        return bool(is_doubtful or (proofs == MARKED ^ _BITS[self.mark]).any())

    def read(self, values: Floats, kinds: Kinds) -> tuple[Floats, Mask]:
        """The values of cells of one quantity, and which of them are not numbers."""
        other = MARKED ^ _BITS[self.mark]
        bad = kinds & (native.NUMBER | other) != native.NUMBER
        if not bad.any() or self.thousands == "no":
            return values, bad
        regrouped = kinds & (native.EITHER | other) == native.EITHER | other
        if self.thousands == "if consistent" and not (kinds & native.GROUPED).any():
            # Among 0,987 or 1233, a cell 1.234 is a slip and not a thousand.
            plain = ~bad
            if (kinds[plain] & MARKED).any() or (np.abs(values[plain]) >= 1000).any():
                return values, bad
        values = values.copy()
        values[regrouped] = np.rint(values[regrouped] * 1000)
        return values, bad & ~regrouped


def settle_decimal(grid: Grid, given: str | None) -> Decimal:
    """The mark that most cells prove. Where none does, it must be beyond reasonable doubt."""
    if given is not None:
        return Decimal(given, "yes")
    # The first row comes last, as programs write a header with a point whatever the locale.
    separator = grid.block.separator
    for kinds, is_certain in ((grid.kinds[1:], True), (grid.kinds[:1], separator == ",")):
        proofs = kinds & (MARKED | native.EITHER)
        points, commas = (np.count_nonzero(proofs == bit) for bit in _BITS.values())
        if points or commas:
            return Decimal("," if commas > points else ".", is_certain=is_certain)
    doubtful = grid.kinds & native.EITHER != 0
    if not doubtful.any():
        return Decimal(".", "no", is_certain=separator == ",")
    marks = int(np.bitwise_or.reduce(grid.kinds[doubtful])) & MARKED
    if marks & native.POINT and (separator == "," or grid.block.encoding is None):
        return Decimal(".")
    may_be_header = grid.kinds.shape[1] > 8 or not (grid.kinds[0] & native.NUMBER).all()
    body = slice(int(may_be_header and len(grid) > 1), None)
    unmarked = grid.kinds[body] & (native.NUMBER | MARKED) == native.NUMBER
    # Thousands separators would be missing from the small values, while fixed decimals never are.
    is_fixed = not (unmarked.any(axis=0) & doubtful[body].any(axis=0)).any()
    if marks == native.POINT and is_fixed and (separator != ";" or not unmarked.any()):
        return Decimal(".", is_certain=False)
    if marks == native.COMMA and is_fixed and not unmarked.any():
        return Decimal(",", is_certain=False)
    row, column = np.argwhere(doubtful)[0].tolist()
    cell = grid.block.cells(grid.rows[row])[column]
    mark = "," if "," in cell else "."
    raise SpectrumError(
        f"{grid.block.place(grid.rows[row], column)}: {cell!r} may have decimals or a thousands "
        f"separator, and no other cell tells; pass decimal='{mark}' for decimals, or "
        f"decimal='{',.'.replace(mark, '')}' for thousands"
    )
