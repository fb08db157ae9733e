"""Thermo OMNIC's single spectra (.spa) and groups (.spg).

A directory lists the file's parts, each with its kind and the member of the group that it is of.
Every member has its own header, so members may differ in x and in units.
"""

import struct
from datetime import datetime
from typing import Any, NamedTuple

from specprep import SpectrumError
from specprep.io import Source
from specprep_formats._binary import Binary, opened, text_of
from specprep_formats._damage import damaged, even_axis, foreign, unread
from specprep_formats._metadata import aligned, if_readable, moment_after, stated
from specprep_formats._reader import Found, Spectra, VendorReader

_SIGNATURE = b"Spectral Data File\r\n"
_SINGLE, _GROUP = b"\x01\0", b"\x0a\0"
_KIND = slice(288, 290)
_MAPS_AND_SERIES = (".map", ".mapx", ".srs", ".srsx")
_DIRECTORY = 304
_HEADER, _VALUES, _TITLE = 2, 3, 107
_EPOCH = datetime(1899, 12, 31)
_X_UNITS = {1: "cm-1", 2: "points", 3: "nm", 4: "um", 32: "cm-1"}
_Y_UNITS = {
    11: "reflectance",
    12: "log(1/R)",
    15: "single beam",
    16: "transmittance",
    17: "absorbance",
    20: "Kubelka-Munk",
    21: "reflectance",
    22: "interferogram",
    26: "photoacoustic",
    31: "Raman intensity",
}


class OmnicReader(VendorReader):
    name = "omnic"
    extensions = (".spa", ".spg")

    def recognizes(self, source: Source) -> bool:
        return _is_spectra(source.head) and source.suffix not in _MAPS_AND_SERIES

    def spectra(self, source: Source, **options: Any) -> Found:
        if not source.head.startswith(b"Spectral "):
            raise foreign("a Thermo OMNIC file")
        with opened(source) as file:
            count, seconds = file.unpack("<HI", _DIRECTORY - 10, "its header")
            if not _is_spectra(source.head):
                raise unread("it is an OMNIC file of another kind than a spectrum or a group")
            members = _members(file, count)
            if source.head[_KIND] == _SINGLE:
                titles = [("", seconds)] * len(members)
            else:
                titles = [if_readable(_title, file, member) or ("", 0) for member in members]
            facts = [
                stated(**if_readable(_units, file, member) or {}, acquired=moment_after(_EPOCH, at))
                for member, (_, at) in zip(members, titles, strict=True)
            ]
            for member, (title, _), metadata in zip(members, titles, aligned(facts), strict=True):
                labels = {"id": title or None} if len(members) > 1 else {}
                try:
                    yield Spectra(*_spectrum(file, member), labels, metadata)
                except SpectrumError as error:
                    yield SpectrumError(error.cause, id=labels.get("id"))


class _Part(NamedTuple):
    kind: int
    at: int
    size: int
    member: int


class _Member(NamedTuple):
    header: _Part
    values: _Part
    title: _Part | None


def _is_spectra(head: bytes) -> bool:
    return head.startswith(_SIGNATURE) and head[_KIND] in (_SINGLE, _GROUP)


def _members(file: Binary, count: int) -> list[_Member]:
    directory = file.read(_DIRECTORY, 16 * count, "its directory")
    parts = [_Part(*entry) for entry in struct.iter_unpack("<HIIH4x", directory)]
    headers, values = ([part for part in parts if part.kind == k] for k in (_HEADER, _VALUES))
    titles = {part.member: part for part in parts if part.kind == _TITLE}
    if not headers or [part.member for part in headers] != [part.member for part in values]:
        raise damaged("its directory does not list a header and values for each spectrum")
    pairs = zip(headers, values, strict=True)
    return [_Member(header, stored, titles.get(header.member)) for header, stored in pairs]


def _spectrum(file: Binary, member: _Member) -> tuple[Any, Any]:
    points, first, last = file.unpack("<4xI8xff", member.header.at, "a spectrum's header")
    if not points or member.values.size != 4 * points:
        raise damaged(f"a spectrum of {points:,} points has {member.values.size:,} bytes")
    y = file.points("<f4", points, member.values.at, "a spectrum")
    return even_axis(first, last, points), y


def _units(file: Binary, member: _Member) -> dict[str, str | None]:
    x_code, y_code = file.unpack("<8xB3xB", member.header.at, "a spectrum's header")
    return {"x_unit": _X_UNITS.get(x_code), "y_unit": _Y_UNITS.get(y_code)}


def _title(file: Binary, member: _Member) -> tuple[str, int]:
    """A member's name, and when it was measured."""
    if member.title is None:
        return "", 0
    title, seconds = file.unpack("<256sI", member.title.at, "a title")
    return text_of(title), seconds
