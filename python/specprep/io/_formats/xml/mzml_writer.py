"""Writes mzML 1.1, in 64 bits. Not compressed: zlib is slow on doubles, and saves little."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from specprep._core.errors import SpectrumError
from specprep.io._formats.xml import markup
from specprep.io._formats.xml import vocabulary as cv
from specprep.io._protocol import Writer

# The number of spectra comes first in the file but is known last, so room is left for it.
_COUNT_WIDTH = 32


class MzmlWriter(Writer):
    name = "mzml"
    extensions = (".mzml",)

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        first = next(frames)
        types = markup.column_types(first.schema, "mzML")
        with path.open("wb") as file:
            file.write(markup.header(types, metadata))
            count_at, count = file.tell(), 0
            file.write(b" " * _COUNT_WIDTH + b">\n")
            for frame in chain([first], frames):
                for arrays, cells in markup.rows(frame, types):
                    try:
                        file.writelines(_spectrum(count, arrays, cells, types))
                    except SpectrumError as error:
                        raise SpectrumError(error.cause, id=cells.get("id"), row=count) from None
                    count += 1
            file.write(markup.FOOTER)
            file.seek(count_at)
            file.write(b'count="%d"' % count)


def _spectrum(
    index: int, arrays: markup.Arrays | None, cells: markup.Cells, types: Mapping[str, str]
) -> Iterator[bytes]:
    points = markup.points_of(arrays) if arrays else 0
    start = markup.spectrum_start(index, points, cells, types)
    if arrays is None:
        start += markup.user_param(cv.FAILED, "")
        arrays = {role: np.empty(0) for role in cv.ARRAYS if types.get(role) == cv.ARRAY_TYPE}
    yield f'{start}<binaryDataArrayList count="{len(arrays)}">\n'.encode()
    for role, values in arrays.items():
        yield from markup.inline_array(values, markup.array_terms(role))
    yield b"</binaryDataArrayList>\n</spectrum>\n"
