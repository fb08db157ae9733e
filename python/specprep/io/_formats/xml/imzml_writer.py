"""Writes imzML 1.1 and its .ibd file, in 64 bits and without compression.

The XML states the layout, the checksum and the size of the image before the first pixel, and those
are known only after the last. So the numbers go straight into the .ibd file, while what is known of
each pixel's markup waits in a scratch file.
"""

from __future__ import annotations

import hashlib
import struct
import tempfile
import uuid
import warnings
from array import array
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import IO, ClassVar

import numpy as np
import polars as pl

from specprep._core.errors import ParameterError, SpecprepWarning, SpectrumError
from specprep.io._formats.xml import markup
from specprep.io._formats.xml import vocabulary as cv
from specprep.io._formats.xml.imzml import ibd_name
from specprep.io._protocol import Writer

# Some readers know the arrays by these names of their parameter groups.
_GROUPS = {"x": "mzArray", "intensity": "intensityArray", "snr": "snrArray"}
_NO_COMBINATION = markup.term(cv.NO_COMBINATION)
_GROUP_REFERENCE = '<referenceableParamGroupRef ref="{}"/>\n'
# In the scratch file: a pixel's number of points, and the lengths of the markup that goes before
# and after its two arrays. That markup follows.
_RECORD = struct.Struct("<QQQ")


class ImzmlWriter(Writer):
    """Writes a continuous image if every x is the same, and else a processed one."""

    name = "imzml"
    extensions: ClassVar[tuple[str, ...]] = (".imzml",)
    may_share_x = True

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        if path.suffix.lower() != ".imzml":
            raise ParameterError(f"the name of an imzML file ends in .imzML, unlike {path.name}")
        first = next(frames)
        types, pixels = markup.column_types(first.schema, "imzML"), _Pixels(first.schema)
        with (
            path.with_name(ibd_name(path.name)).open("w+b") as file,
            tempfile.TemporaryFile(dir=path.parent) as scratch,
        ):
            ibd, kinds, left_out = _Ibd(file, self.may_share_x), set(), 0
            rows = (row for frame in chain([first], frames) for row in markup.rows(frame, types))
            for row, (arrays, cells) in enumerate(rows):
                if arrays is None:
                    left_out += 1
                    continue
                try:
                    points, scan = markup.points_of(arrays), pixels.add(cells, row)
                    start = markup.spectrum_start(ibd.count, 0, cells, types)
                except SpectrumError as error:
                    raise SpectrumError(error.cause, id=cells.get("id"), row=row) from None
                kinds.add(cv.CENTROID if markup.is_centroided(cells, types) else cv.PROFILE)
                before = f'{start}{scan}<binaryDataArrayList count="{len(arrays)}">\n'.encode()
                after = _snr(arrays) + b"</binaryDataArrayList>\n</spectrum>\n"
                scratch.write(_RECORD.pack(points, len(before), len(after)) + before + after)
                ibd.add(arrays["x"].tobytes(), arrays["intensity"].tobytes())
                if ibd.count.bit_count() == 1:  # A collision shows early, at little cost.
                    pixels.refuse_collisions()
            pixels.refuse_collisions()
            roles = [role for role in cv.ARRAYS if types.get(role) == cv.ARRAY_TYPE]
            content = "".join(map(markup.term, sorted(kinds))) + ibd.terms()
            with path.open("wb") as xml:
                xml.write(markup.header(types, metadata, content, _groups(roles), pixels.size()))
                xml.write(b'count="%d">\n' % ibd.count)
                xml.writelines(_spectra(scratch, ibd.is_continuous))
                xml.write(markup.FOOTER)
        if left_out:
            _warn(f"the image leaves out {left_out:,} of the rows, whose spectra are null")
        if pixels.has_zero():
            _warn("imzML counts pixels from 1, so other programs may misplace those at 0; add 1")


class ProcessedImzmlWriter(ImzmlWriter):
    """Gives each pixel an x of its own, even if all are the same."""

    name = "imzml-processed"
    extensions = ()
    may_share_x = False


class _Pixels:
    """The positions that have been written."""

    def __init__(self, schema: pl.Schema) -> None:
        for name in ("pixel_x", "pixel_y"):
            if name not in schema:
                raise ParameterError(
                    f"imzML needs the column {name!r}, with pixels counted from 1; add it, read "
                    "the map with metadata=True (--metadata), or write .mzML or .parquet"
                )
        self._axes = [name for name in cv.POSITIONS if name in schema]
        self._places, self._rows = array("i"), array("q")

    def add(self, cells: markup.Cells, row: int) -> str:
        """Take the position out of a row's cells, and give its markup."""
        terms = ""
        for name in self._axes:
            text = cells.pop(name)
            if text is None and name == "pixel_z":
                self._places.append(1)  # As readers take it.
                continue
            self._places.append(place := _position(name, text))
            terms += markup.term(cv.POSITIONS[name], place)
        self._rows.append(row)
        return f'<scanList count="1">\n{_NO_COMBINATION}<scan>\n{terms}</scan>\n</scanList>\n'

    def _table(self) -> np.typing.NDArray[np.int32]:
        return np.array(self._places, np.int32).reshape(-1, len(self._axes))

    def refuse_collisions(self) -> None:
        """Raise for the first row whose pixel an earlier one has."""
        places = self._table()
        order = np.lexsort(places.T)
        repeats = np.flatnonzero((np.diff(places[order], axis=0) == 0).all(axis=1))
        if repeats.size:
            at = repeats[order[repeats + 1].argmin()]
            earlier, later = order[at : at + 2]
            raise SpectrumError(
                f"its pixel {tuple(places[later].tolist())} is also that of row "
                f"{self._rows[earlier]}; write one image at a time, or tell its layers apart by "
                "pixel_z, which metadata=True (--metadata) reads",
                row=self._rows[later],
            )

    def has_zero(self) -> bool:
        return not self._table()[:, :2].all()

    def size(self) -> str:
        """The markup of the image's width and height."""
        counts = self._table()[:, :2].max(axis=0, initial=1).tolist()
        terms = "".join(map(markup.term, cv.PIXEL_COUNTS, counts))
        return (
            f'<scanSettingsList count="1">\n<scanSettings id="image">\n{terms}'
            "</scanSettings>\n</scanSettingsList>\n"
        )


def _position(name: str, text: str | None) -> int:
    digits = (text or "").removesuffix(".0")
    if not (digits.isdecimal() and len(digits) < 10):
        raise SpectrumError(
            f"its {name} is {'null' if text is None else text}, but imzML needs a whole number "
            "from 1; give each spectrum its pixel, or leave this one out"
        )
    return int(digits)


class _Ibd:
    """The binary file: its identifier, and then the arrays in order. A shared x is there once."""

    def __init__(self, file: IO[bytes], is_continuous: bool) -> None:
        self.is_continuous, self.count = is_continuous, 0
        self._file, self._identifier, self._x = file, uuid.uuid4(), b""
        file.write(self._identifier.bytes)

    def add(self, x: bytes, intensity: bytes) -> None:
        if not self.count:
            self._x = x
        elif self.is_continuous and x != self._x:
            self._repeat_x()
        if not (self.is_continuous and self.count):
            self._file.write(x)
        self._file.write(intensity)
        self.count += 1

    def _repeat_x(self) -> None:
        """Give each pixel so far its own x. The last moves first, so that none is overwritten."""
        file, size = self._file, len(self._x)
        for pixel in range(self.count - 1, 0, -1):
            file.seek(cv.IDENTIFIER_BYTES + (pixel + 1) * size)
            intensity = file.read(size)
            file.seek(cv.IDENTIFIER_BYTES + 2 * pixel * size)
            file.write(self._x + intensity)
        file.seek(cv.IDENTIFIER_BYTES + 2 * self.count * size)
        self.is_continuous = False

    def terms(self) -> str:
        """The markup of its layout, identifier and checksum, once it is whole."""
        checksum = hashlib.sha1(usedforsecurity=False)
        self._file.seek(0)
        while block := self._file.read(1 << 20):
            checksum.update(block)
        return (
            markup.term(cv.CONTINUOUS if self.is_continuous else cv.PROCESSED)
            + markup.term(cv.IDENTIFIER, f"{{{self._identifier}}}")
            + markup.term(cv.CHECKSUMS["sha1"], checksum.hexdigest())
        )


def _snr(arrays: markup.Arrays) -> bytes:
    """A peak list's third array goes in the XML, as MALDIquantForeign fails on it in the .ibd."""
    if "snr" not in arrays:
        return b""
    return b"".join(markup.inline_array(arrays["snr"], _GROUP_REFERENCE.format(_GROUPS["snr"])))


def _groups(roles: list[str]) -> str:
    external = markup.term(cv.UNCOMPRESSED) + markup.term(cv.EXTERNAL, "true")
    groups = "".join(
        f'<referenceableParamGroup id="{_GROUPS[role]}">\n{markup.array_terms(role)}'
        f"{'' if role == 'snr' else external}</referenceableParamGroup>\n"
        for role in roles
    )
    tag = "referenceableParamGroupList"
    return f'<{tag} count="{len(roles)}">\n{groups}</{tag}>\n'


def _spectra(scratch: IO[bytes], is_continuous: bool) -> Iterator[bytes]:
    """Each pixel's markup, completed with the places of its arrays."""
    template = (
        f'<binaryDataArray encodedLength="0">\n{_GROUP_REFERENCE}'
        + "".join(markup.term(term, "{}") for term in (cv.OFFSET, cv.POINTS, cv.BYTES))
        + "<binary/>\n</binaryDataArray>\n"
    )
    scratch.seek(0)
    end, x = cv.IDENTIFIER_BYTES, ""
    while record := scratch.read(_RECORD.size):
        points, before, after = _RECORD.unpack(record)
        if not (is_continuous and x):
            x = template.format(_GROUPS["x"], end, points, 8 * points)
            end += 8 * points
        intensity = template.format(_GROUPS["intensity"], end, points, 8 * points)
        end += 8 * points
        yield scratch.read(before) + (x + intensity).encode() + scratch.read(after)


def _warn(message: str) -> None:
    warnings.warn(message, SpecprepWarning, stacklevel=3)
