"""Reads imzML (Schramm et al. 2012): mzML whose numbers lie in an .ibd file beside it."""

from __future__ import annotations

import hashlib
import os
import uuid
import warnings
from collections.abc import Iterable, Iterator
from typing import IO, Any

import polars as pl

from specprep._core.errors import SpecprepWarning, SpectrumError
from specprep._polars.frames import SPECTRUM
from specprep.io._formats.xml.binary import Encoded
from specprep.io._formats.xml.document import Scan, opening, root_of
from specprep.io._formats.xml.mzml import _IMAGING, _Mzml, _Terms
from specprep.io._formats.xml.scans import Schema, frames, groups
from specprep.io._protocol import Reader
from specprep.io._source import Source

_COLUMNS: Schema = {"pixel_x": pl.Int64(), "pixel_y": pl.Int64(), "centroided": pl.Boolean()}
_CHECKSUMS = {"IMS:1000090": "md5", "IMS:1000091": "sha1", "IMS:1000092": "sha256"}


class ImzmlReader(Reader):
    name = "imzml"
    extensions = (".imzml",)

    def recognizes(self, source: Source) -> bool:
        text = opening(source)
        return root_of(text) in _Mzml.roots and bool(_IMAGING.search(text))

    def companions(self, source: Source) -> Iterable[str]:
        return [_binary_name(source)]

    def read(self, source: Source, **options: Any) -> Iterator[pl.DataFrame | SpectrumError]:
        binary = source.sibling(name := _binary_name(source))
        if binary is None:
            raise SpectrumError(f"its numbers are in {name}, which is missing; put that beside it")
        with binary.local() as path, path.open("rb") as file:
            document = _Imzml(file)
            for group in groups(document.scans(source)):
                _check_identity(binary, _value(document._file_terms, "IMS:1000080"))
                yield from frames(group, {**_COLUMNS, "x": SPECTRUM, "intensity": SPECTRUM})
            for accession in sorted(_CHECKSUMS.keys() & document._file_terms.keys())[:1]:
                file.seek(0)
                found = hashlib.file_digest(file, _CHECKSUMS[accession]).hexdigest()
                if found != _value(document._file_terms, accession).lower():
                    doubt = f"{source}: {name} fails its checksum, so its numbers may be damaged"
                    warnings.warn(doubt, SpecprepWarning, stacklevel=2)

    def columns(self, source: Source, **options: Any) -> Schema:
        return _COLUMNS


class _Imzml(_Mzml):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__()
        self._file, self._size = file, os.fstat(file.fileno()).st_size

    def _end_array(self, scan: Scan, terms: _Terms) -> None:
        before = set(scan.arrays)
        super()._end_array(scan, {key: t for key, t in terms.items() if key != "IMS:1000101"})
        for role in scan.arrays.keys() - before:
            array = scan.arrays[role]
            try:
                start, points = (int(float(_value(terms, f"IMS:100010{n}"))) for n in (2, 3))
                length = int(float(_value(terms, "IMS:1000104") or points * int(array.dtype[2])))
            except (ValueError, OverflowError):
                scan.problem = "it does not say where its numbers lie; export the file again"
                return
            if not 0 <= start <= start + length <= self._size:
                scan.problem = "its numbers lie beyond the end of the .ibd file; copy that again"
                return
            self._file.seek(start)
            scan.points = str(points)
            scan.arrays[role] = Encoded(self._file.read(length), array.dtype, array.zipped)

    def _end_spectrum(self, scan: Scan) -> None:
        super()._end_spectrum(scan)
        scan.values["pixel_x"] = _value(self._scan_terms, "IMS:1000050")
        scan.values["pixel_y"] = _value(self._scan_terms, "IMS:1000051")


def _value(terms: _Terms, accession: str) -> str:
    return terms.get(accession, {}).get("value", "").strip()


def _binary_name(source: Source) -> str:
    return os.path.splitext(source.name)[0] + ".ibd"


def _check_identity(binary: Source, stated: str) -> None:
    try:
        expected = uuid.UUID(stated)
    except ValueError:
        return
    if binary.head[:16] not in (expected.bytes, expected.bytes_le):
        raise SpectrumError(
            f"{binary.name} does not begin with this file's identifier, {expected}; "
            "put the .ibd that was exported with it beside it"
        )
