"""Turns an XML file into the text that the native parser takes, and peeks at its opening."""

from __future__ import annotations

import codecs
import contextlib
import re
from collections.abc import Iterator

from specprep._native import check_interrupt, xml
from specprep.io._limits import LIMITS
from specprep.io._source import Source

_CHUNK_BYTES = 128 << 10
# Long enough for the header and the start of the first spectrum in all but odd files.
_OPENING_BYTES = 64 << 10

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_COMMENT = re.compile(r"<!--.*?(?:-->|$)", re.DOTALL)
_ELEMENT = re.compile(r"<(?:[\w.-]+:)?(\w+)")


@contextlib.contextmanager
def parsing(source: Source, format: str, ibd_size: int = 0) -> Iterator[xml.Document]:
    """The file as a document, which reads on as its scans are asked for."""
    decoder = codecs.getincrementaldecoder(_encoding(source.head))("replace")
    with source.open() as file:

        def read() -> str:
            check_interrupt()
            while chunk := file.read(_CHUNK_BYTES):
                if text := decoder.decode(chunk):
                    return text
            return ""

        yield xml.Document(read, format, ibd_size, LIMITS.points, LIMITS.nesting)


def opening(source: Source, roots: tuple[str, ...]) -> str:
    """The file's first text without comments, or none unless its first element is in `roots`."""
    head = source.head
    if not head.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"<"):
        return ""
    with source.open() as file:
        text = file.read(_OPENING_BYTES).decode(_encoding(head), "replace")
    text = _COMMENT.sub("", text) if "!" in text else text
    root = _ELEMENT.search(text)
    return text if root and root[1] in roots else ""


def _encoding(head: bytes) -> str:
    """The bytes outrank the declaration, which an editor leaves as it was."""
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.startswith((b"<\0", b"\0<")):
        return "utf-16-le" if head[0] else "utf-16-be"
    if declared := _DECLARED.match(head):
        try:
            # The second part rules out codecs with escapes, such as UTF-7.
            name, plain = declared[1].decode(), r"<?xml +AEE- \u0041"
            if plain.encode().decode(name, "replace") == plain:
                return name
        except (LookupError, ValueError):
            pass
    return "utf-8"
