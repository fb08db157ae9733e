"""Reads mzXML 2 and 3 (Pedrioli et al. 2004)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import polars as pl

from specprep._core.errors import SpectrumError
from specprep.io._formats.xml.binary import Encoded
from specprep.io._formats.xml.document import Attributes, Document, Scan, opening, root_of
from specprep.io._formats.xml.scans import Schema, foreign_schema, frames, groups
from specprep.io._protocol import Reader
from specprep.io._source import Source

_COLUMNS: Schema = {"centroided": pl.Boolean(), "ms_level": pl.Int64()}
_ROLES = {"m/z-int": "pairs", "m/z": "x", "intensity": "intensity"}
_NUMBER_TYPES = {"32": ">f4", "64": ">f8"}


class MzxmlReader(Reader):
    name = "mzxml"
    extensions = (".mzxml",)

    def recognizes(self, source: Source) -> bool:
        return root_of(opening(source)) in _Mzxml.roots

    def read(self, source: Source, **options: Any) -> Iterator[pl.DataFrame | SpectrumError]:
        schema = None
        for group in groups(_Mzxml().scans(source)):
            schema = schema or foreign_schema(group, _COLUMNS)
            yield from frames(group, schema)
        if schema is None:
            raise SpectrumError("it holds no scans")

    def columns(self, source: Source, **options: Any) -> Schema:
        return _COLUMNS


class _Mzxml(Document):
    roots = ("mzXML", "msRun")

    def __init__(self) -> None:
        super().__init__()
        self._all_centroided = False
        self._scan: Scan | None = None
        self._peaks: Attributes = {}

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "scan":
            self._finish()  # A scan's fragments nest inside it, after its own peaks.
            centroided = _is_true(attributes.get("centroided"), self._all_centroided)
            self._scan = Scan(attributes.get("num"), self.line, attributes.get("peaksCount"))
            self._scan.values = {
                "centroided": "true" if centroided else "false",
                "ms_level": attributes.get("msLevel", "").strip() or None,
            }
        elif name == "peaks":
            self._peaks = attributes
            self.capture()
        elif name == "dataProcessing":
            self._all_centroided |= _is_true(attributes.get("centroided"), False)

    def end(self, name: str) -> None:
        if name == "scan":
            self._finish()
        elif name == "peaks":
            text = self.captured()
            if self._scan is not None:
                _add_peaks(self._scan, self._peaks, text)

    def _finish(self) -> None:
        if self._scan is not None:
            self.finished.append(self._scan)
            self._scan = None


def _is_true(text: str | None, default: bool) -> bool:
    return default if text is None else text.strip().lower() in ("1", "true")


def _add_peaks(scan: Scan, peaks: Attributes, text: str) -> None:
    content = peaks.get("contentType") or peaks.get("pairOrder") or "m/z-int"
    # Some converters write one pair of zeros for a scan of no peaks.
    if content in ("S/N", "charge") or (scan.points == "0" and len(text) < 40):
        return
    stated = {
        "contentType": (content, _ROLES),
        "precision": (precision := peaks.get("precision", "32"), _NUMBER_TYPES),
        "byteOrder": (peaks.get("byteOrder", "network"), ("network",)),
        "compressionType": (
            compression := peaks.get("compressionType") or "none",
            ("none", "zlib"),
        ),
    }
    for name, (value, known) in stated.items():
        if value not in known:
            scan.problem = (
                f"its peaks have the {name} {value!r}, which specprep does not read; "
                f"convert the file again with {' or '.join(known)}"
            )
            return
    if _ROLES[content] in scan.arrays:
        scan.problem = f"it has more than one list of {content}"
    scan.arrays[_ROLES[content]] = Encoded(text, _NUMBER_TYPES[precision], compression == "zlib")
