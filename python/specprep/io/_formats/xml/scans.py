"""What the three XML readers share: they turn groups of scans into spectra and columns."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from specprep._core.batch import Batch
from specprep._core.errors import SpectrumError
from specprep._core.threads import overlapped
from specprep._native import Column, xml
from specprep._polars.frames import SPECTRUM, to_series
from specprep.io._formats.xml import vocabulary as cv
from specprep.io._formats.xml.document import parsing
from specprep.io._limits import LIMITS
from specprep.io._protocol import NotSpectraError, Reader, Spectra
from specprep.io._source import Source

Header = dict[str, dict[str, tuple[str, str]]]
"""By element and then by key, the name and the value of each term before the first scan."""
_BOOLEANS = {"true": True, "false": False}


class Field(NamedTuple):
    """A column, and how to get its cells: as values, or as text that must fit its type."""

    dtype: pl.DataType
    cells: Callable[[xml.Scans], Sequence[Any]]
    is_text: bool = False


def stated(key: str, dtype: pl.DataType) -> Field:
    """The column of a term's values. A value that is not of that type fails its spectrum."""
    return Field(dtype, lambda scans: scans.values(key), is_text=True)


def ms_level(key: str) -> Field:
    """The column of a term that holds the MS level, which may be blank."""

    def cells(scans: xml.Scans) -> list[str | None]:
        return [(text or "").strip() or None for text in scans.values(key)]

    return Field(pl.Int64(), cells, is_text=True)


@dataclass
class Table:
    """The columns of one file."""

    fields: dict[str, Field]
    has_snr: bool = False
    order: Sequence[str] | None = None
    """All its columns, if specprep wrote the file. They then come back in that order."""

    @property
    def schema(self) -> dict[str, pl.DataType]:
        names = self.order or [*self.fields, "x", "intensity", *["snr"] * self.has_snr]
        return {n: self.fields[n].dtype if n in self.fields else SPECTRUM for n in names}


class XmlReader(Reader):
    """A format gives its `table`, and the rest is done here."""

    options = ("metadata",)
    nothing = "it holds no spectra"
    """What to say of a file without scans."""

    def table(self, header: Header, first: xml.Scans, metadata: bool) -> Table:
        """The file's columns, with `id` among them if scans have labels.

        `first` is the first group of scans, but only `snr` may depend on more than one of them.
        """
        raise NotImplementedError

    def read(self, source: Source, **options: Any) -> Iterator[Spectra | SpectrumError]:
        with parsing(source, self.name) as document:
            yield from self.spectra(document, document.scans(LIMITS.piece_bytes), options)

    def columns(self, source: Source, **options: Any) -> Mapping[str, pl.DataType] | None:
        with parsing(source, self.name) as document:
            if not (first := document.scans(0)):
                return None
            table = self.table(header_of(document), first, bool(options.get("metadata")))
        return None if table.has_snr and not table.order else table.schema

    def spectra(
        self,
        document: xml.Document,
        scans: xml.Scans,
        options: Mapping[str, Any],
        ibd: Path | None = None,
    ) -> Iterator[Spectra | SpectrumError]:
        """The spectra of the document, of which `scans` is the first group."""
        if not scans:
            raise NotSpectraError(self.nothing)
        table = self.table(header_of(document), scans, bool(options.get("metadata")))
        # A lone spectrum goes by its file's name, which says more than "scan=1".
        if len(scans) == 1 and not document.has_more() and not table.order:
            table.fields.pop("id", None)
        # One group is decoded while the next is parsed. That holds two at once, which is too much
        # for a file whose scans are so long that each makes a group.
        each = partial(overlapped, ahead=1) if len(scans) > 1 and document.has_more() else map
        groups = _groups(document, scans)
        del scans
        decoded = each(lambda group: (group, table, *group.decode(table.has_snr, ibd)), groups)
        yield from itertools.chain.from_iterable(itertools.starmap(_runs, decoded))


def _groups(document: xml.Document, scans: xml.Scans) -> Iterator[xml.Scans]:
    while scans:
        yield scans
        del scans  # A group may be huge, so it is not kept here while the next is parsed.
        scans = document.scans(LIMITS.piece_bytes)


def header_of(document: xml.Document) -> Header:
    """Where an element has a key twice, the first counts."""
    header: Header = {}
    for element, key, name, value in document.header():
        header.setdefault(element, {}).setdefault(key, (name, value))
    return header


def _runs(
    scans: xml.Scans,
    table: Table,
    lists: tuple[Column | None, Column, Column | None],
    causes: list[str | None],
) -> Iterator[Spectra | SpectrumError]:
    """The runs of good spectra, with an error in the place of each bad one."""
    others = pl.DataFrame({n: _series(n, f, scans, causes) for n, f in table.fields.items()})
    batch, lines = Batch(*lists), scans.lines()
    is_null = np.zeros(len(scans), np.bool_)
    if table.order:
        is_null[:] = [value is not None for value in scans.values(f"user:{cv.FAILED}")]
    for is_good, run in itertools.groupby(range(len(scans)), lambda row: causes[row] is None):
        rows = np.fromiter(run, np.int64)
        if not is_good:
            for row in rows.tolist():
                label = others["id"][row] if "id" in others else None
                yield SpectrumError(f"at line {lines[row]}, {causes[row]}", id=label)
            continue
        part = others.slice(rows[0], len(rows))
        # A pair shares its x. A frame keeps null spectra, and columns after the spectra.
        if is_null[rows].any() or list(table.schema)[: part.width] != part.columns:
            valid = ~is_null[rows]
            named = zip(cv.ARRAYS, batch._take(rows[valid])._columns, strict=True)
            columns = {n: to_series(n, column, valid) for n, column in named if column is not None}
            columns |= {series.name: series for series in part.get_columns()}
            yield pl.DataFrame({name: columns[name] for name in table.schema})
        else:
            yield batch._take(rows), part


def _series(name: str, field: Field, scans: xml.Scans, causes: list[str | None]) -> pl.Series:
    """A column. Where a cell does not fit its type, that goes into `causes`."""
    cells = field.cells(scans)
    if not field.is_text or field.dtype == pl.String:
        return pl.Series(name, cells, field.dtype)
    text = pl.Series(cells, dtype=pl.String)
    if field.dtype == pl.Boolean:
        series = pl.Series(list(map(_BOOLEANS.get, cells)), dtype=pl.Boolean)
    elif field.dtype == pl.Date:
        series = text.str.to_date("%Y-%m-%d", strict=False)
    else:
        series = text.cast(field.dtype, strict=False)
    if series.null_count() > text.null_count():
        for row in (series.is_null() & text.is_not_null()).arg_true():
            causes[row] = causes[row] or f"its {name!r} is not of type {field.dtype}"
    return series.alias(name)
