"""ASD FieldSpec and LabSpec files: a header of 484 bytes, and the spectrum.

Version 1 stores what the operator saw. Later versions store the detector's counts whatever was on
the screen, and then the counts of the white reference.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from specprep.io import Source
from specprep_formats._binary import Binary, opened
from specprep_formats._damage import even_axis, foreign, unread
from specprep_formats._metadata import if_readable, moment, stated
from specprep_formats._reader import Found, Spectra, VendorReader, chosen_block

_VERSIONS = {b"ASD": 1} | {b"as%d" % version: version for version in range(2, 9)}
_HEADER_BYTES = 484
_NUMBER_TYPES = {0: "<f4", 2: "<f8"}
_QUANTITIES = {
    0: "counts",
    1: "reflectance",
    2: "radiance",
    4: "irradiance",
    6: "transmittance",
    8: "absorbance",
}


class AsdReader(VendorReader):
    name = "asd"
    options = ("block", "metadata")

    def recognizes(self, source: Source) -> bool:
        return _header(source.head) is not None

    def spectra(self, source: Source, **options: Any) -> Found:
        header, blocks = _blocks(source)
        name = chosen_block(options.get("block"), list(blocks))
        x = even_axis(header.first, header.first + header.step * (header.points - 1), header.points)
        y_unit = {"sample": header.stored_unit, "reference": "counts"}.get(name, name)
        yield Spectra(x, blocks[name], metadata=_metadata(source.head, y_unit))

    def describe(self, source: Source, **options: Any) -> str:
        header, blocks = _blocks(source)
        name = chosen_block(options.get("block"), list(blocks))
        meaning = f" ({header.stored_unit})" if name == "sample" and header.stored_unit else ""
        return f"block {name}{meaning}, of {', '.join(sorted(blocks))}"


class _Header(NamedTuple):
    version: int
    quantity: int
    first: float
    step: float
    number_type: int
    points: int

    @property
    def stored_unit(self) -> str | None:
        return _QUANTITIES.get(self.quantity) if self.version == 1 else "counts"


def _header(head: bytes) -> _Header | None:
    """The header, if its fields bear out a signature that is only three letters."""
    if head[:3] not in _VERSIONS or len(head) < _HEADER_BYTES:
        return None
    header = _Header(_VERSIONS[head[:3]], *struct.unpack_from("<B4xffB4xH", head, 186))
    has_axis = header.points and 0 <= header.first < 1e5 and 1e-3 < header.step < 1e3
    return header if has_axis and header.quantity <= 8 and header.number_type <= 3 else None


def _blocks(source: Source) -> tuple[_Header, dict[str, NDArray[Any]]]:
    header = _header(source.head)
    if header is None:
        raise foreign("an ASD file of versions 1 to 8")
    if header.number_type not in _NUMBER_TYPES:
        raise unread("it is an ASD file whose values are not floating-point numbers")
    with opened(source) as file:
        dtype = _NUMBER_TYPES[header.number_type]
        blocks = {"sample": (y := file.points(dtype, header.points, _HEADER_BYTES, "its spectrum"))}
        if header.version == 1:
            return header, blocks | ({"reflectance": y} if header.quantity == 1 else {})
        white = if_readable(_reference, file, y)
    if white is not None:
        with np.errstate(all="ignore"):
            ratio = np.where(white == 0, np.nan, np.divide(y, white, dtype=np.float64))
        name = "transmittance" if _QUANTITIES.get(header.quantity) == "transmittance" else None
        blocks |= {"reference": white, name or "reflectance": ratio}
    return header, blocks


def _reference(file: Binary, sample: NDArray[Any]) -> NDArray[Any] | None:
    """The white reference. It follows a flag that one was taken, two times and a description."""
    at = _HEADER_BYTES + sample.nbytes
    is_taken, described = file.unpack("<H16xH", at, "its reference")
    white = file.points(sample.dtype.str, len(sample), at + 20 + described, "its reference")
    return white if is_taken else None


def _metadata(head: bytes, y_unit: str | None) -> dict[str, Any]:
    second, minute, hour, day, month, year = struct.unpack_from("<6h", head, 160)
    (serial,) = struct.unpack_from("<H", head, 400)
    return stated(
        x_unit="nm",
        y_unit=y_unit,
        acquired=moment(year + 1900, month + 1, day, hour, minute, second),
        instrument=f"ASD {serial}" if serial else None,
    )
