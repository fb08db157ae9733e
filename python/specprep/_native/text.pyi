from collections.abc import Sequence
from pathlib import Path
from typing import Final, final

import numpy as np
from numpy.typing import NDArray

from specprep._native import Column

# The bits of a cell's kind, which rust/formats/src/text/number.rs explains.
NUMBER: Final[int]
POINT: Final[int]
COMMA: Final[int]
EITHER: Final[int]
GROUPED: Final[int]
QUOTED: Final[int]
TEXT: Final[int]

@final
class Split:
    """The rows that are not blank, as rust/formats/src/text/cells.rs describes them."""

    separator: Final[int]
    values: Final[NDArray[np.float64]]
    kinds: Final[NDArray[np.uint8]]
    offsets: Final[NDArray[np.int32]]
    starts: Final[NDArray[np.int32]]
    lines: Final[NDArray[np.int32]]
    used_bytes: Final[int]
    used_lines: Final[int]

def split(
    text: bytes, separator: int | None, is_last: bool, limit: int, width: int | None = None
) -> Split:
    """Split UTF-8 text at the separator, which is guessed if None.

    More than `limit` cells raise a SpectrumError. Rows are cut to `width` cells, if it is given.
    """

def pairs(
    files: Sequence[bytes | Path], limit: int
) -> tuple[list[tuple[bytes, int, float, float] | None], Column, Column]:
    """Read files of plain x and intensity, below `limit` bytes each, in parallel.

    Gives each one's preamble, separator, first x and first intensity, or None if it is not so
    plain; and then x and intensity with a row for each file.
    """

def texts(text: bytes, separator: int, starts: Sequence[int], count: int) -> list[list[str]]:
    """The first `count` cells of the rows that begin at the bytes `starts`."""

def changes(
    text: bytes, separator: int, starts: NDArray[np.int32], columns: Sequence[int]
) -> NDArray[np.int64]:
    """Which of those rows differ from the one before in the text of `columns`; the first does."""

def groups(
    text: bytes, separator: int, starts: NDArray[np.int32], columns: Sequence[int]
) -> NDArray[np.int64]:
    """A number for each of those rows, which those with the same text in `columns` share."""

def is_xls(file: bytes | Path) -> bool:
    """Whether it is a compound file that holds an Excel workbook."""

def sheets(workbook: bytes, limit: int) -> list[tuple[str, bytes]]:
    """The name of each sheet of a workbook of at most `limit` cells, and its cells as text."""
