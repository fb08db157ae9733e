"""Thermo Galactic SPC, with spc-io's headers and scaling.

spc-io's own loop over a file is not used: it ignores the directory of subfiles and the main
exponent, sorts the spectra, and gives up on a log that is not as it expects.
"""

import ctypes
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from specprep import SpectrumError
from specprep.io import LIMITS, Reader, Source
from specprep_formats._damage import check_inside, damaged, doubt, even_axis
from specprep_formats._rows import Columns, Pieces, Row, frames

_CURRENT = b"\x4b"
_REFUSED = {b"\x4c": "the big-endian SPC format", b"\x4d": "the old SPC format"}
_HEADER_BYTES = 512
_RESERVED = slice(325, _HEADER_BYTES)
_OWN_X, _LISTED_X = 0x40, 0x80
_FLOATS = -128  # In the place of an exponent.


class SpcReader(Reader):
    name = "spc"
    extensions = (".spc",)

    def recognizes(self, source: Source) -> bool:
        return _is_current(source.head)

    def read(self, source: Source, **options: Any) -> Pieces:
        version = source.head[1:2]
        if version in _REFUSED:
            raise SpectrumError(
                f"it is in {_REFUSED[version]}, which specprep does not read; "
                "save it again as SPC with a current program, or export it as text"
            )
        if version != _CURRENT:
            raise SpectrumError(
                "it is not Thermo Galactic SPC (other makers use .spc too); export it as text"
            )
        return frames(_File(source).rows(), {})

    def columns(self, source: Source, **options: Any) -> Columns:
        return {}


def _is_current(head: bytes) -> bool:
    """SPC has no signature, and every zip has its version byte, so all fields must make sense."""
    if head[1:2] != _CURRENT or len(head) <= _HEADER_BYTES or any(head[_RESERVED]):
        return False
    flags, technique, points, first, last, count, x_type = struct.unpack_from("<BxBxIddIB", head)
    if technique >= 32 or count >= 1 << 24 or 64 <= x_type < 255:
        return False
    if flags & _LISTED_X:
        return bool(flags & _OWN_X) or 0 < points <= LIMITS.points
    is_axis = first != last and all(end == 0 or 1e-30 < abs(end) < 1e30 for end in (first, last))
    return is_axis and not flags & _OWN_X and 0 < points <= LIMITS.points


class _File:
    def __init__(self, source: Source) -> None:
        from spc_io import low_level

        self._spc, self._source = low_level, source
        self._data, self._at = source.read(), 0
        self._header = self._take(low_level.SpcHdr, "its header")
        self._many = self._header.ftflgs.TMULTI or self._header.fnsub > 1

    def rows(self) -> Iterator[Row]:
        header, flags = self._header, self._header.ftflgs
        count = header.fnsub if self._many else 1
        if not count or not (flags.TXYXYS or header.fnpts):
            raise damaged("its header says that it holds no points")
        x = self._floats(header.fnpts, "its x") if flags.TXVALS and not flags.TXYXYS else None
        # With an x for each spectrum, fnpts is instead the position of the directory, if any.
        directory = header.fnpts if flags.TXYXYS else 0
        for index in range(count):
            what = f"spectrum {index + 1} of {count}"
            if directory:
                self._at = directory + index * ctypes.sizeof(self._spc.Ssfstc)
                self._at = self._take(self._spc.Ssfstc, "its directory").ssfposn
                if self._at < _HEADER_BYTES:
                    raise damaged(f"its directory puts {what} at byte {self._at}")
            sub = self._take(self._spc.SubHdr, what)
            points = sub.subnpts if flags.TXYXYS else header.fnpts
            if flags.TXYXYS:
                x = self._floats(points, what)
            y = self._intensity(sub, points, what)
            if x is None:
                x = even_axis(header.ffirst, header.flast, points)
            if self._at > header.flogoff >= _HEADER_BYTES and not directory:
                raise damaged(f"{what} runs into the log at byte {header.flogoff:,}")
            yield {"x": x, "intensity": y}
        spare = min(header.flogoff or len(self._data), len(self._data)) - self._at
        if spare > 0 and not directory and any(self._data[self._at : self._at + spare]):
            doubt(
                self._source, f"its header does not account for {spare:,} bytes after the spectra"
            )

    def _intensity(self, sub: Any, points: int, what: str) -> Any:
        short = bool(self._header.ftflgs.TSPREC)
        if not self._many or self._header.fexp == _FLOATS:
            sub.subexp = self._header.fexp
        if sub.subexp == _FLOATS:
            return self._floats(points, what)
        LIMITS.check_points(points)
        stored = self._take((ctypes.c_int16 if short else ctypes.c_int32) * points, what)
        return self._spc.SubFile(sub, yarray=stored, single_prec=short).yarray

    def _floats(self, points: int, what: str) -> Any:
        LIMITS.check_points(points)
        return np.frombuffer(self._data, "<f4", points, self._advance(4 * points, what))

    def _take(self, structure: Any, what: str) -> Any:
        return structure.from_buffer_copy(self._data, self._advance(ctypes.sizeof(structure), what))

    def _advance(self, length: int, what: str) -> int:
        check_inside(what, self._at, length, len(self._data))
        self._at += length
        return self._at - length
