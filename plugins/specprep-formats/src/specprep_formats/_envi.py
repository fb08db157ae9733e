"""ENVI image cubes and spectral libraries: a text header, and raw numbers in a file beside it."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specprep import SpectrumError
from specprep.io import Source
from specprep_formats._binary import Binary, check_memory, opened
from specprep_formats._damage import damaged, doubt, foreign
from specprep_formats._envi_header import Header, is_header
from specprep_formats._reader import (
    Columns,
    Found,
    Spectra,
    VendorReader,
    pixels,
    rows_per_piece,
    typed,
)

_DATA_ENDINGS = (
    "",
    ".sli",
    ".img",
    ".dat",
    ".raw",
    ".bil",
    ".bip",
    ".bsq",
    ".bin",
    ".cube",
    ".hyspex",
)


class EnviReader(VendorReader):
    """Takes either file of the pair. Where both are given, the header stands for them."""

    name = "envi"
    extensions = (".sli",)

    def recognizes(self, source: Source) -> bool:
        return _header_of(source) is not None

    def companions(self, source: Source) -> Iterable[str]:
        return [data.name for data in _data_files(source)] if is_header(source.head) else []

    def columns(self, source: Source, **options: Any) -> Columns | None:
        header = _header(source)
        if header.x is None:
            return None
        places = [] if header.is_library else ["pixel_x", "pixel_y"]
        return typed([*places, *(header.metadata() if options.get("metadata") else [])])

    def describe(self, source: Source, **options: Any) -> str:
        header = _header(source)
        if header.is_library:
            return "a spectral library"
        return f"a cube of {header.width} × {header.lines} pixels, {header.interleave}"

    def spectra(self, source: Source, **options: Any) -> Found:
        header = _header(source)
        data = _data_of(source) if is_header(source.head) else source
        names, metadata = header.names(), header.metadata()
        line_values = header.width * header.points
        with opened(data) as file:
            size = header.offset + header.lines * line_values * header.dtype.itemsize
            sizes = f"{data.name} has {file.size:,} bytes, and its header describes {size:,}"
            if file.size < size:
                raise damaged(sizes)
            if file.size > size:
                doubt(source, f"{sizes}; check that the two belong together")
            check_memory("one line of its image", 8 * line_values, growth=4)
            for line in range(0, header.lines, step := rows_per_piece(line_values)):
                stored = _lines(file, header, line, min(step, header.lines - line))
                y, is_missing = _meant(stored, header)
                if header.is_library:
                    labels = {"id": names[line : line + len(y)]} if names else {}
                    yield Spectra(header.x, y, labels, metadata)
                    continue
                places = pixels(line * header.width, len(y), header.width)
                if is_missing.any():  # Nothing was measured at these pixels.
                    kept = np.flatnonzero(~is_missing)
                    y, places = y[kept], {n: np.take(p, kept).tolist() for n, p in places.items()}
                if len(y):
                    yield Spectra(header.x, y, places, metadata)


def _lines(file: Binary, header: Header, first: int, count: int) -> NDArray[Any]:
    """Some lines of the image, as a matrix with a pixel in each row."""
    width, points, size = header.width, header.points, header.dtype.itemsize

    def values(start: int, length: int) -> NDArray[Any]:
        stored = file.read(header.offset + start * size, length * size, "its image")
        return np.frombuffer(stored, header.dtype)

    if header.interleave == "bsq":  # Each band is a whole image.
        bands = np.empty((points, count * width), header.dtype)
        for band in range(points):
            bands[band] = values((band * header.lines + first) * width, count * width)
        return bands.T
    stored = values(first * width * points, count * width * points)
    if header.interleave == "bil":  # Each line holds one band after another.
        stored = stored.reshape(count, points, width).transpose(0, 2, 1)
    return stored.reshape(-1, points)


def _meant(stored: NDArray[Any], header: Header) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The numbers that the stored ones stand for, and which rows have none at all."""
    is_empty = np.zeros(len(stored), np.bool_)
    with np.errstate(all="ignore"):
        y = np.array(stored, np.float64, order="C")
        if (missing := header.missing) is not None:
            # The header has the value in decimal, and 32-bit data has it rounded.
            y[y == (stored.dtype.type(missing) if stored.dtype.kind == "f" else missing)] = np.nan
            is_empty = np.asarray(np.isnan(y).all(axis=1))
        if header.divisor not in (None, 1):
            y /= header.divisor
        else:
            if header.gains is not None:
                y *= header.gains
            if header.offsets is not None:
                y += header.offsets
    return y, is_empty


def _header(source: Source) -> Header:
    if (found := _header_of(source)) is not None:
        return Header(found)
    if source.suffix == ".hdr":
        raise foreign("an ENVI header")
    raise SpectrumError("ENVI data needs its .hdr file, and none lies beside it")


def _header_of(source: Source) -> Source | None:
    """The file itself if it is a header, or else the header that describes it."""
    if is_header(source.head):
        return source
    if source.suffix not in _DATA_ENDINGS:
        return None
    for stem in dict.fromkeys([source.name, os.path.splitext(source.name)[0]]):
        header = _beside(source, stem, ".hdr")
        if header and is_header(header.head) and not _is_text(source):
            return header
    return None


def _data_of(header: Source) -> Source:
    found = _data_files(header)
    if len(found) == 1:
        return found[0]
    if not found:
        stem = os.path.splitext(header.name)[0]
        raise SpectrumError(f"its data file, such as {stem}.img or {stem}.sli, is not beside it")
    names = " or ".join(data.name for data in found)
    raise SpectrumError(f"it may describe {names}; give that file in place of the header")


def _data_files(header: Source) -> list[Source]:
    """The files that a header may describe. `a.img.hdr` can only be of `a.img`."""
    stem, ending = os.path.splitext(header.name)
    if ending and (exact := _beside(header, stem, "")):
        return [exact]
    found = filter(None, (_beside(header, stem, ending) for ending in _DATA_ENDINGS[1:]))
    return [data for data in found if not _beside(data, data.name, ".hdr") and not _is_text(data)]


def _is_text(source: Source) -> bool:
    """An exported table often has the name of the cube and the extension .dat."""
    head = source.head
    return b"\n" in head and not head.translate(None, bytes([9, 10, 13, *range(32, 127)]))


def _beside(source: Source, stem: str, ending: str) -> Source | None:
    if (path := source.path) is None:
        return source.sibling(stem + ending)
    # `sibling` lists the folder whenever it finds nothing, which is slow for each file of many.
    names = (stem + case + packed for case in (ending, ending.upper()) for packed in ("", ".gz"))
    return next((Source(path.parent / n) for n in names if os.path.isfile(path.parent / n)), None)
