"""Thermo Galactic SPC, in its current form and in the one from before 1996.

A file is a header, perhaps a list of x, and then a subfile for each spectrum: 32 bytes of its
own header, and its values. Whole numbers are fractions, scaled by a power of two.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specprep import SpectrumError
from specprep.io import LIMITS, Source
from specprep_formats._binary import Binary, opened, text_of
from specprep_formats._damage import damaged, doubt, even_axis, unread
from specprep_formats._metadata import moment, stated, unit
from specprep_formats._reader import Found, Spectra, VendorReader

_CURRENT, _BIG_ENDIAN, _OLD = b"K", b"L", b"M"
_HEADER_BYTES, _OLD_HEADER_BYTES, _SUBHEADER_BYTES = 512, 224, 32
_RESERVED = slice(325, _HEADER_BYTES)
# The bits of the first byte.
_SHORT, _MANY, _LISTED_Z, _LABELS, _OWN_X, _LISTED_X = 0x01, 0x04, 0x18, 0x20, 0x40, 0x80
_FLOATS = -128  # This stands in the place of an exponent.
# fmt: off
_X_UNITS = {
    1: "cm-1", 2: "um", 3: "nm", 4: "s", 5: "min", 6: "Hz", 7: "kHz", 8: "MHz", 9: "m/z",
    10: "ppm", 13: "cm-1", 14: "eV", 16: "pixel", 17: "channel", 18: "degrees", 22: "points",
}
_Y_UNITS = {
    1: "interferogram", 2: "absorbance", 3: "Kubelka-Munk", 4: "counts", 5: "volts",
    9: "millivolts", 10: "log(1/R)", 11: "percent", 12: "intensity", 13: "relative intensity",
    14: "energy", 128: "transmittance", 129: "reflectance", 130: "single beam", 131: "emission",
}
# fmt: on
_SECONDS_IN_Z_UNIT = {4: 1.0, 5: 60.0, 23: 1e-3, 24: 1e-6, 25: 1e-9, 30: 3600.0}


class SpcReader(VendorReader):
    name = "spc"
    extensions = (".spc",)

    def recognizes(self, source: Source) -> bool:
        # SPC has no signature, and every zip has its version byte, so all fields must make sense.
        header = _header(source.head)
        if header is None or not header.is_sensible:
            return False
        # Some programs leave rubbish where zeros belong. The name must then vouch for the file.
        return header.is_old or not any(source.head[_RESERVED]) or source.suffix == ".spc"

    def spectra(self, source: Source, **options: Any) -> Found:
        foreign = SpectrumError(
            "it is not Thermo Galactic SPC (other makers use .spc too); export it as text"
        )
        header = _header(source.head)
        if header is None or (header.is_old and not header.is_sensible):
            is_big_endian = source.head[1:2] == _BIG_ENDIAN and b"\0" in source.head[:32]
            raise unread("it seems to be big-endian SPC") if is_big_endian else foreign
        with opened(source) as file:
            if not header.is_sensible:
                # Only a body that fits such a header shows that the file is SPC at all.
                try:
                    for _ in _Body(file, header).spectra():
                        pass
                except SpectrumError:
                    raise foreign from None
            body = _Body(file, header)
            yield from body.spectra()
            if spare := body.spare_bytes():
                doubt(source, f"its header does not account for {spare:,} bytes after the spectra")


@dataclass(frozen=True)
class _Header:
    is_old: bool
    is_sensible: bool
    flags: int
    exponent: int
    points: int
    """Where each spectrum has its own x, this is instead the position of the directory, or 0."""
    first: float
    last: float
    z_type: int
    metadata: dict[str, Any]
    count: int = 1
    """The number of spectra. The old form leaves it to the file's length."""
    log: int = 0
    z_step: float = 0.0


def _header(head: bytes) -> _Header | None:
    if head[1:2] == _CURRENT and len(head) >= _HEADER_BYTES:
        return _current_header(head)
    if head[1:2] == _OLD and len(head) >= _OLD_HEADER_BYTES:
        return _old_header(head)
    return None


def _current_header(head: bytes) -> _Header:
    flags, technique, exponent, points, first, last, count = struct.unpack_from("<BxBbIddI", head)
    x_type, y_type, z_type, date = struct.unpack_from("<3BxI", head, 28)
    has_points = 0 < points < 1 << 28
    if flags & _LISTED_X:
        has_axis = has_points or bool(flags & _OWN_X)
    else:
        has_axis = has_points and not flags & _OWN_X and _is_range(first, last)
    time = moment(date >> 20, date >> 16 & 15, date >> 11 & 31, date >> 6 & 31, date & 63)
    units = _units(x_type, y_type, head[218:248] if flags & _LABELS else b"")
    return _Header(
        is_old=False,
        is_sensible=has_axis and technique < 32 and count < 1 << 24 and not 64 <= x_type < 255,
        flags=flags | (_MANY if count > 1 else 0),
        exponent=exponent,
        points=points,
        first=first,
        last=last,
        z_type=z_type,
        metadata=stated(**units, acquired=time, instrument=text_of(head[45:54])),
        count=count if flags & _MANY or count > 1 else 1,
        log=int.from_bytes(head[248:252], "little"),
        z_step=struct.unpack_from("<f", head, 312)[0],
    )


def _old_header(head: bytes) -> _Header:
    flags, exponent, points, first, last, x_type, y_type = struct.unpack_from("<BxhfffBB", head)
    year, *month_to_minute = struct.unpack_from("<H4B", head, 18)
    z_type, year = divmod(year, 1 << 12)
    has_axis = points.is_integer() and 1 < points <= LIMITS.points and _is_range(first, last)
    time = moment(year + 1900 if year < 100 else year, *month_to_minute)
    units = _units(x_type, y_type, head[194:224] if flags & _LABELS else b"")
    return _Header(
        is_old=True,
        is_sensible=has_axis and abs(exponent) <= 128 and not 64 <= x_type < 255,
        flags=flags,
        exponent=exponent,
        points=int(points) if has_axis else 0,
        first=first,
        last=last,
        z_type=z_type,
        metadata=stated(**units, acquired=time),
    )


def _is_range(first: float, last: float) -> bool:
    return first != last and all(end == 0 or 1e-20 < abs(end) < 1e20 for end in (first, last))


def _units(x_type: int, y_type: int, labels: bytes) -> dict[str, str | None]:
    """The units by their codes, unless the file has labels of its own for the axes."""
    x_label, y_label, *_ = (unit(text_of(label)) for label in [*labels.split(b"\0"), b""])
    return {"x_unit": x_label or _X_UNITS.get(x_type), "y_unit": y_label or _Y_UNITS.get(y_type)}


class _Body:
    """Reads what follows the header, in order."""

    def __init__(self, file: Binary, header: _Header) -> None:
        self._file, self._header = file, header
        self._at = _OLD_HEADER_BYTES if header.is_old else _HEADER_BYTES
        self._directory = header.points if header.flags & _OWN_X else 0

    def spectra(self) -> Iterator[Spectra]:
        header, flags = self._header, self._header.flags
        if header.is_old and flags & (_OWN_X | _LISTED_X):
            raise unread("it is in the old SPC format and lists its x")
        count = self._count()
        if not count or not (flags & _OWN_X or header.points):
            raise damaged("its header says that it holds no points")
        x, start, step = None, 0.0, 0.0
        if flags & _LISTED_X and not flags & _OWN_X:
            x = self._take("<f4", header.points, "its x")
        for index in range(count):
            what = f"spectrum {index + 1} of {count}"
            exponent, z, next_z, points = self._subheader(index, what)
            if flags & _OWN_X:
                x = self._take("<f4", points, what)
            y = self._intensity(exponent, points if flags & _OWN_X else header.points, what)
            if x is None:
                x = even_axis(header.first, header.last, header.points)
            if self._at > header.log >= _HEADER_BYTES and not self._directory:
                raise damaged(f"{what} runs into the log at byte {header.log:,}")
            if index == 0:
                start, step = z, header.z_step or next_z - z
            metadata = header.metadata
            if count > 1 and (seconds := _SECONDS_IN_Z_UNIT.get(header.z_type)):
                z = z if flags & _LISTED_Z else start + index * step
                metadata = {**metadata, "seconds": z * seconds}
            yield Spectra(x, y, metadata=metadata)

    def spare_bytes(self) -> int:
        """How much lies between the last spectrum and the log or the end, if it is not padding."""
        spare = min(self._header.log or self._file.size, self._file.size) - self._at
        if spare <= 0 or self._directory:
            return 0
        return spare if any(self._file.read(self._at, min(spare, 1 << 20), "its end")) else 0

    def _count(self) -> int:
        header = self._header
        if not (header.is_old and header.flags & _MANY):
            return header.count
        each = _SUBHEADER_BYTES + header.points * (2 if header.flags & _SHORT else 4)
        return -((_OLD_HEADER_BYTES - self._file.size) // each)  # A last part counts, and fails.

    def _subheader(self, index: int, what: str) -> tuple[Any, ...]:
        if self._directory:
            (self._at,) = self._file.unpack("<I8x", self._directory + 12 * index, "its directory")
            if self._at < _HEADER_BYTES:
                raise damaged(f"its directory puts {what} at byte {self._at}")
        self._at += _SUBHEADER_BYTES
        return self._file.unpack("<xb2xff4xI12x", self._at - _SUBHEADER_BYTES, what)

    def _intensity(self, exponent: int, points: int, what: str) -> NDArray[Any]:
        header = self._header
        if not header.flags & _MANY or header.exponent == _FLOATS:
            exponent = header.exponent
        if exponent == _FLOATS:
            return self._take("<f4", points, what)
        if header.flags & _SHORT:
            return np.ldexp(self._take("<i2", points, what).astype(np.float64), exponent - 16)
        stored = self._take("<u4", points, what)
        if header.is_old:  # The more significant half of each number comes first.
            stored = stored << np.uint32(16) | stored >> np.uint32(16)
        return np.ldexp(stored.view(np.int32).astype(np.float64), exponent - 32)

    def _take(self, dtype: str, points: int, what: str) -> NDArray[Any]:
        values = self._file.points(dtype, points, self._at, what)
        self._at += values.nbytes
        return values
