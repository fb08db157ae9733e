"""imzML (Schramm et al. 2012) through pyimzML: an XML index, and the numbers in an .ibd beside it.

pyimzML would expand entities, take compressed bytes for numbers, and accept a short or a wrong
.ibd, so those are checked here.
"""

import contextlib
import hashlib
import os
import re
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from typing import IO, Any
from xml.parsers import expat

import numpy as np
import polars as pl

from specprep import SpectrumError
from specprep.io import LIMITS, Reader, Source
from specprep_formats._damage import check_inside, damaged, doubt, reading
from specprep_formats._rows import Columns, Pieces, Row, frames

_COLUMNS: Columns = {"pixel_x": pl.Int64(), "pixel_y": pl.Int64(), "centroided": pl.Boolean()}
# The identifier of an .ibd file, or its layout.
_IMAGING = re.compile(rb"IMS:10000(30|31|80)")
_UUID = "IMS:1000080"
_ENCODED_BYTES = "IMS:1000104"
_CHECKSUMS = {"IMS:1000090": "md5", "IMS:1000091": "sha1", "IMS:1000092": "sha256"}
# pyimzML's "l" would be 32 bits on Windows.
_NUMBER_TYPES = {"f": "<f4", "d": "<f8", "i": "<i4", "l": "<i8"}
_FILTERS = threading.Lock()


class ImzmlReader(Reader):
    name = "imzml"
    extensions = (".imzml",)

    def recognizes(self, source: Source) -> bool:
        return b"<mzML" in source.head and bool(_IMAGING.search(source.head))

    def companions(self, source: Source) -> Iterable[str]:
        return [_binary_name(source)]

    def read(self, source: Source, **options: Any) -> Pieces:
        binary = source.sibling(name := _binary_name(source))
        if binary is None:
            raise SpectrumError(f"its numbers are in {name}, which is missing; put that beside it")
        with binary.local() as path, path.open("rb") as file:
            parser = _parse(source, file)
            stated = parser.metadata.file_description.param_by_accession
            _check_identity(file, name, stated.get(_UUID))
            yield from frames(_rows(parser, name, path.stat().st_size), _COLUMNS)
            # Last, so that a look at the first spectra of a huge image stays quick.
            for accession in sorted(_CHECKSUMS.keys() & stated.keys())[:1]:
                file.seek(0)
                found = hashlib.file_digest(file, _CHECKSUMS[accession]).hexdigest()
                if found != str(stated[accession]).strip().lower():
                    doubt(source, f"{name} fails its checksum, so its numbers may be damaged")

    def columns(self, source: Source, **options: Any) -> Columns:
        return _COLUMNS


def _binary_name(source: Source) -> str:
    return os.path.splitext(source.name)[0] + ".ibd"


def _parse(source: Source, binary: IO[bytes]) -> Any:
    from pyimzml.ImzMLParser import ImzMLParser

    with reading("its XML"):
        _refuse_doctype(source)
        with source.open() as file, _FILTERS, warnings.catch_warnings():
            # It remarks on every term that is spelled otherwise than in its own vocabulary.
            warnings.filterwarnings("ignore", module="pyimzml")
            parser = ImzMLParser(file, ibd_file=binary, include_spectra_metadata=[_ENCODED_BYTES])
    if parser.mzPrecision is None or parser.intensityPrecision is None:
        raise damaged("it does not name the type of its numbers")
    for group in (parser.mzGroupId, parser.intGroupId):
        for name in parser.metadata.referenceable_param_groups[group].param_by_name:
            if "compression" in name and name != "no compression":
                raise SpectrumError(
                    f"it uses {name}, which specprep does not read in imzML; "
                    "export it again without compression"
                )
    return parser


def _refuse_doctype(source: Source) -> None:
    def refuse(*_: object) -> None:
        raise SpectrumError(
            "it has a DOCTYPE, which imzML does not use; entities are never expanded or fetched, "
            "so remove it"
        )

    def stop(*_: object) -> None:
        raise StopIteration

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, stop
    with source.open() as file, contextlib.suppress(StopIteration):
        parser.ParseFile(file)


def _check_identity(file: IO[bytes], name: str, stated: object) -> None:
    try:
        expected = uuid.UUID(str(stated))
    except ValueError:
        return
    if file.read(16) not in (expected.bytes, expected.bytes_le):
        raise SpectrumError(
            f"{name} does not begin with this file's identifier, {expected}; "
            "put the .ibd that was exported with it beside it"
        )


def _rows(parser: Any, name: str, size: int) -> Iterator[Row | SpectrumError]:
    types = [np.dtype(_NUMBER_TYPES[t]) for t in (parser.mzPrecision, parser.intensityPrecision)]
    whole_file = parser.metadata.file_description
    centroided = parser.spectrum_mode == "centroid" or (
        parser.spectrum_mode is None and "centroid spectrum" in whole_file
    )
    for index, (column, row, _) in enumerate(parser.coordinates):
        points = parser.mzLengths[index]
        lengths = [points * dtype.itemsize for dtype in types]
        starts = (parser.mzOffsets[index], parser.intensityOffsets[index])
        try:
            LIMITS.check_points(points)
            encoded = parser.spectrum_metadata_fields[_ENCODED_BYTES][index]
            if points != parser.intensityLengths[index] or encoded not in (None, *lengths):
                raise damaged("the stated lengths of its arrays disagree")
            if not (0 <= column < 2**31 and 0 <= row < 2**31):
                raise damaged(f"its pixel is given as ({column}, {row})")
            for start, length in zip(starts, lengths, strict=True):
                check_inside(f"in {name} its numbers", start, length, size)
        except SpectrumError as error:
            yield error
            continue
        x, y = map(np.frombuffer, parser.get_spectrum_as_string(index), types)
        yield {"x": x, "intensity": y, "pixel_x": column, "pixel_y": row, "centroided": centroided}
