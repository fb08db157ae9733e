"""A file's bytes as UTF-8."""

from __future__ import annotations

import codecs
import re

from specprep._core.errors import SpectrumError
from specprep.io._protocol import NotSpectraError

_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_STRAY = re.compile("[\udc80-\udcff]+")
_CONTROLS = bytes({*range(32)} - {*b"\t\n\v\f\r\x1a"})


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKED:
        if head.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) <= len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_binary(head: bytes) -> bool:
    """Damaged text has control bytes too, but is still mostly numbers."""
    controls = len(head) - len(head.translate(None, _CONTROLS))
    if controls <= max(2, len(head) / 25):
        return False
    return sum(map(head.count, b"0123456789.,;\t\r\n")) < (len(head) - head.count(0)) / 2


class Decoder:
    """Decodes a file chunk by chunk. Without a sign of another, it is UTF-8 or Windows-1252."""

    def __init__(self, head: bytes, encoding: str | None) -> None:
        wide = _wide_encoding(head) if b"\0" in head or head[:1] > b"\xfd" else None
        if wide and (encoding is None or wide.startswith(codecs.lookup(encoding).name)):
            encoding = wide  # It knows the byte order, with or without a mark.
        self.name = encoding or "utf-8"
        self._is_open = encoding is None
        errors = "surrogateescape" if self._is_open else "strict"
        self._decoder = codecs.getincrementaldecoder(self.name)(errors)
        self._line = 1
        if not head.strip(b"\0") and head:
            raise SpectrumError("it begins with nothing but zero bytes; copy it again")
        if encoding is None and _is_binary(head):
            raise NotSpectraError("it is a binary file of no known format; export it as text")

    def decode(self, chunk: bytes, is_last: bool) -> bytes:
        if self._is_open and not self._decoder.getstate()[0] and chunk.isascii():
            return chunk
        try:
            text = self._decoder.decode(chunk, is_last)
        except UnicodeError as error:
            before = getattr(error, "object", b"")[: getattr(error, "start", 0)]
            line = self._line + before.decode(self.name, "replace").count("\n")
            raise SpectrumError(
                f"line {line} is not valid {self.name}; the file is damaged or cut short, "
                "or needs another encoding="
            ) from None
        self._line += text.count("\n")
        if self._is_open and _STRAY.search(text):
            # Byte by byte, so that one stray byte does not garble a file of UTF-8.
            self.name, text = "windows-1252", _STRAY.sub(_as_windows, text)
        return text.encode(errors="replace")


def _as_windows(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
