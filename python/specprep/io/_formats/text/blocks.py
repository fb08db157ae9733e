"""A text file as blocks of cells."""

from __future__ import annotations

import codecs
import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from specprep._core.batch import Floats, Rows
from specprep._core.errors import SpectrumError
from specprep._native import text as native
from specprep.io._formats.text.encodings import Decoder
from specprep.io._formats.text.options import Options
from specprep.io._limits import usable_memory
from specprep.io._source import Source

Kinds: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]

BLOCK_BYTES = 8 << 20
_LINE_BYTES = 256 << 20
_WHOLE_BYTES = 1 << 30
_FIRST_ROWS = 8
_FEW_CELLS = 20_000_000
"""So many cells are allowed on any machine. An ordinary block has fewer."""
# Excel's own declaration, and the start of what specprep writes.
_DECLARED = re.compile(rb'"?sep=([,;\t|])"?[\r\n]|"id"([,\t])')
_LINE = re.compile(rb"[^\r\n]*")
_COMMENT = re.compile(rb'[ \t]*"?(?:#(?!N/A|NV\b|NAME\?|[A-Z/0]+!)|%|//|!|; |;[A-Za-z])')


class Block:
    """Whole lines of a file, split into cells. Rows count from 0, and blank lines are not rows."""

    def __init__(
        self,
        text: bytes,
        split: native.Split,
        *,
        encoding: str | None,
        first_line: int = 1,
        is_last: bool = True,
    ) -> None:
        self.text, self._split, self._first_line = text, split, first_line
        self.encoding = encoding
        """None for a sheet of a workbook."""
        self.is_last = is_last
        self.separator = chr(split.separator)
        self.values, self.kinds, self.offsets = split.values, split.kinds, split.offsets
        self.widths = self.offsets[1:] - self.offsets[:-1]
        self.next_line = first_line + split.used_lines
        # The cells of a header become Python strings, which take far more room than numbers.
        if len(self.values) > _FEW_CELLS // 4 and self.widths.max() > (most := most_cells() // 4):
            raise SpectrumError(
                f"line {self.line(int(self.widths.argmax()))} has more cells than the limit of "
                f"{most:,}, which the memory sets; write the points down a column"
            )

    def __len__(self) -> int:
        return len(self.widths)

    def line(self, row: int) -> int:
        return self._first_line + int(self._split.lines[row])

    def row_at(self, line: int) -> int:
        """The first row on that line or below it."""
        return int(np.searchsorted(self._split.lines, line - self._first_line))

    def row_of(self, byte: int) -> int:
        """The row that holds that byte of the text."""
        return int(np.searchsorted(self._split.starts, byte, side="right")) - 1

    def start(self, row: int) -> int:
        """The byte at which that row starts, or after the last row where the text ends."""
        return int(self._split.starts[row]) if row < len(self) else len(self.text)

    def between(self, top: int, end: int) -> bytes:
        """The text of the rows from `top` to just before `end`."""
        return self.text[self.start(top) : self.start(end)]

    def place(self, row: int, column: int) -> str:
        return f"{'line' if self.encoding else 'row'} {self.line(row)}, column {column + 1}"

    def raw(self, row: int) -> str:
        found = _LINE.match(self.text, self._split.starts[row])
        return found[0].decode(errors="replace") if found else ""

    def is_comment(self, row: int) -> bool:
        start = self._split.starts[row]
        is_text = self.kinds[self.offsets[row]] & native.TEXT
        return bool(is_text and _COMMENT.match(self.text, start))

    def is_unfinished(self, row: int) -> bool:
        """Whether the file stops in this row, with no line end."""
        if not self.is_last or row < len(self) - 1:
            return False
        start = self._split.starts[row]
        return self.text.find(b"\n", start) < 0 and self.text.find(b"\r", start) < 0

    def kinds_of(self, row: int) -> Kinds:
        return self.kinds[self.offsets[row] : self.offsets[row + 1]]

    def values_of(self, row: int) -> Floats:
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    def cells(self, row: int) -> list[str]:
        """The row as text, with its trailing blank cells."""
        start = int(self._split.starts[row])
        return native.texts(self.text, self._split.separator, [start], len(self.text) + 1)[0]

    def texts(self, rows: Rows, columns: Sequence[int]) -> list[list[str]]:
        """The text of each of these columns."""
        if not columns:
            return []
        starts = self._split.starts[rows].tolist()
        found = native.texts(self.text, self._split.separator, starts, max(columns) + 1)
        return [[row[column] if column < len(row) else "" for row in found] for column in columns]

    def changes(self, rows: Rows, columns: Sequence[int]) -> Rows:
        """Where among `rows` the text of these columns changes; 0 comes first."""
        return native.changes(self.text, self._split.separator, self._split.starts[rows], columns)

    def groups(self, rows: Rows, columns: Sequence[int]) -> Rows:
        """A number for each of `rows`, which those with the same text in these columns share."""
        return native.groups(self.text, self._split.separator, self._split.starts[rows], columns)

    def grid(self, rows: Rows, width: int) -> Grid:
        """These rows, which rise, cut or padded to one width."""
        count = len(rows)
        first = rows[0] if count else 0
        is_run = not count or rows[-1] - first + 1 == count
        if is_run and (self.widths[first : first + count] == width).all():
            cells = slice(self.offsets[first], self.offsets[first + count])
            values, kinds = self.values[cells], self.kinds[cells]
            return Grid(self, rows, values.reshape(count, width), kinds.reshape(count, width))
        if count * width > 16 * len(self.values) + (1 << 22):
            row = rows[np.argmin(self.widths[rows])]
            raise SpectrumError(
                f"line {self.line(row)} and many more have far fewer cells than the {width} of "
                "others; keep one table in a file"
            )
        present = np.arange(width) < self.widths[rows, None]
        at = np.add.outer(self.offsets[rows], np.arange(width, dtype=np.int32))[present]
        grid = Grid(self, rows, np.full(present.shape, np.nan), np.zeros(present.shape, np.uint8))
        grid.values[present], grid.kinds[present] = self.values[at], self.kinds[at]
        return grid


@dataclass(frozen=True)
class Grid:
    """Some rows of a block as matrices."""

    block: Block
    rows: Rows
    values: Floats
    kinds: Kinds

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Mask | Rows) -> Grid:
        return Grid(self.block, self.rows[which], self.values[which], self.kinds[which])


def most_cells() -> int:
    """How many cells may be held at once. The rules take up to some 60 bytes for each."""
    return max(usable_memory() // 128, _FEW_CELLS)


def check_held(count: int) -> None:
    """Refuse a table whose spectra end only with the file, before its numbers fill the memory."""
    if count > _FEW_CELLS and count > (most := 4 * most_cells()):
        raise SpectrumError(
            f"its layout needs more numbers held at once than the limit of {most:,}, which the "
            "memory sets; split the file, or write it with one spectrum after another"
        )


def split_text(
    text: bytes, separator: int | None, is_last: bool, width: int | None = None
) -> native.Split:
    limit = _FEW_CELLS if len(text) < _FEW_CELLS else most_cells()
    return native.split(text, separator, is_last, limit, width)


def blocks(source: Source, options: Options, width: int | None = None) -> Generator[Block]:
    """At least one block, and the first has enough rows to tell the table's shape by.

    With `width`, the rows of all but the last block are cut to so many cells, which is quicker.
    """
    decoder = Decoder(source.head, options.encoding)
    text, line, separator = b"", 1, None
    with source.open() as file:
        chunk = file.read(BLOCK_BYTES)
        while True:
            # A long line is read in growing steps, so that the work stays linear.
            following = file.read(min(max(BLOCK_BYTES, len(text)), _LINE_BYTES // 4))
            is_last = not following
            text, chunk = text + decoder.decode(chunk, is_last), following
            ended = _ended(text)
            if len(text) - ended > _LINE_BYTES:
                line += text.count(b"\n")
                raise SpectrumError(
                    f"line {line} is longer than the limit of {_LINE_BYTES >> 20} MiB; split it"
                )
            text, known = _begun(text, options) if separator is None else (text, separator)
            # A line without its end may yet pass the limit, and its cells would fill the memory.
            part = text if is_last else text[: ended + BLOCK_BYTES]
            split = split_text(part, known, is_last, None if is_last else width)
            needed = _FIRST_ROWS if separator is None and ended < _LINE_BYTES else 1
            if is_last or len(split.starts) >= needed:
                yield Block(part, split, encoding=decoder.name, first_line=line, is_last=is_last)
                separator = split.separator
                text, line = text[split.used_bytes :], line + split.used_lines
            elif ended >= _LINE_BYTES:
                text, line = text[split.used_bytes :], line + split.used_lines  # These are blank.
            if is_last:
                return


def _ended(text: bytes) -> int:
    """How many bytes of the text are in lines that have their end."""
    feed = text.rfind(b"\n")
    return max(feed, text.rfind(b"\r", feed + 1)) + 1


def whole_file(source: Source, options: Options) -> Block | None:
    """All of a file as one block, or None if the memory would not hold it."""
    decoder, limit = Decoder(source.head, options.encoding), min(_WHOLE_BYTES, 8 * most_cells())
    text = BytesIO()
    with source.open() as file:
        while chunk := file.read(BLOCK_BYTES):
            text.write(decoder.decode(chunk, False))
            if text.tell() > limit:
                return None
    text.write(decoder.decode(b"", True))
    try:
        return whole(text.getvalue(), options, decoder.name)
    except SpectrumError:
        return None


def whole(text: bytes, options: Options, encoding: str | None, first_line: int = 1) -> Block:
    """All of a UTF-8 text as one block. Without an encoding, it is a sheet of a workbook."""
    text, separator = _begun(text, options) if encoding else (text, ord("\t"))
    block = Block(text, split_text(text, separator, True), encoding=encoding, first_line=first_line)
    if encoding is None:
        # Only numbers stored as text, which come quoted, have a decimal mark to be in doubt.
        block.kinds[block.kinds & native.QUOTED == 0] &= native.NUMBER | native.TEXT
    return block


def _begun(text: bytes, options: Options) -> tuple[bytes, int | None]:
    """The start of a file without the marks around it, and its separator if that is known."""
    text = text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if options.separator is not None:
        return text, ord(options.separator)
    declared = _DECLARED.match(text)
    return text, ord(declared[1] or declared[2]) if declared else None
