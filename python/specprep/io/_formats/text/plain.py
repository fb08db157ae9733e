"""The shortcut for files of two plain columns, which are read natively and many at once.

It decides nothing itself: a file with anything unusual about it goes the long way.
"""

from __future__ import annotations

import codecs
import functools
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from specprep._core.batch import Floats
from specprep._core.errors import SpectrumError
from specprep._native import text as native
from specprep._polars.frames import to_series
from specprep.io._formats.text.axes import LEAP
from specprep.io._formats.text.blocks import whole
from specprep.io._formats.text.dialects import find_dialect
from specprep.io._formats.text.encodings import Decoder
from specprep.io._formats.text.first_row import STRAY_LINES
from specprep.io._formats.text.inference import infer
from specprep.io._formats.text.metadata import TYPES, Facts, facts_of
from specprep.io._formats.text.options import Options
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.words import resembles_number
from specprep.io._source import Source, printable

_LARGEST = 8 << 20
_ROWS = 20
# Comments often hold the file's own name. Only the last one could be its header.
_EARLIER_COMMENT = re.compile(rb"(?m)^#[^\r\n]*\r?\n(?=\s*\S)")


def read_plain(sources: Sequence[Source], *, metadata: bool) -> pl.DataFrame | None:
    """A row for each source, which is null unless the file is plain."""
    openings, x, y = native.pairs([_content(source) for source in sources], _LARGEST)
    valid = np.zeros(len(sources), np.bool_)
    facts: list[Facts] = [{}] * len(sources)
    for row, opening in enumerate(openings):
        if opening and (shape := _shape(*opening)) and _starts_in_step(x.row(row)):
            valid[row] = True
            if metadata:
                notes, name = _decoded(opening[0]), printable(sources[row].name)
                facts[row] = facts_of(notes, shape, chr(opening[1]), name)
    if not valid.any():
        return None
    rows = np.flatnonzero(valid).astype(np.int64)
    described = [
        pl.Series(name, [each.get(name, [None])[0] for each in facts], dtype)
        for name, dtype in TYPES.items()
        if metadata and any(name in each for each in facts)
    ]
    points = (
        to_series(name, each.take(rows), valid) for name, each in (("x", x), ("intensity", y))
    )
    return pl.DataFrame([*described, *points])


def _decoded(preamble: bytes) -> bytes:
    return Decoder(b"", None).decode(preamble, True).removeprefix(codecs.BOM_UTF8)


def _content(source: Source) -> bytes | Path:
    if (path := source.path) is not None:
        return path
    if not begins_with_two_columns(source, Options()):
        return b""
    with source.open() as file:
        return file.read(_LARGEST)


def _shape(preamble: bytes, separator: int, x: float, y: float) -> Shape | None:
    """The shape of a file with this preamble and first point, or None if it is not plain."""
    # Whether 0,1 names the columns depends on the rows after it.
    if (x, y) == (0, 1):
        return None
    return _shape_under(_EARLIER_COMMENT.sub(b"#\n", preamble), chr(separator), x in (0, 1))


def _starts_in_step(x: Floats) -> bool:
    """After a leap, the numbers before it may be settings and not points."""
    *steps, usual = (abs(b - a) for a, b in itertools.pairwise(x[: STRAY_LINES + 2].tolist()))
    return bool(max(steps) <= LEAP * usual)


@functools.lru_cache(maxsize=64)
def _shape_under(preamble: bytes, separator: str, may_count: bool) -> Shape | None:
    """Ask the general rules, with the rows beneath it that they would be least sure of."""
    first = 1 if may_count else 100
    rows = "".join(f"{first + row}{separator}{7 * row}\n" for row in range(_ROWS))
    block = whole(_decoded(preamble) + rows.encode(), Options(separator=separator), "utf-8")
    if find_dialect(block, Options()):
        return None
    above = len(block) - _ROWS - 1
    if above >= 0 and not block.is_comment(above):
        # It may be a damaged row, or name a column left blank: only the real rows can tell.
        kinds = block.kinds_of(above)
        has_number = (kinds & native.NUMBER).any() or resembles_number(block.cells(above)[0])
        if has_number or (len(kinds) > 2 and separator != " "):
            return None
    try:
        shape = infer(block, Options())
    except SpectrumError:
        return None
    return shape if (shape.top, shape.x, shape.y) == (above + 1, [0], [1]) else None


def begins_with_two_columns(source: Source, options: Options) -> bool:
    """Whether the head of the file ends in rows of two numbers, so that it can have no labels."""
    block = whole(source.head, options, "utf-8")
    ends = block.offsets[-10:-1].tolist()
    if len(ends) < 3 or ends != [*range(ends[0], ends[0] + 2 * len(ends), 2)]:
        return False
    return bool((block.kinds[ends[0] : ends[-1]] & native.NUMBER).all())
