"""Instruments' own text formats, whose meaning the general rules could not tell.

Each is known by marks that its program always writes, and never by a model or a version.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from specprep._core.errors import SpectrumError
from specprep._native import text as native
from specprep.io._formats.text.blocks import Block, whole
from specprep.io._formats.text.decimals import settle_decimal
from specprep.io._formats.text.options import Options
from specprep.io._formats.text.shape import Shape

_SEARCHED_ROWS, _SEARCHED_BYTES = 200, 120
"""Marks are looked for in so many rows, and in so many bytes of each."""


@dataclass(frozen=True)
class Section:
    """The rows of one table in a file."""

    block: Block
    shape: Shape | None
    """None leaves it to the general rules."""
    notes: bytes
    """The lines that describe it."""
    title: str = ""


@dataclass(frozen=True)
class Dialect:
    name: str
    marks: tuple[re.Pattern[bytes], ...]
    """All of these are found near the start of its files."""
    sections: Callable[[Block, Options], Iterator[Section]]
    layout: str = "columns"

    def fits(self, text: bytes) -> bool:
        return all(mark.search(text) for mark in self.marks)


def _line(pattern: str) -> re.Pattern[bytes]:
    """A pattern for the start of a line. In it, `~` is any gap between cells and `$` the end."""
    pattern = pattern.replace("~", r'[ \t;,"]').replace("$", r'[ \t;,"]*(?![^\r\n])')
    return re.compile(rf'(?<![^\r\n])[ \t"]*(?:{pattern})'.encode(), re.IGNORECASE)


def _rows(block: Block, mark: re.Pattern[bytes]) -> list[int]:
    return [block.row_of(found.end() - 1) for found in mark.finditer(block.text)]


def _next_row(block: Block, mark: re.Pattern[bytes], row: int) -> int:
    """The first row from `row` on that has the mark, or else the number of rows."""
    found = mark.search(block.text, block.start(row))
    return block.row_of(found.end() - 1) if found else len(block)


def _names(block: Block, row: int) -> list[str]:
    """The cells of a header, whose separator may differ from that of the rest of the file."""
    line = block.raw(row) if row < len(block) else ""
    separator = next((each for each in "\t;," if each in line), " ")
    return [cell.strip(' "') for cell in line.strip().split(separator)]


def _cut(block: Block, top: int, end: int, options: Options, text: bytes = b"") -> Block:
    """Those rows alone, split again, since a preamble may mislead as to the separator."""
    if top < end:
        rows = whole(text or block.between(top, end), options, block.encoding, block.line(top))
        if len(rows):
            return rows
    raise SpectrumError(f"no numbers follow line {block.line(top - 1)}; it may be cut short")


def _table(
    rows: Block, headers: Sequence[Sequence[str]], y: Sequence[int], options: Options, x: int = 0
) -> Shape:
    """The shape of bare rows with x and the spectra `y`. A layout from the user asks for all."""
    width = max(int(np.median(rows.widths)), x + 1, max(y) + 1)
    lines = [[*line, *[""] * width][:width] for line in headers]
    grid = rows.grid(np.arange(len(rows)), width)
    if options.layout:
        y = [column for column in range(x + 1, width) if grid.kinds[:, column].any()] or y
    ids = [lines[0][column] for column in y] if len(y) > 1 else []
    decimal = settle_decimal(grid, options.decimal)
    return Shape("columns", 0, lines[0], decimal, y, [x] * len(y), ids=ids, headers=lines)


def _best(names: Sequence[str], *patterns: str) -> int:
    """The first column that the earliest possible pattern matches."""
    for pattern in patterns:
        for column, name in enumerate(names):
            if re.search(pattern, name, re.IGNORECASE):
                return column
    raise SpectrumError(
        f"none of its columns ({', '.join(names)[:100]}) is known to hold the spectrum; "
        "pass layout='columns' to read each"
    )


def _check_count(rows: Block, notes: bytes, key: str) -> None:
    stated = _line(rf"{key}\s*[:=]~*(\d{{1,9}})$").search(notes)
    if stated and len(rows) < int(stated[1]):
        raise SpectrumError(
            f"it has {len(rows):,} of its {int(stated[1]):,} points from line {rows.line(0)}; "
            "it may be cut short, so export it again, or mend that count"
        )


def _of_the_target(notes: bytes) -> bytes:
    """A field spectrometer gives the time of the reference first, and then that of the target."""
    return re.sub(rb"(?im)^((?:date|time)[:=])[^,\r\n]*,", rb"\1", notes)


_SVC_DATA = _line(r"data=$")
_SED_HEADER = _line(r"(Chan\.? ?#~+)?Wvl~")
_JAZ_HEADER = _line(r"W(~+[DRSP]){2,4}$")
_OCEAN_END = _line(r">+End")
_AVANTES_HEADER = _line(r"Wave\w*(?=.*Sample)(?=.*Dark)(?=.*Ref)(~+(Sample|Dark|Ref\w*)){3}")
_WITEC_HEADER, _WITEC_DATA = _line(r"\[SpectrumHeader\]"), _line(r"\[SpectrumData\]")
_BRACKETS = _line(r"\[")
_OPTRONIC_DATA = _line(r"\[Start Data\]")
_PLATE_HEADER = _line(r"Wavelength[^\r\n]{0,9}Temperature[^\r\n\t,;]*~+[A-Z]+\d")
_CARY_HEADER = _line(r"Wave\w+ \(\S+\)~+[^,;\t\r\n]+(~+Wave\w+ \(|[,;][\r\n])")
_CARY_METHOD = _line(r"Collection Time:")
_X_WITH_UNIT = _line(r"(\d+(?:\.\d+)?) ?nm\b\"?")


def _svc(block: Block, options: Options) -> Iterator[Section]:
    """After `data=` come the wavelength, the reference, the target and their ratio, unnamed."""
    top = _next_row(block, _SVC_DATA, 0) + 1
    rows, names = _cut(block, top, len(block), options), ["Wavelength (nm)"]
    if np.median(rows.widths) == 4:
        names += ["Reference", "Target", "Reflectance (%)"]
    y = 1 if options.layout or np.median(rows.widths) == 2 else _best(names, "Reflectance")
    yield Section(rows, _table(rows, [names], [y], options), _of_the_target(block.between(0, top)))


def _spectral_evolution(block: Block, options: Options) -> Iterator[Section]:
    """The user chooses the columns. Without a ratio among them, the target is the spectrum."""
    header = _next_row(block, _SED_HEADER, 0)
    rows, names = _cut(block, header + 1, len(block), options), _names(block, header)
    notes, x = block.between(0, header), _best(names, "Wvl")
    _check_count(rows, notes, "Channels")
    names[x] = "Wavelength (nm)"
    ratios = ("^Reflect", r"^Tgt\.?/Ref", "^Transmi", "^Absorb|log", r"Target|Tgt")
    y = x + 1 if options.layout or len(names) == x + 2 else _best(names, *ratios)
    yield Section(rows, _table(rows, [names], [y], options, x), _of_the_target(notes))


def _jaz(block: Block, options: Options) -> Iterator[Section]:
    """The letters stand for wavelength, dark, reference, sample and processed."""
    header = _next_row(block, _JAZ_HEADER, 0)
    end, names = _next_row(block, _OCEAN_END, header), _names(block, header)
    rows, notes = _cut(block, header + 1, end, options), block.between(0, header)
    _check_count(rows, notes, r"Number of Pixels in [\w ]*")
    y = 1 if options.layout else _best(names, "^P", "^S")
    yield Section(rows, _table(rows, [names], [y], options), notes)


def _avantes(block: Block, options: Options) -> Iterator[Section]:
    """The result follows the three channels. In scope mode it has a name but no numbers."""
    header = _next_row(block, _AVANTES_HEADER, 0)
    has_units = _next_row(block, _BRACKETS, header) == header + 1 < len(block)
    top = header + 1 + has_units
    rows = _cut(block, top, len(block), options)
    lines = [_names(block, row) for row in range(header, top)]
    after = 1 + max(_best(lines[0], name) for name in ("Sample", "Dark", "Ref"))
    y = after if np.median(rows.widths) > after else _best(lines[0], "Sample")
    yield Section(rows, _table(rows, lines, [y], options), block.between(0, header))


def _witec(block: Block, options: Options) -> Iterator[Section]:
    """Each spectrum has a block of settings and a block of points."""
    end = 0
    for mark in _rows(block, _WITEC_DATA):
        notes, end = block.between(end, mark), _next_row(block, _BRACKETS, mark + 1)
        rows = _cut(block, mark + 1, end, options)
        _check_count(rows, notes, "SpectrumSize")
        title = _line(r"Title *=([^\r\n]*)").search(notes)
        name = title[1].decode(errors="replace").strip(' \t",;') if title else ""
        yield Section(rows, _table(rows, [[]], [1], options), notes, name)
    if (row := _next_row(block, _WITEC_HEADER, end)) < len(block):
        raise SpectrumError(
            f"no [SpectrumData] follows line {block.line(row)}; it may be cut short"
        )


def _optronic(block: Block, options: Options) -> Iterator[Section]:
    """The third column is the amplifier's gain."""
    top = _next_row(block, _OPTRONIC_DATA, 0) + 1
    rows = _cut(block, top, _next_row(block, _BRACKETS, top), options)
    shape = _table(rows, [["Wavelength (nm)", "Signal", "Gain"]], [1], options)
    yield Section(rows, shape, block.between(0, top))


def _softmax(block: Block, options: Options) -> Iterator[Section]:
    """A plate has a column for each well, used or not, and ends where x does."""
    for number, header in enumerate(_rows(block, _PLATE_HEADER), 1):
        end, names = header + 1, _names(block, header)
        while end < len(block) and block.kinds_of(end)[0] and block.raw(end)[:4] != "~End":
            end += 1
        rows = _cut(block, header + 1, end, replace(options, separator=block.separator))
        grid = rows.grid(np.arange(len(rows)), len(names))
        wells = [column for column in range(2, len(names)) if grid.kinds[:, column].any()]
        if wells:
            shape = _table(rows, [["Wavelength (nm)", *names[1:]]], wells, options)
            yield Section(rows, shape, b"", f"Plate {number}")


def _cary(block: Block, options: Options) -> Iterator[Section]:
    """Below the pairs, each sample's name heads its method. A name may look like a number."""
    end = _next_row(block, _CARY_METHOD, 0)
    names = block.cells(max(_next_row(block, _CARY_HEADER, 0) - 1, 0))
    if end < len(block):
        for _ in range(2):
            end -= end > 3 and block.widths[end - 1] == 1 and block.cells(end - 1)[0] in names
    yield Section(_cut(block, 0, end, options), None, block.between(end, len(block)))


def _agilent_asp(block: Block, options: Options) -> Iterator[Section]:
    """The count, the first and last x and three settings come before the intensities."""
    options = replace(options, separator="\t")
    block = _cut(block, 0, len(block), options)
    count, first, last = block.values[:3]
    if not count == len(block) - 6 > 1 or len(block.values) != len(block):
        yield Section(block, None, b"")
        return
    rows = _cut(block, 6, len(block), options)
    decimal = settle_decimal(rows.grid(np.arange(len(rows)), 1), options.decimal)
    axis = np.linspace(first, last, len(rows))
    yield Section(rows, Shape("columns", 0, [""], decimal, [0], axis=axis), b"XUNITS=1/CM")


def _x_with_units(block: Block, options: Options) -> Iterator[Section]:
    """A light meter lists its results by name, and among them the spectrum as `380nm`."""
    found = _rows(block, _X_WITH_UNIT)
    top, end = found[0], found[-1] + 1
    text = _X_WITH_UNIT.sub(rb"\1", block.between(top, end))
    rows = _cut(block, top, end, options, text)
    if np.median(rows.widths) > 2:  # Then these are the labels of spectra in rows.
        yield Section(block, None, b"")
        return
    yield Section(rows, _table(rows, [["Wavelength (nm)"]], [1], options), block.between(0, top))


def _wasatch_rows(block: Block, options: Options) -> Iterator[Section]:
    raise SpectrumError(
        "Wasatch files ordered by row mix axes, dark and reference with the spectra; export it "
        "by column, or pass layout='rows' to read each row"
    )


_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
DIALECTS = (
    Dialect("SVC .sig", (_SVC_DATA, _line(r"(factors|units|optic|instrument)=")), _svc),
    Dialect("Spectral Evolution .sed", (_line("Data:$"), _SED_HEADER), _spectral_evolution),
    Dialect("Ocean Jaz", (_line(">+Begin"), _JAZ_HEADER), _jaz),
    Dialect("Avantes", (_AVANTES_HEADER, _line(r"\[nm\]|Integration time")), _avantes),
    Dialect("WITec TrueMatch", (_WITEC_HEADER, _WITEC_DATA), _witec),
    Dialect("Optronic", (_line(r"\[Header\]"), _OPTRONIC_DATA), _optronic),
    Dialect("SoftMax Pro", (_line("##BLOCKS="), _PLATE_HEADER), _softmax),
    Dialect("Cary", (_CARY_HEADER,), _cary, layout="pairs"),
    Dialect(
        "Agilent .asp",
        (
            re.compile(
                rf"\A\d+(?: *[\r\n]+ *{_NUMBER}){{2}}(?: *[\r\n]+ *\d+){{3}} *[\r\n]".encode()
            ),
        ),
        _agilent_asp,
    ),
    Dialect(
        "light meter",
        (_line(rf'(?:"?\d+(?:\.\d+)? ?nm~+{_NUMBER}"?[ \t;]*[\r\n]+){{16}}'),),
        _x_with_units,
    ),
    Dialect("Wasatch by row", (_line("Dash Output"),), _wasatch_rows, layout=""),
)


def find_dialect(block: Block, options: Options) -> Dialect | None:
    """The dialect of a file's first block. Another layout from the user overrules it."""
    # Marks lie in the first rows, or in short ones that begin with a word.
    first_kinds = block.kinds[block.offsets[:-1][:_SEARCHED_ROWS]]
    is_marked = (first_kinds & native.TEXT != 0) & (block.widths[:_SEARCHED_ROWS] < 64)
    is_marked[:8] = True
    starts = [block.start(row) for row in np.flatnonzero(is_marked).tolist()]
    opening = b"".join(
        block.text[at : at + _SEARCHED_BYTES].splitlines()[0] + b"\n" for at in starts
    )
    fitting = (each for each in DIALECTS if options.layout in (None, each.layout))
    return next((each for each in fitting if each.fits(opening)), None)
