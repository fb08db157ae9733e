"""Bruker OPUS, with brukeropus's parsers.

Its `read_opus` is not used: that drops a damaged block in silence, so that another takes its name,
takes integers for floats, and can loop for ever on blocks that we have no need of.
"""

import struct
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from specprep import SpectrumError
from specprep.io import LIMITS, Reader, Source
from specprep_formats._damage import check_inside, damaged, doubt, even_axis, reading
from specprep_formats._rows import Columns, Pieces, Row, frames

_SIGNATURE = b"\n\n\xfe\xfe"
_HEADER_BYTES = 24
_ENTRY_BYTES = 12
_MOST_BLOCKS = 1000
_EXTENSION = 5  # Its place in a block's type.
# By brukeropus's keys. Other blocks go by its description of them.
_NAMES = {
    "a": "absorbance",
    "t": "transmittance",
    "r": "reflectance",
    "sm": "sample",
    "rf": "reference",
}
_PREFERRED = ("absorbance", "transmittance", "reflectance")
_ABBREVIATIONS = _NAMES | {"ab": "absorbance", "tr": "transmittance", "refl": "reflectance"}
_NUMBER_TYPES = {1: "<f4", 2: "<i4"}


class OpusReader(Reader):
    name = "opus"
    options = ("block",)

    def recognizes(self, source: Source) -> bool:
        return source.head.startswith(_SIGNATURE)

    def read(self, source: Source, **options: Any) -> Pieces:
        return frames(_rows(source, options.get("block")), {})

    def columns(self, source: Source, **options: Any) -> Columns:
        return {}

    def describe(self, source: Source, **options: Any) -> str:
        blocks = _named(_blocks(source))
        return f"block {_choose(blocks, options.get('block'))}, of {', '.join(sorted(blocks))}"


def _blocks(source: Source) -> list[Any]:
    """The blocks of data and those that describe them, the last written first."""
    from brukeropus.file.block import FileBlock, is_data_status_type_match
    from brukeropus.file.parse import parse_directory, parse_header

    data = source.read()
    if not data.startswith(_SIGNATURE):
        raise SpectrumError("it does not begin as an OPUS file does")
    check_inside("its header", 0, _HEADER_BYTES, len(data))
    _, start, _, count = parse_header(data)
    check_inside("its directory", start, count * _ENTRY_BYTES, len(data))
    entries = parse_directory(data[start : start + count * _ENTRY_BYTES])
    for _, size, at in entries:
        check_inside("a block", at, size, len(data))
    if count > _MOST_BLOCKS or sum(size for _, size, _ in entries) > 2 * len(data):
        raise damaged(f"its directory at byte {start} lists more blocks than can be")
    blocks = [FileBlock(data, *entry) for entry in sorted(entries, key=lambda entry: -entry[2])]
    described = [block for block in blocks if block.is_data_status()]
    # Results of analyses have the type of a spectrum, with an extension but with no parameters.
    return described + [
        block
        for block in filter(_is_data, blocks)
        if not block.type[_EXTENSION]
        or block.is_data_series()
        or any(is_data_status_type_match(block, status) for status in described)
    ]


def _is_data(block: Any) -> bool:
    return bool(block.is_data() or block.is_data_series())


def _named(blocks: list[Any]) -> dict[str, Any]:
    """OPUS keeps a spectrum's earlier states: the newest is `name`, and the next `name-2`."""
    named, seen = {}, Counter[str]()
    for block in filter(_is_data, blocks):
        described = "-".join(block.get_label().lower().split())
        name = _NAMES.get(block.get_data_key().removesuffix("_c"), described)
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name}-{seen[name]}"] = block
    return named


def _choose(blocks: dict[str, Any], asked: object) -> str:
    wanted = _PREFERRED if asked is None else [_ABBREVIATIONS.get(name := str(asked).lower(), name)]
    for name in wanted:
        if name in blocks:
            return name
    if not blocks:
        raise SpectrumError("it holds no block of data")
    raise SpectrumError(
        f"it has no {' or '.join(wanted)} block; with block= (--block) choose one of: "
        + ", ".join(sorted(blocks))
    )


def _rows(source: Source, asked: object) -> Iterator[Row]:
    blocks = _blocks(source)
    named = _named(blocks)
    block = named[name := _choose(named, asked)]
    what = f"its {name} block at byte {block.start:,}"
    with reading(what):
        status = _status(block, blocks, what)
        points, factor = status["npt"], status["csf"]
        LIMITS.check_points(points)
        stored = np.atleast_2d(block.data["y"] if block.is_data_series() else block.data)
        if not 0 < points <= stored.shape[1] or not 0 < abs(factor) < np.inf:
            raise damaged(f"{what} is said to hold {points:,} points, scaled by {factor}")
        if block.is_data_series() and factor != 1:
            raise SpectrumError(f"{what} is a scaled series, which specprep does not read")
        stored = stored[:, -points:] if block.is_compact_data() else stored[:, :points]
        stored = stored.view(_NUMBER_TYPES[status.get("dpf", 1)])
        x = even_axis(status["fxv"], status["lxv"], points)
        for row in stored:
            with np.errstate(all="ignore"):
                y = row.astype(np.float64) * factor
            # An interferogram's stated range is on another scale.
            if len(stored) == 1 and status.get("dxu") != "PNT" and not _is_in_range(y, status):
                doubt(source, f"{what} does not have the range that the file states for it")
            yield {"x": x, "intensity": y}


def _is_in_range(y: Any, status: dict[str, Any]) -> bool:
    found = [y.min(), y.max()]
    stated = [status.get("mny", found[0]), status.get("mxy", found[1])]
    return bool(np.allclose(found, stated, rtol=1e-4, atol=1e-12))


def _status(block: Any, blocks: list[Any], what: str) -> dict[str, Any]:
    """Parse the block, and return the parameters that go with it."""
    from brukeropus.file.block import is_data_status_type_match, pair_data_and_status_blocks

    alike = [other for other in blocks if is_data_status_type_match(block, other)]
    for other in alike:
        if other.is_data_status():
            _check_parameters(other)
        elif other.is_data_series():
            _check_series(other)
        other.parse()
        if other.parse_error:
            raise damaged(f"the block at byte {other.start:,} cannot be read ({other.parse_error})")
    for data, status in pair_data_and_status_blocks(alike):
        if data is block:
            return dict(status.data)
    raise damaged(f"{what} has no parameters that fit it")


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
