"""Reads mzXML 2 and 3 (Pedrioli et al. 2004)."""

from __future__ import annotations

import polars as pl

from specprep._native import xml
from specprep.io._formats.xml.document import opening
from specprep.io._formats.xml.metadata import of_mzxml
from specprep.io._formats.xml.scans import Field, Header, Table, XmlReader, ms_level, stated
from specprep.io._source import Source


class MzxmlReader(XmlReader):
    name = "mzxml"
    extensions = (".mzxml",)
    nothing = "it holds no scans"

    def recognizes(self, source: Source) -> bool:
        return bool(opening(source, ("mzXML", "msRun")))

    def table(self, header: Header, first: xml.Scans, metadata: bool) -> Table:
        of_all = any(_is_true(value) for _, value in header.get("dataProcessing", {}).values())

        def centroided(scans: xml.Scans) -> list[bool]:
            return [of_all if t is None else _is_true(t) for t in scans.values("@centroided")]

        fields = {
            "id": stated("@num", pl.String()),
            "centroided": Field(pl.Boolean(), centroided),
            "ms_level": ms_level("@msLevel"),
        }
        return Table(fields | of_mzxml(header, first) if metadata else fields)


def _is_true(text: str) -> bool:
    return text.strip().lower() in ("1", "true")
