from collections.abc import Sequence
from typing import Final, final

import numpy as np
from numpy.typing import NDArray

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

def split(blocks: Sequence[tuple[bytes, int | None]], is_last: bool) -> list[Split]:
    """Split UTF-8 texts in parallel, each at its separator, which is guessed if None."""

def texts(text: bytes, separator: int, starts: Sequence[int], count: int) -> list[list[str]]:
    """The first `count` cells of the rows that begin at the bytes `starts`."""

def changes(
    text: bytes, separator: int, starts: NDArray[np.int32], columns: Sequence[int]
) -> NDArray[np.int64]:
    """Which of those rows differ from the one before in the text of `columns`; the first does."""

def sheets(workbook: bytes, limit: int) -> list[tuple[str, bytes]]:
    """The name of each sheet of an xlsx file, and its cells as tab-separated text."""
