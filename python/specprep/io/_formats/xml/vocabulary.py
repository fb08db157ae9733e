"""The terms of the PSI-MS vocabulary that mzML's reader and writer use, and our own."""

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
WAVELENGTHS = Term("MS:1000617", "wavelength array")
ARRAYS = {
    "x": Term("MS:1000514", "m/z array"),
    "intensity": Term("MS:1000515", "intensity array"),
    "snr": Term("MS:1000517", "signal to noise array"),
}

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
