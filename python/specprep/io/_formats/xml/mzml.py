"""Reads mzML 1.0 and 1.1 (Martens et al. 2011)."""

from __future__ import annotations

import re

import polars as pl

from specprep._native import xml
from specprep.io._formats.xml import vocabulary as cv
from specprep.io._formats.xml.document import opening
from specprep.io._formats.xml.metadata import of_mzml, of_our_own
from specprep.io._formats.xml.scans import Field, Header, Table, XmlReader, ms_level, stated
from specprep.io._source import Source

# An array's element, and the first character of its base64 if it has any.
_BINARY = re.compile(r"[<:]binary\s*/?>\s*([A-Za-z0-9+/])?")
# The layout of an .ibd file, its identifier, or an array in it.
_IMAGING = re.compile(r"""IMS:1000(?:030|031|080|101|102)["']""")


def dialect_of(source: Source) -> str | None:
    """Whether a file is "mzml" or "imzml", which share their elements, or neither.

    Where its first array lies decides, since mzML made from an image keeps the imaging terms.
    """
    if not (text := opening(source, ("mzML", "indexedmzML"))):
        return None
    if (first := _BINARY.search(text)) and first[1]:
        return "mzml"
    return "imzml" if _IMAGING.search(text) or source.suffix == ".imzml" else "mzml"


class MzmlReader(XmlReader):
    name = "mzml"
    extensions = (".mzml",)
    nothing = "it holds no spectra (chromatograms are not read)"

    def recognizes(self, source: Source) -> bool:
        return dialect_of(source) == self.name

    def table(self, header: Header, first: xml.Scans, metadata: bool) -> Table:
        if table := declared_table(header, first, metadata):
            return table
        fields = {
            "id": stated("@id", pl.String()),
            "centroided": centroided(header),
            "ms_level": ms_level(cv.MS_LEVEL.accession),
        }
        if first.values("@spotID")[0]:
            fields["spot"] = Field(pl.String(), lambda s: [t or None for t in s.values("@spotID")])
        if metadata:
            fields |= of_mzml(header, first)
        has_snr = all(first.values("signal-to-noise")) and all(fields["centroided"].cells(first))
        return Table(fields, has_snr)


def declared_table(header: Header, first: xml.Scans, metadata: bool) -> Table | None:
    """The columns of a file that specprep wrote, which lists them."""
    terms = header.get("fileContent", {})
    kinds = {
        name.removeprefix(cv.COLUMN): kind
        for key, (name, kind) in terms.items()
        if key.startswith(f"user:{cv.COLUMN}")
    }
    if not kinds:
        return None
    order = list(dict.fromkeys([*kinds, "x", "intensity"]))
    has_snr = kinds.get("snr") == cv.ARRAY_TYPE
    fields = {
        name: stated(cv.TITLE.accession, pl.String())
        if name == "id"
        else stated(f"user:{name}", cv.COLUMN_TYPES.get(kinds[name], pl.String()))
        for name in order
        if name not in ("x", "intensity", *["snr"] * has_snr)
    }
    return Table(fields | of_our_own(first) if metadata else fields, has_snr, order)


def centroided(header: Header) -> Field:
    """What each spectrum says of itself, or else what the file says of all."""
    centroid, profile = cv.CENTROID.accession, cv.PROFILE.accession
    content = header.get("fileContent", {})
    of_all = centroid in content and profile not in content

    def cells(scans: xml.Scans) -> list[bool]:
        pairs = zip(scans.values(centroid), scans.values(profile), strict=True)
        return [yes is not None or (of_all and no is None) for yes, no in pairs]

    return Field(pl.Boolean(), cells)
