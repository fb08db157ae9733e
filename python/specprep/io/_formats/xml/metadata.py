"""The columns of `metadata=True`. What cannot be understood is null, and never an error."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

import polars as pl

from specprep._native import xml
from specprep.io._formats.xml import vocabulary as cv
from specprep.io._formats.xml.scans import Field, Header

# Units go by their names, or by their accessions where a file gives no name.
_UNITS = {
    **dict.fromkeys(["number of detector counts", "number of counts", "MS:1000131"], "counts"),
    **dict.fromkeys(["absorbance unit", "UO:0000269"], "absorbance"),
    **dict.fromkeys(["nanometer", "UO:0000018"], "nm"),
    **dict.fromkeys(["micrometer", "UO:0000017"], "um"),
}
_SECONDS = {
    **dict.fromkeys(["millisecond", "UO:0000028"], 0.001),
    **dict.fromkeys(["second", "UO:0000010"], 1),
    **dict.fromkeys(["minute", "UO:0000031"], 60),
}
_ANY_MODEL = "MS:1000031"
_DURATION = re.compile(r"PT?(?=\d)(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?")


def of_mzml(header: Header, first: xml.Scans) -> dict[str, Field]:
    """What an mzML or imzML file says in its header, or of its first scan."""
    _, start = header.get("run", {}).get("@startTimeStamp", ("", ""))
    fields = {
        "x_unit": Field(pl.String(), _x_units),
        "y_unit": Field(pl.String(), lambda scans: [*map(_unit, scans.units("intensity"))]),
        "acquired": _constant(pl.Datetime("us"), _time(start)),
        "instrument": _constant(pl.String(), _instrument(header)),
        "seconds": Field(pl.Float64(), _start_times),
    }
    for axis in "xyz":
        position = cv.POSITIONS[f"pixel_{axis}"].accession
        fields[f"pixel_{axis}"] = _converted(position, pl.Int64(), _whole_number)
        # SCiLS Lab gives each pixel's place in micrometres so.
        place = f"user:3DPosition{axis.upper()}"
        fields[f"stage_{axis}"] = _converted(place, pl.Float64(), _number)
    return _spoken_of(fields, first)


def of_mzxml(header: Header, first: xml.Scans) -> dict[str, Field]:
    """What an mzXML file says in its header, or of its first scan."""
    terms = [*header.get("msModel", {}).values(), *header.get("instrument", {}).values()]
    fields = {
        "x_unit": _constant(pl.String(), "m/z"),
        "instrument": _constant(pl.String(), next((value for _, value in terms if value), None)),
        "seconds": _converted("@retentionTime", pl.Float64(), _duration),
    }
    return _spoken_of(fields, first)


def of_our_own(first: xml.Scans) -> dict[str, Field]:
    """A file that specprep wrote has its metadata among its columns, but with the time as text."""
    return _spoken_of({"acquired": _converted("user:acquired", pl.Datetime("us"), _time)}, first)


def _spoken_of(fields: dict[str, Field], first: xml.Scans) -> dict[str, Field]:
    return {name: field for name, field in fields.items() if field.cells(first)[0] is not None}


def _constant(dtype: pl.DataType, value: object) -> Field:
    return Field(dtype, lambda scans: [value] * len(scans))


def _converted(key: str, dtype: pl.DataType, convert: Callable[[str], Any]) -> Field:
    return Field(dtype, lambda scans: [convert(t) if t else None for t in scans.values(key)])


def _unit(stated: str | None) -> str | None:
    return _UNITS.get(stated, stated) if stated else None


def _x_units(scans: xml.Scans) -> list[str | None]:
    pairs = zip(scans.values("m/z"), scans.units("m/z"), strict=True)
    return ["m/z" if kind == cv.ARRAYS["x"].accession else _unit(unit) for kind, unit in pairs]


def _start_times(scans: xml.Scans) -> list[float | None]:
    key = cv.SCAN_START.accession
    pairs = zip(map(_number, scans.values(key)), scans.units(key), strict=True)
    return [t * _SECONDS[unit] if t is not None and unit in _SECONDS else None for t, unit in pairs]


def _time(stamp: str) -> datetime | None:
    """The time on the file's own clock, without its zone."""
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(stamp.strip()).replace(tzinfo=None)
    return None


def _instrument(header: Header) -> str | None:
    """Each model is a term of its own, without a value. Others are the value of a general term."""
    for key, (name, value) in header.get("instrumentConfiguration", {}).items():
        if key.startswith("MS:") and bool(value) == (key == _ANY_MODEL):
            return value or name or None
    return None


def _number(text: str | None) -> float | None:
    with contextlib.suppress(ValueError):
        return value if math.isfinite(value := float(text or "")) else None
    return None


def _whole_number(text: str) -> int | None:
    value = _number(text)
    return int(value) if value is not None and value.is_integer() and abs(value) < 2**31 else None


def _duration(text: str) -> float | None:
    """The seconds in a duration such as PT2M3.5S."""
    found = _DURATION.fullmatch(text.strip())
    with contextlib.suppress(ValueError):
        if found:
            hours, minutes, seconds = map(float, found.groups("0"))
            return 3600 * hours + 60 * minutes + seconds
    return None
