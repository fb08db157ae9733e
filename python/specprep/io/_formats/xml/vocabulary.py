"""The terms of the PSI-MS and imaging vocabularies that mzML and imzML use, and our own."""

from typing import NamedTuple

import polars as pl


class Term(NamedTuple):
    accession: str
    name: str


MASS_SPECTRUM = Term("MS:1000294", "mass spectrum")
MS_LEVEL = Term("MS:1000511", "ms level")
CENTROID = Term("MS:1000127", "centroid spectrum")
PROFILE = Term("MS:1000128", "profile spectrum")
TITLE = Term("MS:1000796", "spectrum title")
FLOAT64 = Term("MS:1000523", "64-bit float")
ZLIB = Term("MS:1000574", "zlib compression")
UNCOMPRESSED = Term("MS:1000576", "no compression")
SCAN_START = Term("MS:1000016", "scan start time")
NO_COMBINATION = Term("MS:1000795", "no combination")
ARRAYS = {
    "x": Term("MS:1000514", "m/z array"),
    "intensity": Term("MS:1000515", "intensity array"),
    "snr": Term("MS:1000517", "signal to noise array"),
}

POSITIONS = {
    "pixel_x": Term("IMS:1000050", "position x"),
    "pixel_y": Term("IMS:1000051", "position y"),
    "pixel_z": Term("IMS:1000052", "position z"),
}
CONTINUOUS = Term("IMS:1000030", "continuous")
PROCESSED = Term("IMS:1000031", "processed")
IDENTIFIER = Term("IMS:1000080", "universally unique identifier")
IDENTIFIER_BYTES = 16
"""An .ibd file begins with its identifier."""
PIXEL_COUNTS = (
    Term("IMS:1000042", "max count of pixels x"),
    Term("IMS:1000043", "max count of pixels y"),
)
EXTERNAL = Term("IMS:1000101", "external data")
OFFSET = Term("IMS:1000102", "external offset")
POINTS = Term("IMS:1000103", "external array length")
BYTES = Term("IMS:1000104", "external encoded length")
CHECKSUMS = {
    "md5": Term("IMS:1000090", "ibd MD5"),
    "sha1": Term("IMS:1000091", "ibd SHA-1"),
    "sha256": Term("IMS:1000092", "ibd SHA-256"),
}
"""By their names in hashlib."""

FAILED = "specprep: no spectrum"
"""A userParam for a row that was null. Its arrays are empty, as some readers need them there."""
COLUMN = "specprep column: "
"""In fileContent, a userParam of this and a column's name gives the column's type."""
COLUMN_TYPES: dict[str, pl.DataType] = {
    "string": pl.String(),
    "boolean": pl.Boolean(),
    "date": pl.Date(),
    "double": pl.Float64(),
    "float": pl.Float32(),
    "long": pl.Int64(),
    "int": pl.Int32(),
    "short": pl.Int16(),
    "byte": pl.Int8(),
    "unsignedLong": pl.UInt64(),
    "unsignedInt": pl.UInt32(),
    "unsignedShort": pl.UInt16(),
    "unsignedByte": pl.UInt8(),
}
"""By their names in XML Schema."""
ARRAY_TYPE = "array"
