"""The reader of Excel workbooks, whose sheets are read by the rules for text."""

from __future__ import annotations

import contextlib
import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from specprep._core.errors import SpecprepError, SpectrumError
from specprep._native import text as native
from specprep.io._formats.text.blocks import most_cells, whole
from specprep.io._formats.text.options import Options
from specprep.io._formats.text.parts import Part, parts_of_block
from specprep.io._formats.text.readers import (
    TextReader,
    as_spectra,
    describe_parts,
    read_parts,
    titled,
    united,
)
from specprep.io._formats.text.spectra import Item
from specprep.io._limits import LIMITS
from specprep.io._protocol import NotSpectraError, Reader, Spectra
from specprep.io._source import Source

_OLE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_BEFORE_EXCEL_5 = (b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")
_WORKBOOKS = (_OLE, _ZIP, *_BEFORE_EXCEL_5)
_MAIN_PART = "xl/workbook.xml"
_BAD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)
# A workbook begins with a member whose name has one of these.
_FIRST_PARTS = (b"xl/", b"_rels/", b"[Content_Types]", b"docProps/")
_DAMAGED = "the workbook is damaged or cut short; copy or save it again"


class WorkbookReader(Reader):
    """Reads .xlsx and .xls. It claims a zip or a compound file only if Excel's part is inside."""

    name = "xlsx"
    extensions = (".xlsx", ".xlsm", ".xls")
    options = ("decimal", "layout", "metadata")

    def recognizes(self, source: Source) -> bool:
        if source.head.startswith(_OLE):
            return native.is_xls(source.path or source.read())
        if not source.head.startswith(_ZIP):
            return False
        with contextlib.suppress(*_BAD_ZIP), source.open() as file:
            # The list of members is slow to reach in another archive, and may be long in a .zip.
            is_quick = source.path is not None and source.suffix != ".zip"
            if is_quick or any(part in source.head for part in _FIRST_PARTS):
                return _MAIN_PART in zipfile.ZipFile(file).namelist()
        return False

    def read(self, source: Source, **options: Any) -> Iterator[Spectra | SpectrumError]:
        chosen = Options.of(**options)
        if not source.head.startswith(_WORKBOOKS):
            yield from TextReader().read(source, **options)  # Instruments misname their text.
            return
        sheets: dict[str, list[Item]] = {}
        reasons = []
        for name, text in _sheets(source):
            try:
                items = [*read_parts(_parts(text, chosen), source, chosen)]
            except NotSpectraError as error:
                reasons.append(f"sheet {name!r}: {error.cause}")
                continue
            except SpectrumError as error:
                items = [error]
            sheets[name] = [_placed(item, name) for item in items]
        if not sheets:
            raise NotSpectraError("; ".join(reasons[:3]) or "it has no sheets")
        if len(sheets) > 1:
            items = [*united([item for name in sheets for item in titled(sheets[name], name)])]
        else:
            (items,) = sheets.values()
        yield from map(as_spectra, items)

    def describe(self, source: Source, **options: Any) -> str:
        if not source.head.startswith(_WORKBOOKS):
            return TextReader().describe(source, **options)
        chosen, found = Options.of(**options), []
        for name, text in _sheets(source):
            try:
                found.append(f"sheet {name!r}: {describe_parts(_parts(text, chosen))}")
            except SpectrumError:
                found.append(f"sheet {name!r} is not read")
        return "; ".join(found)


def _parts(text: bytes, options: Options) -> list[Part]:
    return [*parts_of_block(whole(text, options, encoding=None), options)]


def _placed(item: Item, sheet: str) -> Item:
    if isinstance(item, SpectrumError):
        return SpectrumError(f"sheet {sheet!r}, {item.cause}", id=item.id)
    return item


def _sheets(source: Source) -> list[tuple[str, bytes]]:
    """The name of each sheet, and its cells as text."""
    workbook, limit = source.read(), most_cells()
    if workbook.startswith(_ZIP):
        _check_zip(workbook, limit)
    elif not native.is_xls(workbook):
        raise SpectrumError(
            "no workbook of Excel 5 or later is found in it, so it may have a password or be cut "
            "short; save it as plain .xlsx or as CSV"
        )
    elif len(workbook) > 4 * limit:
        raise _too_large(4 * limit)
    try:
        return native.sheets(workbook, limit)
    except SpectrumError:
        raise
    except SpecprepError as error:  # The library has panicked.
        raise SpectrumError(_DAMAGED) from error


def _check_zip(workbook: bytes, cells: int) -> None:
    """Refuse what would unpack to more than the memory holds, before the library takes any."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(workbook))
    except _BAD_ZIP as error:
        is_certain = b"xl/" in workbook
        cause = _DAMAGED if is_certain else "it begins as a zip but cannot be opened; copy it again"
        raise SpectrumError(cause) from error
    if _MAIN_PART not in archive.namelist():
        raise SpectrumError("it is a zip with no .xlsx workbook in it; save it as .xlsx or as CSV")
    parts = [each for each in archive.infolist() if each.filename.endswith((".xml", ".rels"))]
    # Sheets stream, while the other parts are held, at several times their size.
    held = [each for each in parts if "/worksheets/" not in each.filename]
    for members, limit in ((parts, min(LIMITS.memory_bytes, 16 * cells)), (held, 4 * cells)):
        if sum(member.file_size for member in members) > limit:
            raise _too_large(limit)
    try:
        # Python stops at a member's stated size and checks it, which the library does not.
        for member in parts:
            with archive.open(member) as file:
                while file.read(1 << 20):
                    pass
    except _BAD_ZIP as error:
        raise SpectrumError(_DAMAGED) from error


def _too_large(limit: int) -> SpectrumError:
    return SpectrumError(f"it unpacks to more than the limit of {limit >> 20} MiB; save it as CSV")
