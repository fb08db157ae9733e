"""JASCO Spectra Manager's .jws and .jwb, which come in two forms.

One is an OLE compound file, opened with olefile, whose streams hold the axes and the values.
The other is flat: a header that begins `L~S `, and the values at the end.
"""

import struct
import uuid
from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specprep.io import LIMITS, Source
from specprep_formats._binary import Binary, check_memory, opened, text_of
from specprep_formats._damage import damaged, foreign, reading, stepped_axis, unread
from specprep_formats._metadata import if_readable, moment_after, stated
from specprep_formats._reader import Found, Spectra, VendorReader, chosen_block, rows_per_piece

_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_CLASS = uuid.UUID("bb677942-56bd-4374-8970-086ba6d81cab").bytes_le
_FLAT = b"L~S "
_FLAT_WRITERS = (b"SPECMAN", b"SPECIRM")
_FLAT_HEADER_BYTES = 0x300
_OLE_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)
_NO_DATE = 36494.0
_X_UNITS = {0x10000100: "cm-1", 0x10000103: "nm"}
_CHANNELS = {
    0: "transmittance",
    2: "reflectance",
    3: "absorbance",
    8: "single beam",
    9: "single beam",
    10: "single beam",
    14: "fluorescence",
    0x1001: "CD",
    0x2001: "HT",
}
_Streams = Callable[[str], bytes]


class JascoReader(VendorReader):
    name = "jasco"
    extensions = (".jws", ".jwb", ".jrs")
    options = ("block", "metadata")

    def recognizes(self, source: Source) -> bool:
        return _is_flat(source.head) or (source.head.startswith(_OLE) and _has_our_class(source))

    def spectra(self, source: Source, **options: Any) -> Found:
        if not (_is_flat(source.head) or source.head.startswith(_OLE)):
            raise foreign("a JASCO Spectra Manager file")
        with opened(source) as file:
            if _is_flat(source.head):
                yield _flat(file, options.get("block"))
            else:
                yield from _compound(_streams(file, _has_our_class(source)), options.get("block"))


def _is_flat(head: bytes) -> bool:
    return head.startswith(_FLAT) and head[8:15] in _FLAT_WRITERS


def _has_our_class(source: Source) -> bool:
    """Excel and Shimadzu write OLE files too. The root of the directory names the program."""
    shift, directory = struct.unpack_from("<H16xI", source.head.ljust(52), 30)
    if shift not in (9, 12):
        return False
    with source.open() as file:
        file.seek(((directory + 1) << shift) + 80)
        return file.read(16) == _CLASS


def _streams(file: Binary, is_certain: bool) -> _Streams:
    """A function that gives the stream of a name, or no bytes if there is none."""
    import olefile

    stranger = foreign("a JASCO Spectra Manager file")
    check_memory("it", file.size, growth=2)
    # olefile believes these counts, and goes round a loop of sectors as often as they say.
    shift, small_shift, *counts = file.unpack("<HH10xI16xI4xI", 30, "its header")
    if shift not in (9, 12) or small_shift != 6 or max(counts) << shift > file.size:
        raise damaged("its header counts more sectors than it has") if is_certain else stranger
    try:
        compound = olefile.OleFileIO(file.stream, raise_defects=olefile.DEFECT_INCORRECT)
    except Exception as error:
        raise (damaged("its directory cannot be read") if is_certain else stranger) from error
    if not is_certain and not (compound.exists("DataInfo") and compound.exists("Y-Data")):
        raise stranger

    def stream(name: str) -> bytes:
        with reading(f"its {name} stream"):
            return bytes(compound.openstream(name).getvalue()) if compound.exists(name) else b""

    return stream


def _compound(stream: _Streams, asked: object) -> Found:
    info = stream("DataInfo")
    if len(info) < 64 or info[0] != 3:
        raise unread("it is a JASCO file with an unknown layout of DataInfo")
    count, channels, points, first, last, step, x_code = struct.unpack_from("<4xI4xI4xI3dI", info)
    LIMITS.check_points(points)
    if min(count, channels) > 1 or 52 + 4 * channels > len(info):
        raise unread(f"it is a JASCO series of {count:,} spectra in {channels:,} channels")
    values = stream("Y-Data")
    if not values or len(values) != 4 * count * channels * points:
        raise unread(f"its {len(values):,} bytes of values are not the grid that DataInfo states")
    x = _listed_x(listed, first, last, points) if (listed := stream("X-Data")) else None
    x = stepped_axis(first, last, step, points) if x is None else x
    codes = struct.unpack_from(f"<{channels}I", info, 52)
    channel = _channel(codes, asked)
    metadata = stated(
        x_unit=_X_UNITS.get(x_code),
        y_unit=_CHANNELS.get(codes[channel]),
        # A series has only the time at which it was saved.
        acquired=if_readable(_measured, stream) if count == 1 else None,
        instrument=if_readable(_model, stream),
    )
    matrix = np.frombuffer(values, "<f4").reshape(channels, count, points)[channel]
    for start in range(0, count, rows := rows_per_piece(points)):
        yield Spectra(x, matrix[start : start + rows], metadata=metadata)


def _listed_x(listed: bytes, first: float, last: float, points: int) -> NDArray[Any]:
    if len(listed) == 4 * points:
        x = np.frombuffer(listed, "<f4")
        with np.errstate(all="ignore"):
            if np.allclose(x[[0, -1]], [first, last], rtol=1e-4):
                return x
    raise unread("it is a JASCO file with an unknown layout of X-Data")


def _channel(codes: tuple[int, ...], asked: object) -> int:
    """The channels are of one measurement, and the first is its result."""
    names = [
        _CHANNELS.get(code, f"channel {number}").lower().replace(" ", "-")
        for number, code in enumerate(codes, 1)
    ]
    return names.index(chosen_block(asked, names))


def _measured(stream: _Streams) -> datetime | None:
    (days,) = struct.unpack("<d", stream("BaseInfo")[-12:-4])
    return None if days == _NO_DATE else moment_after(_OLE_EPOCH, round(days * 86400))


def _model(stream: _Streams) -> str:
    """The model follows the module's name and its number. Each text begins with its length."""
    module = stream("ModuleInfo")
    at = 12 + struct.unpack_from("<I", module, 4)[0]
    (length,) = struct.unpack_from("<I", module, at)
    return module[at + 4 : at + 4 + length].decode("utf-16-le").partition("\0")[0]


def _flat(file: Binary, asked: object) -> Spectra:
    header = file.read(0, _FLAT_HEADER_BYTES, "its header")
    points, first, last, step, x_code, y_code = struct.unpack_from("<I3dII", header, 0x84)
    (length,) = struct.unpack_from("<q", header, 0xC8)
    if text_of(header[0x20:0x30]) != "R2.0.0" or length != 4 * points:
        raise unread("it is a flat JASCO file of another version, or with several channels")
    # Nothing states where the values begin, so a file that was cut would give shifted numbers.
    if (start := file.size - length) != 0x740:
        raise unread(f"it is a flat JASCO file that is cut short or has a header of {start} bytes")
    _channel((y_code,), asked)
    metadata = stated(
        x_unit=_X_UNITS.get(x_code),
        y_unit=_CHANNELS.get(y_code),
        acquired=moment_after(_UNIX_EPOCH, struct.unpack_from("<i", header, 0x2C0)[0]),
        instrument=text_of(header[0x140:0x160]),
    )
    y = file.points("<f4", points, start, "its spectrum")
    return Spectra(stepped_axis(first, last, step, points), y, metadata=metadata)
