"""Renishaw WiRE's WDF, through the maker's own renishaw-wdf."""

import contextlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import polars as pl

from specprep import SpectrumError
from specprep.io import LIMITS, Reader, Source
from specprep_formats._damage import check_inside, damaged, doubt, reading
from specprep_formats._rows import Columns, Pieces, Row, frames

_SIGNATURE = b"WDF1"
_BLOCK_HEADER_BYTES = 16
_MAP: Columns = {
    "pixel_x": pl.Int64(),
    "pixel_y": pl.Int64(),
    "stage_x": pl.Float64(),
    "stage_y": pl.Float64(),
}


class WdfReader(Reader):
    name = "wdf"
    extensions = (".wdf",)

    def recognizes(self, source: Source) -> bool:
        return source.head.startswith(_SIGNATURE) and b"\0" in source.head[:16]

    def read(self, source: Source, **options: Any) -> Pieces:
        with _opened(source) as file:
            if (taken := file.hdr.ncollected) < (planned := file.hdr.nspectra):
                doubt(source, f"the measurement was stopped after {taken} of {planned} spectra")
            places = _places(file)
            yield from frames(_rows(file, places), _MAP if places else {})

    def columns(self, source: Source, **options: Any) -> Columns:
        with _opened(source) as file:
            return _MAP if _places(file) else {}


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import wdf

    if not source.head.startswith(_SIGNATURE):
        raise SpectrumError("it does not begin as a Renishaw WDF file does")
    with source.local() as path, path.open("rb") as stream, reading("its WDF structure"):
        sizes = _block_sizes(stream, path.stat().st_size)
        stream.seek(0)
        file = wdf.Wdf()
        file.open_fd(stream)
        header = file.hdr
        if header.flags_ & wdf.WdfFlags.Multitrack or header.ylistcount > 1:
            raise SpectrumError(
                "it holds images or several tracks, which specprep does not read; "
                "export its spectra as text"
            )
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
    """The library follows the chain of blocks blindly, and for ever if one has no length."""
    from wdf import WdfBlock

    sizes: dict[bytes, int] = {}
    while (at := stream.tell()) + _BLOCK_HEADER_BYTES <= size:
        block = WdfBlock.fromstream(stream)
        if block.size < _BLOCK_HEADER_BYTES:
            raise damaged(f"the block at byte {at:,} has a length of {block.size}")
        check_inside("a block", at, block.size, size)
        sizes.setdefault(block.id.to_bytes(4, "little"), block.size - _BLOCK_HEADER_BYTES)
        stream.seek(at + block.size)
    return sizes


def _places(file: Any) -> dict[str, list[Any]]:
    """The columns of a map; none for a single spectrum or a series."""
    from wdf import MapAreaFlags, WdfDataType, WdfType

    if file.hdr.type_ != WdfType.Map or not file.hdr.origincount:
        return {}
    origins, area = file.origins, file.map_area
    axes = {"x": WdfDataType.Spatial_X, "y": WdfDataType.Spatial_Y}
    if not all(kind in origins for kind in axes.values()):
        return {}
    on_grid = not area.flags & (MapAreaFlags.RandomPoints | MapAreaFlags.XYLine)
    places = {}
    for axis, kind in axes.items():
        stage = np.array(origins[kind][: file.hdr.ncollected])
        start, step, count = (getattr(part, axis) for part in (area.start, area.step, area.count))
        with np.errstate(all="ignore"):
            pixel = np.rint((stage - start) / step)
        if not (on_grid and ((pixel >= 0) & (pixel < count)).all()):
            pixel = np.unique(stage, return_inverse=True)[1]
        places[f"pixel_{axis}"] = (pixel.astype(np.int64) + 1).tolist()
        places[f"stage_{axis}"] = stage.tolist()
    return places


def _rows(file: Any, places: dict[str, list[Any]]) -> Iterator[Row]:
    from wdf import WdfBlockId

    x = np.array(file.xlist())
    file.find_section(WdfBlockId.DATA)  # The library would make a Python float of each value.
    for index in range(file.hdr.ncollected):
        y = np.frombuffer(file.fd.read(4 * len(x)), "<f4", len(x))
        yield {"x": x, "intensity": y, **{name: place[index] for name, place in places.items()}}
