"""Takes an XML file through expat a chunk at a time, and hands on its scans as they end."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar
from xml.parsers import expat

from specprep._core.errors import SpectrumError
from specprep.io._formats.xml.binary import Encoded
from specprep.io._limits import LIMITS
from specprep.io._source import Source

Attributes = dict[str, str]

_CHUNK_BYTES = 1 << 16
# expat holds a whole tag or comment in memory, and scans it anew with each chunk.
_LONGEST_TAG = 8 << 20
# Two doubles a point, in base64, with room for line breaks.
_CHARACTERS_A_POINT = 24

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_COMMENT = re.compile(r"<!--.*?(?:-->|$)", re.DOTALL)
_ELEMENT = re.compile(r"<(?:[\w.-]+:)?(\w+)")


@dataclass
class Scan:
    """A spectrum as its file states it, with the numbers not yet decoded."""

    label: str | None
    line: int
    points: str | None
    arrays: dict[str, Encoded] = field(default_factory=dict)
    """By role: x, intensity, snr, or pairs where x and intensity alternate."""
    values: dict[str, str | None] = field(default_factory=dict)
    """The text of its other columns."""
    problem: str | None = None
    """Why it cannot be read."""
    failed: bool = False
    """Whether it stands for a row that had no spectrum when it was written."""


class Document:
    """A format says what to do at the `start` and `end` of each element, and fills `finished`."""

    roots: ClassVar[tuple[str, ...]]

    def __init__(self) -> None:
        self.finished: list[Scan] = []
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text, parser.buffer_size = True, _CHUNK_BYTES
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._depth = self._idle_bytes = self._captured = self._count = 0
        self._text: list[str] = []

    def start(self, name: str, attributes: Attributes) -> None:
        raise NotImplementedError

    def end(self, name: str) -> None:
        raise NotImplementedError

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def capture(self) -> None:
        """Keep the text from here until `captured`."""
        self._text, self._captured = [], 0
        self._parser.CharacterDataHandler = self._keep

    def captured(self) -> str:
        self._parser.CharacterDataHandler = None
        text, self._text = self._text, []
        return "".join(text)

    def scans(self, source: Source) -> Iterator[Scan]:
        """Each scan in order. Those before a fault in the XML come before its error."""
        try:
            for _ in self.chunks(source):
                yield from self._take()
        except SpectrumError:
            yield from self._take()
            raise

    def chunks(self, source: Source) -> Iterator[None]:
        """Parse the file, with a pause after each chunk."""
        decoder = codecs.getincrementaldecoder(_encoding(source.head))("replace")
        try:
            with source.open() as file:
                self._parse(decoder.decode(file.read(len(source.head))).lstrip())
                yield
                while chunk := file.read(_CHUNK_BYTES):
                    self._idle_bytes += len(chunk)
                    if self._idle_bytes > _LONGEST_TAG:
                        raise self._fault(f"a tag or a gap of over {_LONGEST_TAG >> 20} MiB begins")
                    self._parse(decoder.decode(chunk))
                    yield
            self._parse("", last=True)
            yield
        finally:
            del self._parser  # It refers back to this object, and would wait for the collector.

    def _take(self) -> list[Scan]:
        scans, self.finished = self.finished, []
        self._count += len(scans)
        return scans

    def _parse(self, text: str, last: bool = False) -> None:
        try:
            self._parser.Parse(text, last)
        except expat.ExpatError as error:
            what = (
                "it is cut short"
                if last
                else f"its XML is damaged ({expat.ErrorString(error.code)})"
            )
            raise self._fault(what) from None

    def _fault(self, what: str) -> SpectrumError:
        return SpectrumError(
            f"{what} at line {self.line}, column {self._parser.CurrentColumnNumber + 1}, after "
            f"{self._count + len(self.finished)} whole spectra; copy or export it again"
        )

    def _start(self, name: str, attributes: Attributes) -> None:
        name = name.rpartition(":")[2]
        if not self._depth and name not in self.roots:
            raise SpectrumError(f"it is not {self.roots[0]}: its first element is <{name}>")
        self._depth += 1
        self._idle_bytes = 0
        if self._depth > LIMITS.nesting:
            raise self._fault(f"its elements nest more than {LIMITS.nesting} deep")
        self.start(name, attributes)

    def _end(self, name: str) -> None:
        self._depth -= 1
        self.end(name.rpartition(":")[2])

    def _keep(self, text: str) -> None:
        self._text.append(text)
        self._captured += len(text)
        self._idle_bytes = 0
        if self._captured > LIMITS.points * _CHARACTERS_A_POINT:
            raise self._fault(f"an array passes the limit of {LIMITS.points:,} points")

    def _refuse_doctype(self, *_: object) -> None:
        # Without a DOCTYPE there can be no entity to expand, and nothing to fetch.
        raise SpectrumError(
            f"it has a DOCTYPE at line {self.line}, which {self.roots[0]} does not use; entities "
            "are never expanded or fetched, so remove it"
        )


def opening(source: Source) -> str:
    """The file's first characters, or nothing if it does not begin as XML does."""
    if not source.head.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"<"):
        return ""
    return source.head.decode(_encoding(source.head), "replace")


def root_of(text: str) -> str | None:
    found = _ELEMENT.search(_COMMENT.sub("", text))
    return found[1] if found else None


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
            if b"<?xml ".decode(name := declared[1].decode(), "replace") == "<?xml ":
                return name
        except (LookupError, ValueError):
            pass
    return "utf-8"
