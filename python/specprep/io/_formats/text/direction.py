"""Whether x runs along the header or down a column, where both are in order.

Each rule gives True for along, False for down, or None if it has nothing to say.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from specprep._core.batch import Floats
from specprep._core.errors import SpectrumError
from specprep.io._formats.text.axes import is_axis, is_counter
from specprep.io._formats.text.options import LAYOUTS
from specprep.io._formats.text.words import Meaning, meaning

FEW = 16
"""Fewer values than this are more likely spectra than the points of one."""
_THIRD_AXIS = re.compile(rb"#AxisType\[2\]=")


@dataclass(frozen=True)
class Crossing:
    """A line of numbers in order, and the column at its left."""

    line: int
    column: int
    corner: str | None
    """The name where they meet; None if that is a number too."""
    along: Floats
    down: Floats
    is_next_in_order: bool = False
    """Whether the next column is in order as well."""
    preamble: bytes = b""

    @property
    def said(self) -> Meaning:
        return meaning(self.corner or "")

    @property
    def has_few_rows(self) -> bool:
        return 4 * len(self.down) < len(self.along) and not is_counter(self.along)

    def x_is_along(self) -> bool:
        """The first proof decides. Without one, the hints must agree, or the file is refused."""
        for proof in PROOFS:
            if (verdict := proof(self)) is not None:
                return verdict
        is_open = self.corner is not None and not _are_both_counted(self)
        votes = {vote for hint in HINTS for vote in hint(self)} if is_open else set()
        if len(votes) != 1:
            raise SpectrumError(
                f"x may run along line {self.line} or down column {self.column + 1}; pass "
                f"layout='rows' for {LAYOUTS['rows']}, or layout='columns' for {LAYOUTS['columns']}"
            )
        return votes.pop()


def _are_both_counted(crossing: Crossing) -> bool:
    return is_counter(crossing.down) and is_counter(crossing.along) and len(crossing.down) >= FEW


def the_column_turns_back(crossing: Crossing) -> bool | None:
    """A column that began in order but does not stay so holds labels."""
    return None if is_axis(crossing.down) else True


def a_short_side_is_in_order_by_chance(crossing: Crossing) -> bool | None:
    """In a bare matrix a few numbers are often in order by chance, and many never are."""
    down, along = len(crossing.down), len(crossing.along)
    if crossing.corner is not None or (down > 2 and (down == along or min(down, along) >= 8)):
        return None
    return down <= 2 or down < along


def the_column_counts_samples(crossing: Crossing) -> bool | None:
    """1, 2, 3 under a name such as `id` are ids."""
    return True if crossing.said.is_id and is_counter(crossing.down) else None


def the_corner_names_the_column(crossing: Crossing) -> bool | None:
    """`Wavelength` heads a column of x, unless that is short or only counts; `Time:` a line."""
    said = crossing.said
    is_x = said.x is not None and not crossing.has_few_rows
    is_x = is_x and (said.is_pixel or not is_counter(crossing.down))
    return False if is_x or (crossing.corner or "").endswith(":") else None


def x_follows_an_index(crossing: Crossing) -> bool | None:
    """pandas numbers both sides by default, and then x may be the first true column."""
    is_indexed = crossing.corner is not None and _are_both_counted(crossing)
    return False if is_indexed and crossing.is_next_in_order else None


def what_the_corner_says(crossing: Crossing) -> set[bool]:
    """A name for samples or times heads labels. One for x may stand for either side."""
    said = crossing.said
    if said.x is not None:
        return {False, crossing.has_few_rows}
    return {True} if said.is_id or said.is_series else set()


def spectra_are_counted_timed_or_few(crossing: Crossing) -> set[bool]:
    """Spectra are counted, or timed from 0, and may be few; x is none of these."""
    votes = set()
    down, along = crossing.down, crossing.along
    for values, others, vote in ((down, along, True), (along, down, False)):
        is_counted = is_counter(values) and (vote or len(values) < 4 * len(others))
        is_timed = values[0] == 0 and len(values) < len(others)
        if is_counted or is_timed or len(values) < FEW < len(others) // 3:
            votes.add(vote)
    return votes


def the_preamble_declares_a_scan(crossing: Crossing) -> set[bool]:
    """A third axis beside intensity and x is a place or a time, which heads each row."""
    return {True} if _THIRD_AXIS.search(crossing.preamble) else set()


PROOFS = (
    the_column_turns_back,
    a_short_side_is_in_order_by_chance,
    the_column_counts_samples,
    the_corner_names_the_column,
    x_follows_an_index,
)
HINTS = (what_the_corner_says, spectra_are_counted_timed_or_few, the_preamble_declares_a_scan)
