"""JCAMP-DX 4.24 and 5: labelled records in blocks, each from ##TITLE= to ##END=."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specprep import SpectrumError
from specprep.io import LIMITS, Source
from specprep_formats import _jcamp_tables as tables
from specprep_formats._damage import damaged, doubt, even_axis, foreign
from specprep_formats._metadata import aligned, if_readable, moment, stated, unit
from specprep_formats._reader import Columns, Found, Spectra, VendorReader, typed
from specprep_formats._text import decoded, whole_text

_Floats = NDArray[np.float64]

_OPENING = re.compile(r"\s*(\$\$[^\n]*\n\s*)*##\s*(TITLE|JCAMP[- _]?DX)\s*=", re.IGNORECASE)
_BRUKER_SETTINGS = ("acqu", "acqus", "proc", "procs")
_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE")
_EVEN_FORM = re.compile(r"\(X\+\+\(([YRI])\.\.\1\)\)")
_POINTS_FORM = re.compile(r"\((XY[WM]?)(\.\.\1)?\)")
_RECORD = re.compile(r"^[^\S\n]*##(.*)", re.MULTILINE)
_USED = {
    *_TABLES, "NTUPLES", "TITLE", "BLOCKS", "NPOINTS", "FIRSTX", "LASTX", "FIRSTY", "MAXY",
    "XFACTOR", "YFACTOR", "XUNITS", "YUNITS", "LONGDATE", "DATE", "TIME", "SPECTROMETERDATASYSTEM",
}  # fmt: skip
_TEXT_GROWTH = 4
# A stated value is grossly wrong if it misses by this share of the largest intensity.
_GROSS = 0.01


class JcampReader(VendorReader):
    name = "jcamp"
    extensions = (".jdx", ".dx", ".jcm", ".jcamp")

    def recognizes(self, source: Source) -> bool:
        # Other programs borrow the records for their settings, or for the header of a plain table.
        if source.name.lower() in _BRUKER_SETTINGS:
            return False
        if b"#" not in source.head or not _OPENING.match(text := decoded(source.head)):
            return False
        is_marked = re.search(r"##\s*(JCAMP|XYDATA\s*=\s*\(X\+\+)", text, re.IGNORECASE)
        return bool(is_marked) and "PARAMETER VALUES" not in text.upper()

    def spectra(self, source: Source, **options: Any) -> Found:
        blocks, fault = _blocks(whole_text(source, growth=_TEXT_GROWTH))
        if not blocks and not _OPENING.search(decoded(source.head)):
            raise foreign("a JCAMP-DX file")
        if not blocks and not fault:
            raise SpectrumError("it has no ##XYDATA, ##XYPOINTS or ##PEAK TABLE, so no spectrum")
        has_peaks = _has_peaks(blocks)
        facts = aligned([_metadata(block) for block in blocks])
        for number, (block, metadata) in enumerate(zip(blocks, facts, strict=True), 1):
            label = (block.text("TITLE") or str(number)) if len(blocks) > 1 else None
            try:
                x, y, is_peaks = _spectrum(block, source)
            except SpectrumError as error:
                yield SpectrumError(error.cause, id=label)
            else:
                columns = stated(id=label, centroided=is_peaks if has_peaks else None)
                yield Spectra(x, y, columns, metadata)
        if fault:
            raise fault

    def columns(self, source: Source, **options: Any) -> Columns:
        blocks, _ = _blocks(whole_text(source, growth=_TEXT_GROWTH))
        described = blocks if options.get("metadata") else []
        names = ["centroided"] if _has_peaks(blocks) else []
        return typed([*names, *(name for block in described for name in _metadata(block))])


@dataclass
class _Record:
    line: int
    value: str
    """What follows the label on its own line."""
    body: str
    """All from the end of that line to the next record."""

    @property
    def lines(self) -> tables.Lines:
        return tables.Lines(self.line, self.body)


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
        return record.value or next((text for _, text in record.lines), "")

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


def _records(text: str) -> Iterator[tuple[str, _Record]]:
    """Each record, with its label in the one spelling that the standard makes of them all."""
    number, counted = 1, 0
    for found, following in itertools.pairwise(itertools.chain(_RECORD.finditer(text), [None])):
        assert found is not None
        number, counted = number + text.count("\n", counted, found.start()), found.start()
        label, _, value = found[1].partition("$$")[0].partition("=")
        body = text[found.end() : following.start() if following else None]
        yield re.sub(r"[\s/_-]", "", label).upper(), _Record(number, value.strip(), body)


def _blocks(text: str) -> tuple[list[_Block], SpectrumError | None]:
    """The whole blocks that hold data, and the fault that ended the file early, if one did."""
    blocks: list[_Block] = []
    unclosed: list[_Block] = []
    for label, record in _records(text):
        number = record.line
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
        if label in _USED:
            unclosed[-1].records[label] = record
    for block in unclosed:
        # Some programs never close the outer block, but its count shows that nothing is missing.
        if _holds_data(block) or block.text("BLOCKS") != str(block.children):
            number = text.rstrip().count("\n") + 1
            what = f"it ends at line {number}, and the block at line {block.line} has no ##END="
            return blocks, damaged(what)
    return blocks, None


def _holds_data(block: _Block) -> bool:
    return any(label in block.records for label in (*_TABLES, "NTUPLES"))


def _has_peaks(blocks: list[_Block]) -> bool:
    return any("PEAKTABLE" in block.records for block in blocks)


def _metadata(block: _Block) -> dict[str, Any]:
    return stated(
        x_unit=unit(block.text("XUNITS")),
        y_unit=unit(block.text("YUNITS")),
        acquired=_measured(block),
        instrument=block.text("SPECTROMETERDATASYSTEM"),
    )


def _measured(block: _Block) -> datetime | None:
    """The standard puts the year first, but not all programs do, so 03/04/05 tells nothing."""
    text = f"{block.text('LONGDATE') or block.text('DATE')} {block.text('TIME')}"
    found = re.match(
        r"(\d{4}|[7-9]\d)[/-] ?(\d\d?)[/-] ?(\d\d?)\s+(\d\d?):(\d\d)(?::(\d\d))?", text
    )
    if found is None:
        return None
    year, *rest = map(int, found.groups("0"))
    return moment(year + 1900 if year < 100 else year, *rest)


def _spectrum(block: _Block, source: Source) -> tuple[_Floats, _Floats, bool]:
    """The block's x and intensities, and whether they are peaks."""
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
            width, lines = len(found[1]), table.lines
            if (count := tables.count_items(lines)) != width * block.number("NPOINTS", 0):
                lines = _with_points(block, table)
                count = tables.count_items(lines)
            LIMITS.check_points(count // width)
            x, stored = tables.pairs(lines, width)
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
    return x, y, kind == "PEAKTABLE"


def _with_points(block: _Block, table: _Record) -> tables.Lines:
    """The table's lines, with decimal points if the header shows that its commas are decimal."""
    has_commas = any("," in block.text(key) for key in ("FIRSTX", "LASTX", "FIRSTY", "YFACTOR"))
    if has_commas and not any("." in text for _, text in table.lines):
        return tables.Lines(table.line, re.sub(r",(?=\d)", ".", table.body))
    return table.lines


def _even(block: _Block, table: _Record) -> tuple[_Floats, _Floats]:
    LIMITS.check_points(points := int(block.number("NPOINTS")))
    found = tables.ordinates(_with_points(block, table), points)
    _check_count(table, len(found.y), points)
    x = even_axis(block.number("FIRSTX"), block.number("LASTX"), points)
    # The x that begins a line is only a check. It is rounded, and is often that of a neighbour.
    factor, step = block.number("XFACTOR", 1.0), np.abs(np.diff(x[:2])).sum()
    for number, index, text in found.marks:
        start = float(text) * factor
        if abs(start - x[index]) > 2 * step + _last_place(text) * abs(factor):
            raise damaged(
                f"line {number} begins at x = {start:g}, but FIRSTX, LASTX and NPOINTS put that "
                f"point at {x[index]:g}"
            )
    return x, np.frombuffer(found.y)


def _check_count(table: _Record, held: int, points: float) -> None:
    if held != points:
        raise damaged(
            f"the table at line {table.line} holds {held:,} points, but NPOINTS is {points:,.0f}"
        )


def _check_first(block: _Block, y: _Floats, step: float, source: Source) -> None:
    """Compare FIRSTY, which is often the value before it was cut to a whole number of `step`s.

    Some programs write the least or the greatest value there, so alone it only gives a warning.
    """
    first = block.number("FIRSTY")
    rounding = 2 * step + _last_place(block.text("FIRSTY")) + 1e-5 * abs(first)
    if not (miss := abs(y[0] - first)) > rounding:
        return
    what = (
        f"FIRSTY at line {block.records['FIRSTY'].line} is {first:.7g}, but the table times "
        f"YFACTOR begins with {y[0]:.7g}"
    )
    top, stated_top = np.nanmax(y), if_readable(block.number, "MAXY")
    is_gross = miss > _GROSS * np.nanmax(np.abs(y))
    # MAXY that is out by the same factor shows that the table's scale is what is wrong.
    if (
        is_gross
        and stated_top
        and math.isclose(first * float(top), stated_top * float(y[0]), rel_tol=0.005)
    ):
        raise SpectrumError(
            f"{what}, and MAXY is {stated_top:.7g} for its {top:.7g}; export it again, or remove "
            "FIRSTY if the table is right"
        )
    doubt(source, f"{what}; the table is used, but check YFACTOR")


def _last_place(number: str) -> float:
    """One unit in the last digit written."""
    digits, _, exponent = number.lower().replace(",", ".").partition("e")
    return float(f"1e{exponent or 0}") * 10.0 ** -len(digits.partition(".")[2])
