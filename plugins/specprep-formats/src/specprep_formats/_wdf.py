"""Renishaw WiRE's WDF, through the maker's own renishaw-wdf."""

import contextlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import IO, Any

import numpy as np

from specprep import SpectrumError
from specprep.io import LIMITS, Source
from specprep_formats._binary import opened
from specprep_formats._damage import check_inside, damaged, doubt, foreign, reading, unread
from specprep_formats._metadata import if_readable, laser_nm, moment_after, stated
from specprep_formats._reader import Columns, Found, Spectra, VendorReader, rows_per_piece, typed

_SIGNATURE = b"WDF1"
_BLOCK_HEADER_BYTES = 16
_NEEDED = (b"DATA", b"XLST", b"ORGN", b"WMAP")
_EPOCH = datetime(1601, 1, 1)
_TICKS_IN_A_SECOND = 10**7
_X_UNITS = {1: "cm-1", 3: "nm", 4: "eV", 5: "um", 16: "pixel"}
_Y_UNITS = {6: "counts", 7: "electrons", 17: "intensity", 18: "relative intensity"}
_Values = dict[str, Any]


class WdfReader(VendorReader):
    name = "wdf"
    extensions = (".wdf",)

    def recognizes(self, source: Source) -> bool:
        return source.head.startswith(_SIGNATURE) and b"\0" in source.head[:16]

    def spectra(self, source: Source, **options: Any) -> Found:
        from wdf import WdfBlockId

        with _opened(source) as file:
            if (taken := file.hdr.ncollected) < (planned := file.hdr.nspectra):
                doubt(source, f"the measurement was stopped after {taken} of {planned} spectra")
            columns, x = _columns(file, options), np.array(file.xlist())
            file.find_section(WdfBlockId.DATA)  # The library would make a float of each value.
            for start in range(0, taken, step := rows_per_piece(len(x))):
                rows = slice(start, min(start + step, taken))
                y = np.frombuffer(file.fd.read(4 * len(x) * (rows.stop - start)), "<f4")
                part = {n: v[rows] if isinstance(v, list) else v for n, v in columns.items()}
                yield Spectra(x, y.reshape(-1, len(x)), part)

    def columns(self, source: Source, **options: Any) -> Columns:
        with _opened(source) as file:
            return typed(_columns(file, options))


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import wdf

    if not source.head.startswith(_SIGNATURE):
        raise foreign("a Renishaw WDF file")
    with opened(source) as binary, reading("its WDF structure"):
        binary.stream.seek(0)
        sizes = _block_sizes(binary.stream, binary.size)
        binary.stream.seek(0)
        file = wdf.Wdf()
        file.open_fd(binary.stream)
        header = file.hdr
        if header.flags_ & wdf.WdfFlags.Multitrack or header.ylistcount > 1:
            raise unread("it holds images or several tracks")
        if not header.ncollected:
            raise SpectrumError("the measurement was stopped before its first spectrum")
        LIMITS.check_points(points := header.npoints)
        if (
            not 0 < points == header.xlistcount
            or header.ncollected > header.nspectra
            or sizes.get(b"XLST", 0) < 8 + 4 * points
            or sizes.get(b"DATA", 0) < 4 * points * header.ncollected
        ):
            raise damaged(
                f"its DATA and XLST blocks do not hold the {header.ncollected:,} spectra of "
                f"{points:,} points that its header states"
            )
        if header.origincount and b"ORGN" not in sizes:
            raise damaged("it has no ORGN block")
        yield file


def _block_sizes(stream: IO[bytes], size: int) -> dict[bytes, int]:
    """Walk the chain of blocks first. The library would follow a broken one for ever."""
    from wdf import WdfBlock

    sizes: dict[bytes, int] = {}
    while (at := stream.tell()) + _BLOCK_HEADER_BYTES <= size:
        block = WdfBlock.fromstream(stream)
        if block.size < _BLOCK_HEADER_BYTES:
            raise damaged(f"the block at byte {at:,} has a length of {block.size}")
        name = block.id.to_bytes(4, "little")
        if name not in _NEEDED and at + block.size > size and b"DATA" in sizes:
            break  # WiRE may overstate the length of a last block of settings.
        check_inside("a block", at, block.size, size)
        sizes.setdefault(name, block.size - _BLOCK_HEADER_BYTES)
        stream.seek(at + block.size)
    return sizes


def _columns(file: Any, options: dict[str, Any]) -> _Values:
    columns = _places(file)
    if options.get("metadata"):
        for find in (_settings, _times, _positions):
            columns |= if_readable(find, file) or {}
    return columns


def _places(file: Any) -> _Values:
    """The columns of a map; none for a single spectrum or a series."""
    from wdf import WdfDataType, WdfType

    if file.hdr.type_ != WdfType.Map or not file.hdr.origincount:
        return {}
    origins, area = file.origins, file.map_area
    axes = {"x": WdfDataType.Spatial_X, "y": WdfDataType.Spatial_Y}
    if not all(kind in origins for kind in axes.values()):
        return {}
    places: _Values = {}
    for axis, kind in axes.items():
        stage = origins[kind][: file.hdr.ncollected]
        places[f"pixel_{axis}"] = _pixels(stage, area, axis)
        places[f"stage_{axis}"] = list(stage)
    return dict(sorted(places.items()))


def _pixels(stage: Sequence[float], area: Any, axis: str) -> list[int]:
    """Each position's place on the map's grid, or its rank if the positions are on no grid."""
    from wdf import MapAreaFlags

    start, step, count = (getattr(part, axis) for part in (area.start, area.step, area.count))
    with np.errstate(all="ignore"):
        pixel = np.rint((np.array(stage) - start) / step)
    is_scattered = area.flags & (MapAreaFlags.RandomPoints | MapAreaFlags.XYLine)
    if is_scattered or not ((pixel >= 0) & (pixel < count)).all():
        pixel = np.unique(stage, return_inverse=True)[1]
    return [int(place) + 1 for place in pixel]


def _settings(file: Any) -> _Values:
    from wdf import WdfBlockId

    file.find_section(WdfBlockId.XLIST)
    return stated(
        x_unit=_X_UNITS.get(int.from_bytes(file.fd.read(8)[4:], "little")),
        y_unit=_Y_UNITS.get(file.hdr.units_),
        acquired=moment_after(_EPOCH, file.hdr.time_start_ / _TICKS_IN_A_SECOND),
        laser_nm=laser_nm(file.hdr.laser_wavenumber),
    )


def _times(file: Any) -> _Values:
    """When each spectrum was taken, and how long after the first."""
    from wdf import WdfDataType

    times = file.origins[WdfDataType.Time][: file.hdr.ncollected]
    seconds = [(time - times[0]).total_seconds() for time in times]
    if times[0].year == _EPOCH.year:  # Such times count from the start of the measurement.
        return stated(seconds=seconds if any(seconds) else None)
    acquired = [time.replace(tzinfo=None) for time in times]
    return stated(acquired=acquired, seconds=seconds if len(times) > 1 else None)


def _positions(file: Any) -> _Values:
    """The stage's positions in a series, such as a depth profile, and the layers of a volume."""
    from wdf import WdfDataType, WdfType

    origins, found = file.origins, {}
    for axis in "xyz":
        if (kind := getattr(WdfDataType, f"Spatial_{axis.upper()}")) in origins:
            found[f"stage_{axis}"] = [float(at) for at in origins[kind][: file.hdr.ncollected]]
    if "stage_z" in found and file.hdr.type_ == WdfType.Map and file.map_area.count.z > 1:
        return found | {"pixel_z": _pixels(found["stage_z"], file.map_area, "z")}
    return found
