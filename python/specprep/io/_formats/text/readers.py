"""The readers of text files and of workbooks."""

from __future__ import annotations

import contextlib
import io
import itertools
import zipfile
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from specprep._core.errors import SpecprepError, SpectrumError
from specprep._native import text as native
from specprep._polars.stacking import conform, shared_schema
from specprep.io._formats.text import spectra
from specprep.io._formats.text.blocks import Block, blocks, whole
from specprep.io._formats.text.body import Body, bodies
from specprep.io._formats.text.inference import infer
from specprep.io._formats.text.labels import Labels
from specprep.io._formats.text.options import Options
from specprep.io._formats.text.plain import begins_with_two_columns, read_plain
from specprep.io._formats.text.spectra import Item
from specprep.io._limits import LIMITS
from specprep.io._protocol import NotSpectraError, Reader
from specprep.io._source import Source

_OLE = b"\xd0\xcf\x11\xe0"
_SHEET_BYTES = 1 << 30


def _read_table(start: Callable[[], Generator[Block]], options: Options) -> Iterator[Item]:
    """The spectra in the blocks that `start` gives. It is called twice for some big files."""
    with contextlib.closing(start()) as rest:
        block = next(rest)
        shape = infer(block, options)
        found = bodies(itertools.chain([block], rest), shape)
        if shape.layout not in ("rows", "long"):
            yield from spectra.in_columns(found, shape)
            return
        labels, first = Labels(shape), next(found)

        def learn(body: Body) -> None:
            is_long = shape.layout == "long"
            labels.learn(
                body.grid[spectra.starts_of_spectra(body, shape)] if is_long else body.grid
            )

        learn(first)
        if not (block.is_last or labels.is_settled):
            # Every frame must have the same types, and the last row may be the one that tells.
            with contextlib.closing(start()) as again, contextlib.suppress(SpectrumError):
                for body in bodies(again, shape):
                    learn(body)
        read = spectra.in_rows if shape.layout == "rows" else spectra.in_long
        yield from read(itertools.chain([first], found), shape, labels)


class TextReader(Reader):
    name = "text"
    extensions = (".csv", ".tsv", ".txt", ".tab", ".asc", ".dpt", ".prn", ".xy")
    options = ("separator", "decimal", "encoding", "layout")

    def read(self, source: Source, **options: Any) -> Iterator[Item]:
        chosen = Options.of(**options)
        return _read_table(lambda: blocks(source, chosen), chosen)

    def read_many(self, sources: Sequence[Source], **options: Any) -> pl.DataFrame | None:
        return None if options else read_plain(sources)

    def columns(self, source: Source, **options: Any) -> Mapping[str, pl.DataType] | None:
        return {} if begins_with_two_columns(source, Options.of(**options)) else None

    def describe(self, source: Source, **options: Any) -> str:
        chosen = Options.of(**options)
        with contextlib.closing(blocks(source, chosen)) as found:
            block = next(found)
        return infer(block, chosen).describe(block)


class WorkbookReader(Reader):
    name = "xlsx"
    extensions = (".xlsx", ".xlsm")
    options = ("decimal", "layout")

    def recognizes(self, source: Source) -> bool:
        if source.head.startswith(_OLE):
            return source.suffix in (".xls", *self.extensions)
        if not source.head.startswith(b"PK\x03\x04"):
            return False
        with contextlib.suppress(zipfile.BadZipFile, OSError, ValueError), source.open() as file:
            if source.path is not None or b"xl/" in source.head or b"_rels/" in source.head:
                return "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
        return False

    def read(self, source: Source, **options: Any) -> Iterator[Item]:
        chosen = Options.of(**options)
        if not source.head.startswith((b"PK", _OLE)):
            yield from TextReader().read(source, **options)  # Instruments misname their text.
            return
        sheets: dict[str, list[Item]] = {}
        reasons = []
        for name, block in _sheets(source):
            try:
                sheets[name] = [*_read_table(lambda: (each for each in [block]), chosen)]  # noqa: B023
            except NotSpectraError as error:
                reasons.append(f"sheet {name!r}: {error.cause}")
            except SpectrumError as error:
                sheets[name] = [error]
        if not sheets:
            raise NotSpectraError("; ".join(reasons[:3]) or "it has no sheets")
        items = [each for name in sheets for each in _named(sheets[name], name, len(sheets) > 1)]
        schema = shared_schema(item.schema for item in items if isinstance(item, pl.DataFrame))
        yield from (conform(i, schema) if isinstance(i, pl.DataFrame) else i for i in items)

    def describe(self, source: Source, **options: Any) -> str:
        if not source.head.startswith(b"PK"):
            return TextReader().describe(source, **options)
        parts = []
        for name, block in _sheets(source):
            try:
                parts.append(
                    f"sheet {name!r}: {infer(block, Options.of(**options)).describe(block)}"
                )
            except SpectrumError:
                parts.append(f"sheet {name!r} is not read")
        return "; ".join(parts)


def _sheets(source: Source) -> Iterator[tuple[str, Block]]:
    if source.head.startswith(_OLE):
        raise SpectrumError(
            "it is an old or password-protected Excel workbook; save it as plain .xlsx or as CSV"
        )
    workbook = source.read()
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(workbook)).infolist())
        if size > LIMITS.memory_bytes:
            raise SpectrumError(
                f"it unpacks to more than the limit of {LIMITS.memory_bytes >> 30} GiB; "
                "save it as CSV"
            )
        sheets = native.sheets(workbook, _SHEET_BYTES)
    except SpectrumError:
        raise
    except (zipfile.BadZipFile, ValueError, NotImplementedError, SpecprepError) as error:
        raise SpectrumError(
            f"the workbook is damaged or cut short ({error}); copy or save it again"
        ) from None
    for name, text in sheets:
        block = whole(text, Options(separator="\t"), encoding=None)
        # Only numbers stored as text, which come quoted, have a decimal mark to be in doubt.
        block.kinds[block.kinds & native.QUOTED == 0] &= native.NUMBER | native.TEXT
        yield name, block


def _named(items: list[Item], sheet: str, is_among_others: bool) -> Iterator[Item]:
    """With the sheet's name in each error and, if there are other sheets, in each id."""
    counts = [item.height if isinstance(item, pl.DataFrame) else 1 for item in items]
    numbers = itertools.count(1)

    def id(label: str | None) -> str | None:
        number = next(numbers)
        if not is_among_others:
            return label
        return sheet if sum(counts) == 1 and not label else f"{sheet}/{label or number}"

    for item in items:
        if isinstance(item, SpectrumError):
            yield SpectrumError(f"sheet {sheet!r}, {item.cause}", id=id(item.id))
        else:
            ids = [id(label) for label in (item["id"] if "id" in item else [None] * item.height)]
            yield pl.DataFrame([pl.Series("id", ids, pl.String), *item.drop("id", strict=False)])
