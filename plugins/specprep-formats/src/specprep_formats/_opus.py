"""Bruker OPUS, with brukeropus's parsers.

Its `read_opus` is not used: that drops a damaged block in silence, so that another takes its name,
takes integers for floats, and can loop for ever on blocks that we have no need of.
"""

import re
import struct
from collections import Counter
from collections.abc import Collection
from datetime import datetime
from typing import Any, ClassVar

import numpy as np

from specprep import SpectrumError
from specprep.io import LIMITS, Source
from specprep_formats._binary import opened
from specprep_formats._damage import check_inside, damaged, doubt, even_axis, foreign, reading
from specprep_formats._metadata import if_readable, laser_nm, moment, stated
from specprep_formats._reader import Found, Spectra, VendorReader, rows_per_piece

_SIGNATURE = b"\n\n\xfe\xfe"
_HEADER_BYTES = 24
_ENTRY_BYTES = 12
_MOST_BLOCKS = 1000
_EXTENSION = 5  # This is the extension's place in a block's type.
# Our names for brukeropus's keys. Other blocks go by its description of them.
_NAMES = {
    "a": "absorbance",
    "t": "transmittance",
    "r": "reflectance",
    "sm": "sample",
    "rf": "reference",
}
_PREFERRED = ("absorbance", "transmittance", "reflectance")
_ABBREVIATIONS = _NAMES | {"ab": "absorbance", "tr": "transmittance", "refl": "reflectance"}
# The keys of the other results that are spectra: Kubelka-Munk, Raman, emission, log(1/R), ATR and
# photoacoustic. Next come the single beams that results are made from.
_OTHER_RESULTS = ("km", "ra", "e", "logr", "atr", "pas")
_SINGLE_BEAMS = ("sm", "rf")
_NUMBER_TYPES = {1: "<f4", 2: "<i4"}
_X_UNITS = {"WN": "cm-1", "MI": "um", "NM": "nm", "PNT": "points", "MIN": "min"}


class OpusReader(VendorReader):
    name = "opus"
    options: ClassVar[Collection[str]] = {
        "block": "Which of a file's blocks to read, such as reflectance.",
        "metadata": "",
    }

    def recognizes(self, source: Source) -> bool:
        return source.head.startswith(_SIGNATURE)

    def spectra(self, source: Source, **options: Any) -> Found:
        blocks = _blocks(source)
        named = _named(blocks)
        block = named[name := _choose(named, options.get("block"))]
        what = f"its {name} block at byte {block.start:,}"
        with reading(what):
            status = _status(block, blocks, what)
            stored = _stored(block, status, what)
            x = even_axis(status["fxv"], status["lxv"], stored.shape[1])
            metadata = _metadata(block, status, blocks) if options.get("metadata") else {}
            for start in range(0, len(stored), rows := rows_per_piece(len(x))):
                with np.errstate(all="ignore"):
                    y = stored[start : start + rows].astype(np.float64) * status["csf"]
                # An interferogram's stated range is on another scale.
                if len(stored) == 1 and status.get("dxu") != "PNT" and not _is_in_range(y, status):
                    doubt(source, f"{what} does not have the range that the file states for it")
                yield Spectra(x, y, metadata=metadata)

    def describe(self, source: Source, **options: Any) -> str:
        blocks = _named(_blocks(source))
        return f"block {_choose(blocks, options.get('block'))}, of {', '.join(sorted(blocks))}"


def _blocks(source: Source) -> list[Any]:
    """The blocks of parameters, and then those of data, the last written first."""
    from brukeropus.file.block import FileBlock, is_data_status_type_match
    from brukeropus.file.parse import parse_directory, parse_header

    if not source.head.startswith(_SIGNATURE):
        raise foreign("an OPUS file")
    with opened(source) as file:
        data = file.read(0, file.size, "it")
    check_inside("its header", 0, _HEADER_BYTES, len(data))
    _, start, _, count = parse_header(data)
    check_inside("its directory", start, count * _ENTRY_BYTES, len(data))
    entries = parse_directory(data[start : start + count * _ENTRY_BYTES])
    for _, size, at in entries:
        check_inside("a block", at, size, len(data))
    if count > _MOST_BLOCKS or sum(size for _, size, _ in entries) > 2 * len(data):
        raise damaged(f"its directory at byte {start} lists more blocks than can be")
    view = memoryview(data)  # A block is then not copied unless it is parsed.
    blocks = [FileBlock(view, *entry) for entry in sorted(entries, key=lambda entry: -entry[2])]
    described = [block for block in blocks if block.is_data_status()]
    # Results of analyses have the type of a spectrum, with an extension but with no parameters.
    return [block for block in blocks if block.is_param()] + [
        block
        for block in filter(_is_data, blocks)
        if not block.type[_EXTENSION]
        or block.is_data_series()
        or any(is_data_status_type_match(block, status) for status in described)
    ]


def _is_data(block: Any) -> bool:
    return bool(block.is_data() or block.is_data_series())


def _key(block: Any) -> str:
    return str(block.get_data_key()).removesuffix("_c")


def _named(blocks: list[Any]) -> dict[str, Any]:
    """OPUS keeps a spectrum's earlier states: the newest is `name`, and the next `name-2`."""
    named, seen = {}, Counter[str]()
    for block in filter(_is_data, blocks):
        described = "-".join(block.get_label().lower().split())
        name = _NAMES.get(_key(block), described)
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name}-{seen[name]}"] = block
    return named


def _choose(blocks: dict[str, Any], asked: object) -> str:
    wanted = _PREFERRED if asked is None else [_ABBREVIATIONS.get(name := str(asked).lower(), name)]
    for name in wanted:
        if name in blocks:
            return name
    for keys in (_OTHER_RESULTS, _SINGLE_BEAMS) if asked is None else ():
        found = [name for name, block in blocks.items() if _key(block) in keys]
        if len({_key(blocks[name]) for name in found}) == 1:
            return found[0]
        if found:
            break
    if not blocks:
        raise SpectrumError("it holds no block of data")
    raise SpectrumError(
        f"it has no {' or '.join(wanted)} block; with block= (--block) choose one of: "
        + ", ".join(sorted(blocks))
    )


def _stored(block: Any, status: dict[str, Any], what: str) -> Any:
    """The block's numbers before scaling, with a spectrum in each row."""
    points, factor = status["npt"], status["csf"]
    LIMITS.check_points(points)
    stored = np.atleast_2d(block.data["y"] if block.is_data_series() else block.data)
    if not 0 < points <= stored.shape[1] or not 0 < abs(factor) < np.inf:
        raise damaged(f"{what} is said to hold {points:,} points, scaled by {factor}")
    if block.is_data_series() and factor != 1:
        raise SpectrumError(f"{what} is a scaled series, which specprep does not read")
    stored = stored[:, -points:] if block.is_compact_data() else stored[:, :points]
    return stored.view(_NUMBER_TYPES[status.get("dpf", 1)])


def _metadata(block: Any, status: dict[str, Any], blocks: list[Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for other in blocks:
        if other.is_sm_param():
            settings = (if_readable(lambda found: dict(_parsed(found)), other) or {}) | settings
    key = _key(block)
    y_unit = "single beam" if key in _SINGLE_BEAMS else _NAMES.get(key, block.get_label())
    return stated(
        x_unit=_X_UNITS.get(status.get("dxu", "")),
        y_unit="interferogram" if key in ("igsm", "igrf") else y_unit,
        acquired=None if block.is_data_series() else if_readable(_measured, status),
        instrument=str(settings.get("ins", "")).strip(),
        laser_nm=if_readable(laser_nm, settings.get("rlw")) if key == "ra" else None,
    )


def _measured(status: dict[str, Any]) -> datetime | None:
    """The time by the computer's clock. Older versions of OPUS put the year first."""
    date = [int(part) for part in status["dat"].split("/")]
    time = [int(part) for part in re.findall(r"\d+", status["tim"])[:3]]
    return moment(*(date if date[0] > 31 else date[::-1]), *time)


def _is_in_range(y: Any, status: dict[str, Any]) -> bool:
    found = [y.min(), y.max()]
    stated = [status.get("mny", found[0]), status.get("mxy", found[1])]
    return bool(np.allclose(found, stated, rtol=1e-4, atol=1e-12))


def _status(block: Any, blocks: list[Any], what: str) -> dict[str, Any]:
    """Parse the block, and return the parameters that go with it."""
    from brukeropus.file.block import is_data_status_type_match, pair_data_and_status_blocks

    alike = [other for other in blocks if is_data_status_type_match(block, other)]
    for other in alike:
        _parsed(other)
    for data, status in pair_data_and_status_blocks(alike):
        if data is block:
            return dict(status.data)
    raise damaged(f"{what} has no parameters that fit it")


def _parsed(block: Any) -> Any:
    """The block's content, once it is known not to trap brukeropus in a loop or a huge array."""
    if block.is_param():
        _check_parameters(block)
    elif block.is_data_series():
        _check_series(block)
    else:
        LIMITS.check_points(block.size // 4)
    block.bytes = bytes(block.bytes)
    block.parse()
    if block.parse_error:
        raise damaged(f"the block at byte {block.start:,} cannot be read")
    return block.data


def _check_parameters(block: Any) -> None:
    at = 0
    while at < block.size and block.bytes[at : at + 3] != b"END":
        (words,) = struct.unpack_from("<h", block.bytes, at + 6)
        if words < 0:
            raise damaged(f"the parameter at byte {block.start + at:,} has a negative length")
        at += 8 + 2 * words


def _check_series(block: Any) -> None:
    _, count, start, data_bytes, info_bytes = struct.unpack_from("<5i", block.bytes)
    if min(count, start, data_bytes, info_bytes) <= 0:
        raise damaged(f"the series at byte {block.start:,} has an impossible header")
    # A series may store fewer spectra than it counts, and brukeropus makes room for them all.
    if count * (data_bytes + max(info_bytes, 256)) > 16 * block.size:
        raise damaged(f"the series at byte {block.start:,} is too short for {count:,} spectra")
