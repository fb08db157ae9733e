"""JCAMP-DX 4.24 and 5: labelled records in blocks, each from ##TITLE= to ##END=."""

import codecs
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from specprep import SpectrumError
from specprep.io import LIMITS, Reader, Source
from specprep_formats import _jcamp_tables as tables
from specprep_formats._damage import damaged, doubt, even_axis
from specprep_formats._rows import Columns, Pieces, Row, frames

_Floats = NDArray[np.float64]

_OPENING = re.compile(r"\s*(\$\$[^\n]*\n\s*)*##\s*(TITLE|JCAMP[- _]?DX)\s*=", re.IGNORECASE)
_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE")
_EVEN_FORM = re.compile(r"\(X\+\+\(([YRI])\.\.\1\)\)")
_POINTS_FORM = re.compile(r"\((XY[WM]?)(\.\.\1)?\)")
# Of the largest intensity: a FIRSTY further out than this is an error, and not a warning.
_GROSS = 0.01


class JcampReader(Reader):
    name = "jcamp"
    extensions = (".jdx", ".dx", ".jcm", ".jcamp")

    def recognizes(self, source: Source) -> bool:
        # Other programs borrow the records for their settings, or for the header of a plain table.
        if b"#" not in source.head or not _OPENING.match(text := _decode(source.head)):
            return False
        is_marked = re.search(r"##\s*(JCAMP|XYDATA\s*=\s*\(X\+\+)", text, re.IGNORECASE)
        return bool(is_marked) and "PARAMETER VALUES" not in text.upper()

    def read(self, source: Source, **options: Any) -> Pieces:
        blocks, fault = _blocks(_decode(source.read()))
        if not blocks and not fault:
            raise SpectrumError("it has no ##XYDATA, ##XYPOINTS or ##PEAK TABLE, so no spectrum")
        columns: dict[str, pl.DataType] = {"id": pl.String()} if len(blocks) > 1 else {}
        if any("PEAKTABLE" in block.records for block in blocks):
            columns["centroided"] = pl.Boolean()
        yield from frames(_rows(blocks, source), columns)
        if fault:
            raise fault

    def columns(self, source: Source, **options: Any) -> Columns | None:
        return None if re.search(r"##\s*PEAK", _decode(source.read()), re.IGNORECASE) else {}


@dataclass
class _Record:
    line: int
    value: str
    lines: list[tuple[int, str]] = field(default_factory=list)


@dataclass
class _Block:
    line: int
    records: dict[str, _Record] = field(default_factory=dict)
    children: int = 0
    repeated: int | None = None
    """The line of a second table of one kind."""

    def text(self, label: str) -> str:
        record = self.records.get(label)
        if record is None:
            return ""
        return record.value or (record.lines[0][1] if record.lines else "")

    def number(self, label: str, default: float | None = None) -> float:
        text = self.text(label)
        if not text:
            if default is None:
                raise damaged(f"the block at line {self.line} has no ##{label}")
            return default
        try:
            if math.isfinite(value := float(text.replace(",", "."))):
                return value
        except ValueError:
            pass
        raise damaged(f"##{label} at line {self.records[label].line} is {text[:80]!r}")


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif data.startswith((b"#\0", b"\0#")):
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _blocks(text: str) -> tuple[list[_Block], SpectrumError | None]:
    """The whole blocks that hold data, and the fault that ended the file early, if one did."""
    blocks: list[_Block] = []
    unclosed: list[_Block] = []
    record, number = None, 0
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        line = line.partition("$$")[0].strip()
        if not line.startswith("##"):
            if line and record is not None:
                record.lines.append((number, line))
            continue
        label, _, value = line[2:].partition("=")
        label, record = re.sub(r"[\s/_-]", "", label).upper(), _Record(number, value.strip())
        if label.rstrip("\x1a") == "END":
            if unclosed and _holds_data(block := unclosed.pop()):
                blocks.append(block)
            continue
        if not unclosed or (label == "TITLE" and label in unclosed[-1].records):
            if len(unclosed) == LIMITS.nesting:
                return blocks, damaged(f"at line {number} blocks nest over {LIMITS.nesting} deep")
            for parent in unclosed[-1:]:
                parent.children += 1
            unclosed.append(_Block(number))
        if label in _TABLES and label in unclosed[-1].records:
            unclosed[-1].repeated = number
        unclosed[-1].records[label] = record
    for block in unclosed:
        # Some programs never close the outer block, but its count shows that nothing is missing.
        if _holds_data(block) or block.text("BLOCKS") != str(block.children):
            what = f"it ends at line {number}, and the block at line {block.line} has no ##END="
            return blocks, damaged(what)
    return blocks, None


def _holds_data(block: _Block) -> bool:
    return any(label in block.records for label in (*_TABLES, "NTUPLES"))


def _rows(blocks: list[_Block], source: Source) -> Iterator[Row | SpectrumError]:
    for number, block in enumerate(blocks, 1):
        label = block.text("TITLE") or str(number)
        try:
            yield {"id": label, **_spectrum(block, source)}
        except SpectrumError as error:
            yield SpectrumError(error.cause, id=label if len(blocks) > 1 else None)


def _spectrum(block: _Block, source: Source) -> Row:
    if "NTUPLES" in block.records:
        raise SpectrumError(
            f"line {block.records['NTUPLES'].line} begins NTUPLES (complex or two-dimensional "
            "data), which specprep does not read; export each spectrum as XYDATA"
        )
    if block.repeated:
        raise damaged(f"line {block.repeated} begins a second table in one block")
    kind = next(label for label in _TABLES if label in block.records)
    table = block.records[kind]
    form = re.sub(r"\s", "", table.value).upper()
    with np.errstate(over="ignore", invalid="ignore"):
        if _EVEN_FORM.fullmatch(form):
            x, stored = _even(block, table)
        elif found := _POINTS_FORM.fullmatch(form):
            # Between whole numbers a comma may still part x from y, which the count shows.
            width, items = len(found[1]), tables.items(table.lines)
            if len(items) != width * block.number("NPOINTS", 0):
                items = tables.items(_with_points(block, table))
            x, stored = tables.pairs(items, width)
            x = x * block.number("XFACTOR", 1.0)
            _check_count(table, len(x), block.number("NPOINTS", len(x)))
        else:
            raise SpectrumError(
                f"the table at line {table.line} has the form {table.value[:80]!r}, which specprep "
                "does not read; export it as (X++(Y..Y)) or (XY..XY)"
            )
        factor = block.number("YFACTOR", 1.0)
        y = stored * factor
    if not factor or np.isinf(y).any() or not np.isfinite(x).all():
        raise damaged(f"the table at line {table.line}, times its factors, is out of range")
    if len(y) and block.text("FIRSTY") not in ("", "?"):
        whole = np.array_equal(stored, np.round(stored), equal_nan=True)
        _check_first(block, y, abs(factor) if whole else 0.0, source)
    return {"x": x, "intensity": y, "centroided": kind == "PEAKTABLE"}


def _with_points(block: _Block, table: _Record) -> tables.Lines:
    """The table's lines, with decimal points if the header shows that its commas are decimal."""
    has_commas = any("," in block.text(key) for key in ("FIRSTX", "LASTX", "FIRSTY", "YFACTOR"))
    if has_commas and not any("." in text for _, text in table.lines):
        return [(number, re.sub(r",(?=\d)", ".", text)) for number, text in table.lines]
    return table.lines


def _even(block: _Block, table: _Record) -> tuple[_Floats, _Floats]:
    LIMITS.check_points(points := int(block.number("NPOINTS")))
    found = tables.ordinates(_with_points(block, table), points)
    _check_count(table, len(found.y), points)
    x = even_axis(block.number("FIRSTX"), block.number("LASTX"), points)
    # The x that begins a line is only a check. It is rounded, and is often that of a neighbour.
    factor, step = block.number("XFACTOR", 1.0), np.abs(np.diff(x[:2])).sum()
    for number, index, text in found.marks:
        stated = float(text) * factor
        if abs(stated - x[index]) > 2 * step + _last_place(text) * abs(factor):
            raise damaged(
                f"line {number} begins at x = {stated:g}, but FIRSTX, LASTX and NPOINTS put that "
                f"point at {x[index]:g}"
            )
    return x, np.array(found.y)


def _check_count(table: _Record, held: int, stated: float) -> None:
    if held != stated:
        raise damaged(
            f"the table at line {table.line} holds {held:,} points, but NPOINTS is {stated:,.0f}"
        )


def _check_first(block: _Block, y: _Floats, unit: float, source: Source) -> None:
    """FIRSTY is often the value before it was cut to a whole number of `unit`s."""
    stated = block.number("FIRSTY")
    rounding = 2 * unit + _last_place(block.text("FIRSTY")) + 1e-5 * abs(stated)
    if (miss := abs(y[0] - stated)) > rounding:
        what = (
            f"FIRSTY at line {block.records['FIRSTY'].line} is {stated:.7g}, but the table times "
            f"YFACTOR begins with {y[0]:.7g}"
        )
        if miss > _GROSS * np.nanmax(np.abs(y)):
            raise SpectrumError(f"{what}; export it again, or remove FIRSTY if the table is right")
        doubt(source, f"{what}; the table is used, but check YFACTOR")


def _last_place(number: str) -> float:
    """One unit in the last digit written."""
    digits, _, exponent = number.lower().replace(",", ".").partition("e")
    return float(f"1e{exponent or 0}") * 10.0 ** -len(digits.partition(".")[2])
