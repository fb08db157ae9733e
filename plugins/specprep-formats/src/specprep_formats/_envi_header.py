"""ENVI's .hdr: lines of `key = value`, with lists in braces, that describe a raw file."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specprep import SpectrumError
from specprep.io import LIMITS, NotSpectraError, Source
from specprep_formats._damage import damaged, unread
from specprep_formats._metadata import moment, stated, unit
from specprep_formats._text import decoded, whole_text

_OPENING = re.compile(r"\s*ENVI[ \t]*(\n|description\s*=)")
_FIELD = re.compile(r"^([^=\n;{}]+)=[ \t]*(\s*\{[^}]*\}?|.*)", re.MULTILINE)
_NUMBER_TYPES = {
    1: "u1",
    2: "i2",
    3: "i4",
    4: "f4",
    5: "f8",
    12: "u2",
    13: "u4",
    14: "i8",
    15: "u8",
}
# GDAL writes the wavelengths as the names of the bands.
_NAMED_BAND = re.compile(r"(\d+\.?\d*) *([a-zµ]+(?:-1)?)", re.IGNORECASE)
_TEXT_GROWTH = 64


def is_header(head: bytes) -> bool:
    """Whether a file begins as an ENVI header does."""
    if b"E" not in head[:16] or not _OPENING.match(text := decoded(head)):
        return False
    return "=" in text


class Header:
    """A cube of `lines` by `width` spectra, or a library of `lines` spectra with a width of 1."""

    def __init__(self, source: Source) -> None:
        self._fields = _fields(whole_text(source, growth=_TEXT_GROWTH))
        kind = self._text("file type").lower()
        if not kind.startswith(("envi", "other")) and kind:
            raise unread(f"its ENVI header describes a file of the type {kind[:80]!r}")
        self.is_library = "spectral library" in kind
        samples, self.lines, bands = (self._count(key) for key in ("samples", "lines", "bands"))
        if self.is_library and bands != 1:
            raise unread(f"it is an ENVI library of {bands:,} bands")
        self.width, self.points = (1, samples) if self.is_library else (samples, bands)
        if self.points == 1:
            raise NotSpectraError("it is an ENVI image of one band, so it holds no spectra")
        LIMITS.check_points(self.points)
        self.offset = self._count("header offset", default=0)
        self.dtype = self._dtype()
        self.interleave = "bip" if self.is_library else self._text("interleave").lower()
        if self.interleave not in ("bip", "bil", "bsq"):
            raise self._wrong("interleave", "bip, bil or bsq")
        if re.search(
            "[1-9]", self._text("major frame offsets") + self._text("minor frame offsets")
        ):
            raise unread("its ENVI header states frame offsets")
        self.x, self._band_unit = self._axis()
        self.missing = self._number("data ignore value")
        self.divisor = self._number("reflectance scale factor")
        if self.divisor is not None and not 0 < self.divisor < math.inf:
            raise self._wrong("reflectance scale factor", "a number above 0")
        self.gains = self._numbers("data gain values")
        self.offsets = self._numbers("data offset values")

    def names(self) -> list[str] | None:
        """The names of a library's spectra. A comma in one spoils the list, and the count tells."""
        names = self._list("spectra names")
        return names if self.is_library and len(names) == self.lines else None

    def metadata(self) -> dict[str, Any]:
        x_title, y_title, *_ = [*self._list("z plot titles"), "", ""]
        x_unit = unit(self._text("wavelength units")) or unit(self._band_unit) or unit(x_title)
        is_scaled = self.divisor not in (None, 1)
        time = re.match(
            r"(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)", self._text("acquisition time")
        )
        sensor = self._text("sensor type")
        return stated(
            x_unit=None if self.x is None else x_unit,
            y_unit="reflectance" if is_scaled else unit(y_title),
            acquired=time and moment(*map(int, time.groups())),
            instrument=None if sensor.lower() == "unknown" else sensor,
        )

    def _dtype(self) -> np.dtype[Any]:
        code, order = self._count("data type"), self._count("byte order", default=0)
        if code not in _NUMBER_TYPES:
            raise unread(f"its ENVI data type is {code}, complex numbers or an unknown type")
        if order > 1:
            raise self._wrong("byte order", "0 or 1")
        return np.dtype("<>"[order] + _NUMBER_TYPES[code])

    def _axis(self) -> tuple[NDArray[np.float64] | None, str]:
        """The x, and its unit if the names of the bands give it."""
        if (x := self._numbers("wavelength")) is not None:
            return x, ""
        bands = [_NAMED_BAND.fullmatch(name[:80]) for name in self._list("band names")]
        named = [band for band in bands if band and unit(band[2]) in ("nm", "um", "cm-1")]
        if len(named) == len(bands) == self.points and len({band[2] for band in named}) == 1:
            return np.array([float(band[1]) for band in named]), named[0][2]
        return None, ""

    def _text(self, key: str) -> str:
        return self._fields.get(key, "")

    def _list(self, key: str) -> list[str]:
        text = self._text(key).removesuffix(",")
        return [item.strip() for item in text.split(",")] if text else []

    def _count(self, key: str, default: int | None = None) -> int:
        text = self._text(key)
        if not text and default is not None:
            return default
        if not re.fullmatch("[0-9]{1,18}", text) or (default is None and not int(text)):
            raise self._wrong(key, "a whole number" + (" above 0" if default is None else ""))
        return int(text)

    def _number(self, key: str) -> float | None:
        try:
            return float(self._text(key)) if self._text(key) else None
        except ValueError:
            raise self._wrong(key, "a number") from None

    def _numbers(self, key: str) -> NDArray[np.float64] | None:
        """A list with a number for each point of a spectrum."""
        if not (items := self._text(key).replace(",", " ").split()):
            return None
        try:
            numbers = np.array([float(item) for item in items])
        except ValueError:
            raise self._wrong(key, "numbers") from None
        if len(numbers) != self.points or not np.isfinite(numbers).all():
            raise self._wrong(key, f"{self.points:,} numbers, with points and not decimal commas")
        return numbers

    def _wrong(self, key: str, wanted: str) -> SpectrumError:
        found = f"is {self._text(key)[:60]!r}" if self._text(key) else "is missing"
        return SpectrumError(f"in its ENVI header, {key!r} {found}; it should be {wanted}")


def _fields(text: str) -> dict[str, str]:
    fields = {}
    for found in _FIELD.finditer(re.sub(r"(?m)^[ \t]*;.*", "", text)):
        key, value = " ".join(found[1].lower().split()), found[2].strip()
        if value.startswith("{"):
            if not value.endswith("}"):
                raise damaged(f"in its ENVI header, the brace of {key[:80]!r} is never closed")
            value = value[1:-1].strip()
        fields[key] = value
    return fields
