"""Reads mzML 1.0 and 1.1 (Martens et al. 2011). The index is not needed, and not trusted."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from specprep._core.errors import SpectrumError
from specprep._polars.frames import SPECTRUM
from specprep.io._formats.xml import vocabulary as cv
from specprep.io._formats.xml.binary import Encoded
from specprep.io._formats.xml.document import Attributes, Document, Scan, opening, root_of
from specprep.io._formats.xml.scans import Schema, foreign_schema, frames, groups
from specprep.io._protocol import NotSpectraError, Reader
from specprep.io._source import Source

_Terms = dict[str, Attributes]

_ROLES = {term.accession: role for role, term in [*cv.ARRAYS.items(), ("x", cv.WAVELENGTHS)]}
_NUMBER_TYPES = {
    "MS:1000519": "<i4",
    "MS:1000520": "<f2",
    "MS:1000521": "<f4",
    "MS:1000522": "<i8",
    cv.FLOAT64.accession: "<f8",
}
_OTHER_COMPRESSION = re.compile("compression|numpress|zstd", re.IGNORECASE)
_EXTERNAL_DATA = "IMS:1000101"
# The identifier of an .ibd file, or its layout.
_IMAGING = re.compile("IMS:10000(30|31|80)")


class MzmlReader(Reader):
    name = "mzml"
    extensions = (".mzml",)

    def recognizes(self, source: Source) -> bool:
        text = opening(source)
        if root_of(text) not in _Mzml.roots or source.suffix == ".imzml":
            return False
        return not _IMAGING.search(text)

    def read(self, source: Source, **options: Any) -> Iterator[pl.DataFrame | SpectrumError]:
        document, schema = _Mzml(), None
        for group in groups(document.scans(source)):
            schema = schema or document.declared or foreign_schema(group, document.columns)
            yield from frames(group, schema)
        if schema is None:
            raise NotSpectraError("it holds no spectra (chromatograms are not read)")

    def columns(self, source: Source, **options: Any) -> Schema | None:
        document = _Mzml()
        for _ in document.chunks(source):
            if document.first_is_centroided is not None:
                break
        if document.declared:
            return document.declared
        return None if document.first_is_centroided else document.columns  # It may have snr.


class _Mzml(Document):
    roots = ("mzML", "indexedmzML")

    def __init__(self) -> None:
        super().__init__()
        self.declared: dict[str, pl.DataType] = {}
        """The schema, if specprep wrote the file."""
        self.columns: dict[str, pl.DataType] = {"centroided": pl.Boolean(), "ms_level": pl.Int64()}
        self.first_is_centroided: bool | None = None
        self._groups: dict[str | None, _Terms] = {}
        self._file_terms: _Terms = {}
        self._scan_terms: _Terms = {}
        self._terms: _Terms | None = None  # Where the next cvParam belongs.
        self._scan: Scan | None = None
        self._binary = ""

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "cvParam":
            if self._terms is not None:
                self._terms.setdefault(attributes.get("accession", ""), attributes)
        elif name == "userParam":
            self._user_param(attributes.get("name", ""), attributes.get("value", ""))
        elif name == "spectrum":
            self._start_spectrum(attributes)
        elif self._scan is not None:
            self._start_in_spectrum(self._scan, name, attributes)
        elif name == "referenceableParamGroup":
            self._terms = self._groups[attributes.get("id")] = {}
        elif name == "fileContent":
            self._terms = self._file_terms

    def end(self, name: str) -> None:
        if self._scan is None:
            if name in ("referenceableParamGroup", "fileContent"):
                self._terms = None
            if name == "fileContent" and self.declared:
                first = {} if "id" in self.declared else {"id": pl.String()}
                self.declared = {**first, **self.declared, "x": SPECTRUM, "intensity": SPECTRUM}
        elif name == "binary":
            self._binary = self.captured()
        elif name == "binaryDataArray":
            self._end_array(self._scan, self._terms or {})
            self._terms, self._binary = self._scan_terms, ""
        elif name == "spectrum":
            self._end_spectrum(self._scan)
            self._scan = self._terms = None

    def _user_param(self, name: str, value: str) -> None:
        if self._scan is not None:
            if name in self.declared:
                self._scan.values[name] = value
            elif name == cv.FAILED:
                self._scan.failed = True
        elif self._terms is self._file_terms and name.startswith(cv.COLUMN):
            name = name.removeprefix(cv.COLUMN)
            is_array = name in cv.ARRAYS and value == cv.ARRAY_TYPE
            self.declared[name] = SPECTRUM if is_array else cv.COLUMN_TYPES.get(value, pl.String())

    def _start_spectrum(self, attributes: Attributes) -> None:
        if self._scan is not None:
            raise SpectrumError(f"at line {self.line} a spectrum begins inside another")
        self._scan = Scan(attributes.get("id"), self.line, attributes.get("defaultArrayLength"))
        self._terms = self._scan_terms = {}
        if not self.declared and (spot := attributes.get("spotID")):
            self._scan.values["spot"] = spot
            if self.first_is_centroided is None:
                self.columns["spot"] = pl.String()

    def _start_in_spectrum(self, scan: Scan, name: str, attributes: Attributes) -> None:
        if name == "binary":
            self.capture()
        elif name == "binaryDataArray":
            self._is_centroided()
            self._terms = {}
        elif name == "referenceableParamGroupRef" and self._terms is not None:
            if (group := attributes.get("ref")) in self._groups:
                self._terms.update(self._groups[group])
            else:
                scan.problem = f"it uses the parameter group {group!r}, which the file lacks"

    def _end_array(self, scan: Scan, terms: _Terms) -> None:
        if _EXTERNAL_DATA in terms:
            raise SpectrumError("it is imzML, whose numbers lie in an .ibd file; name it .imzML")
        role = next((_ROLES[accession] for accession in terms if accession in _ROLES), None)
        if role is None:
            return
        dtypes = [_NUMBER_TYPES[accession] for accession in terms if accession in _NUMBER_TYPES]
        if compression := _other_compression(terms):
            scan.problem = (
                f"it uses {compression}, which specprep does not read; "
                "convert the file again with zlib or no compression"
            )
        elif len(dtypes) != 1:
            scan.problem = f"its {cv.ARRAYS[role].name} does not name one type of number"
        elif role in scan.arrays:
            scan.problem = f"it has more than one {cv.ARRAYS[role].name}"
        else:
            scan.arrays[role] = Encoded(self._binary, dtypes[0], cv.ZLIB.accession in terms)

    def _end_spectrum(self, scan: Scan) -> None:
        centroided = self._is_centroided()
        if self.declared:
            scan.label = self._scan_terms.get(cv.TITLE.accession, {}).get("value")
        else:
            scan.values["centroided"] = "true" if centroided else "false"
            level = self._scan_terms.get(cv.MS_LEVEL.accession, {}).get("value", "")
            scan.values["ms_level"] = level.strip() or None
        self.finished.append(scan)

    def _is_centroided(self) -> bool:
        """What the spectrum says of itself, or else what the file says of all."""
        centroid, profile = cv.CENTROID.accession, cv.PROFILE.accession
        own = centroid in self._scan_terms or profile in self._scan_terms
        terms = self._scan_terms if own else self._file_terms
        centroided = centroid in terms and (own or profile not in terms)
        if self.first_is_centroided is None:
            self.first_is_centroided = centroided
        return centroided


def _other_compression(terms: _Terms) -> str | None:
    """New methods keep coming, so they are told by name and not from a list."""
    for accession, term in terms.items():
        known = accession in (cv.ZLIB.accession, cv.UNCOMPRESSED.accession)
        if not known and _OTHER_COMPRESSION.search(name := term.get("name", "")):
            return f"{name} ({accession})"
    return None
