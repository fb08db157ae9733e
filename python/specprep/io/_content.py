"""What kind of thing a file is, when no reader has recognised it."""

from __future__ import annotations

import codecs
import json
import re
from typing import Literal

from specprep.io._source import Source

Content = Literal["text", "binary", "zip", "XML", "HTML", "JSON"]

_CONTROLS = bytes({*range(32)} - {*b"\t\n\v\f\r\x1a"})
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_BEFORE_TEXT = b"\xef\xbb\xbf\xfe\xff \t\r\n"
_HTML = re.compile(rb"(?i)<!doctype\s+html|<html\b")
# A table's title may stand in angle brackets, so a lone opening tag is not enough.
_XML = re.compile(rb"(?s)<\?xml|<!--|<!DOCTYPE|<[A-Za-z_][\w.:-]*[\s/>].*(</\w|/>|=\s*[\"'])")
_JSON = re.compile(rb'\{\s*["}]|\[\s*([\[{"]|-?[\d.eE+-]+\s*,)')
_SEARCHED_BYTES = 256 << 10
_NUMBER = re.compile(rb"\d[\d.]*")
_BASE64 = re.compile(rb"[A-Za-z0-9+/\r\n]{200}")
_FEWEST_NUMBERS = 64


def content_of(source: Source, *, expect_text: bool) -> Content:
    """Tell text from binary data and markup, by the file's first bytes.

    With `expect_text`, numbers among stray bytes count as text, so that its reader reports them.
    """
    head = source.head
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if not _is_wide_text(head) and _is_binary(head, expect_text):
        return "binary"
    text = opening(head)
    if text.startswith(b"<"):
        return "HTML" if _HTML.match(text) else "XML" if _XML.match(text) else "text"
    return "JSON" if _JSON.match(text) and not _has_a_table_after_json(text) else "text"


def opening(head: bytes) -> bytes:
    """The first bytes of a text, with Latin letters as in ASCII whatever its encoding is."""
    return head.replace(b"\0", b"").lstrip(_BEFORE_TEXT)


def has_room_for_spectra(source: Source) -> bool:
    """Whether an XML file has many numbers, or encoded data, or is too long to search."""
    with source.open() as file:
        start = file.read(_SEARCHED_BYTES)
    text = opening(start)
    has_numbers = len(_NUMBER.findall(text)) >= _FEWEST_NUMBERS
    return len(start) == _SEARCHED_BYTES or has_numbers or _BASE64.search(text) is not None


def _is_wide_text(head: bytes) -> bool:
    """Whether it is UTF-16 or UTF-32. Without a mark, every other byte of a digit is zero."""
    if head.startswith(_WIDE_MARKS):
        return True
    if b"\0" not in head:
        return False
    fewer, more = sorted((head[::2].count(0), head[1::2].count(0)))
    is_in_pairs = more > len(head) / 3 and fewer <= len(head) / 50
    # So it is in small counts of 16 bits, but those have no lines, or else control bytes too.
    letters = head.replace(b"\0", b"")
    has_lines = b"\n" in letters or b"\r" in letters or letters.count(b".") > len(letters) / 25
    return is_in_pairs and has_lines and _controls(letters) <= 2


def _controls(head: bytes) -> int:
    return len(head) - len(head.translate(None, _CONTROLS))


def _is_binary(head: bytes, expect_text: bool) -> bool:
    if _controls(head) <= max(2, len(head) / 25):
        return False
    numerals = sum(map(head.count, b"0123456789.,;\t\r\n"))
    if numerals >= (len(head) - head.count(0)) / 2:
        return not (expect_text or numerals > len(head) / 4)
    return True


def _has_a_table_after_json(text: bytes) -> bool:
    """Some programs write their settings as a line of JSON above a table."""
    decoded = text.decode("latin-1")
    try:
        _, end = json.JSONDecoder().raw_decode(decoded)
    except (ValueError, RecursionError):
        return False
    return decoded[end:].lstrip()[:1] not in ("", "{", "[")
