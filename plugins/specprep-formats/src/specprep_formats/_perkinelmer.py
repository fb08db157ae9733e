"""PerkinElmer's .sp: blocks within blocks, each with its number and its length."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from specprep.io import Source
from specprep_formats._binary import Binary, opened, text_of
from specprep_formats._damage import check_inside, damaged, foreign, stepped_axis, unread
from specprep_formats._metadata import if_readable, moment, stated, unit
from specprep_formats._reader import Found, Spectra, VendorReader

_SIGNATURE = b"PEPE2D constant interval DataSet file"
_HEADER_BYTES = 44
_DATA_SET = 120
# The blocks of a data set. Each begins with two bytes that give the type of its value.
_RANGE, _STEP, _POINTS, _VALUES = 35698, 35700, 35701, 35708
_X_LABEL, _Y_LABEL, _HISTORY = 35703, 35704, 35711
_DOUBLES = 0x7516
# The history numbers its own blocks. These patterns match a block's start, up to its text.
_MODEL = re.compile(rb"\xfd\x8b.{4}#u(..)", re.DOTALL)
_TIME = re.compile(rb"\x74\x8b.{4}#u..\w{3} (\w{3}) +(\d+) (\d+):(\d+):(\d+) (\d{4})", re.DOTALL)
_MONTHS = b"jan feb mar apr may jun jul aug sep oct nov dec".split()


class PerkinElmerReader(VendorReader):
    name = "perkinelmer"
    # It claims no extension, since the text that some models write is called .sp too.

    def recognizes(self, source: Source) -> bool:
        return source.head.startswith(_SIGNATURE)

    def spectra(self, source: Source, **options: Any) -> Found:
        if not source.head.startswith(b"PEPE"):
            raise foreign("a binary PerkinElmer .sp file")
        if not self.recognizes(source):
            kind = text_of(source.head[4:_HEADER_BYTES])
            raise unread(f"it is a PerkinElmer file of the kind {kind!r}")
        with opened(source) as file:
            blocks = _data_set(file)
            first, last = file.unpack("<2xdd", blocks[_RANGE][0], "its range")
            (step,) = file.unpack("<2xd", blocks[_STEP][0], "its step")
            (points,) = file.unpack("<2xI", blocks[_POINTS][0], "its number of points")
            at, size = blocks[_VALUES]
            number_type, length = file.unpack("<HI", at, "its spectrum")
            if number_type != _DOUBLES:
                raise unread(f"its values are of PerkinElmer's type {number_type}")
            if not 8 * points == length <= size - 6:
                raise damaged(f"its spectrum of {points:,} points has {length:,} bytes")
            y = file.points("<f8", points, at + 6, "its spectrum")
            metadata = _metadata(file, blocks) if options.get("metadata") else {}
            yield Spectra(stepped_axis(first, last, step, points), y, metadata=metadata)


def _blocks(file: Binary, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The number, start and length of each block between two positions."""
    while at < end:
        number, size = file.unpack("<Hi", at, "a block")
        check_inside("a block", at + 6, size, end)
        yield number, at + 6, size
        at += 6 + size


def _data_set(file: Binary) -> dict[int, tuple[int, int]]:
    """The start and length of each block up to the values. Some later ones have other layouts."""
    for number, start, length in _blocks(file, _HEADER_BYTES, file.size):
        if number == _DATA_SET:
            blocks = {}
            for key, at, size in _blocks(file, start, start + length):
                blocks[key] = at, size
                if blocks.keys() >= {_RANGE, _STEP, _POINTS, _VALUES}:
                    return blocks
    raise damaged("it has no data set with an x and values")


def _metadata(file: Binary, blocks: dict[int, tuple[int, int]]) -> dict[str, Any]:
    def content(number: int) -> bytes:
        at, size = blocks.get(number, (0, 0))
        return file.read(at, min(size, 1 << 20), "a block")

    history = content(_HISTORY)
    model = _MODEL.search(history)
    return stated(
        x_unit=unit(text_of(content(_X_LABEL)[4:])),
        y_unit=unit(text_of(content(_Y_LABEL)[4:])),
        acquired=if_readable(_earliest, history),
        instrument=model and text_of(history[model.end() :][: int.from_bytes(model[1], "little")]),
    )


def _earliest(history: bytes) -> datetime:
    """Each step of processing has a time, and the first is the measurement."""
    times = (
        moment(int(year), _MONTHS.index(month.lower()) + 1, *map(int, day_to_second))
        for month, *day_to_second, year in _TIME.findall(history)
    )
    return min(filter(None, times))
