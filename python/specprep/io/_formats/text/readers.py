"""The reader of text files, and what it shares with that of workbooks."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import polars as pl

from specprep._core.errors import SpecprepWarning, SpectrumError
from specprep._polars.frames import SPECTRUM
from specprep._polars.stacking import conform, shared_schema
from specprep.io._formats.text.options import Options
from specprep.io._formats.text.parts import Part, parts_of_file
from specprep.io._formats.text.plain import begins_with_two_columns, read_plain
from specprep.io._formats.text.spectra import Item, Piece
from specprep.io._protocol import Reader, Spectra
from specprep.io._source import Source, printable


class TextReader(Reader):
    """Reads delimited text: any table of spectra, and instruments' own dialects."""

    name = "text"
    extensions = (".csv", ".tsv", ".txt", ".tab", ".asc", ".dpt", ".prn", ".xy")
    options: ClassVar[Collection[str]] = {
        "separator": "The character that parts the columns.",
        "decimal": "The decimal mark.",
        "encoding": "The encoding, such as cp1252.",
        "layout": "How a table holds its spectra: rows, columns, pairs or long.",
        "metadata": "",
    }

    def read(self, source: Source, **options: Any) -> Iterator[Spectra | SpectrumError]:
        chosen = Options.of(**options)
        with parts_of_file(source, chosen) as parts:
            yield from map(as_spectra, read_parts(parts, source, chosen))

    def read_many(self, sources: Sequence[Source], **options: Any) -> pl.DataFrame | None:
        if options.keys() - {"metadata"}:
            return None
        return read_plain(sources, metadata=bool(options.get("metadata")))

    def columns(self, source: Source, **options: Any) -> Mapping[str, pl.DataType] | None:
        chosen = Options.of(**options)
        if not begins_with_two_columns(source, chosen):
            return None
        if not chosen.metadata:
            return {}
        frame = self.read_many([source], **options)
        return None if frame is None else frame.drop("x", "intensity").schema

    def describe(self, source: Source, **options: Any) -> str:
        with parts_of_file(source, Options.of(**options)) as parts:
            return describe_parts(parts)


def describe_parts(parts: Sequence[Part]) -> str:
    count = f"{len(parts)} tables, the first " if len(parts) > 1 else ""
    return count + parts[0].describe() if parts else "no table"


def read_parts(parts: Sequence[Part], source: Source, options: Options) -> Iterable[Item]:
    """The spectra of a file's or a sheet's tables. Several are told apart by their titles."""

    def read(part: Part) -> Iterator[Item]:
        if part.shape.caveat:
            warnings.warn(f"in {source}, {part.shape.caveat}", SpecprepWarning, stacklevel=2)
        return part.read(printable(source.name), metadata=options.metadata)

    if len(parts) == 1:
        return read(parts[0])
    return united([item for part in parts for item in titled([*read(part)], part.title)])


def titled(items: Sequence[Item], title: str) -> Iterator[Item]:
    """The items with a title before each id. A lone spectrum without an id is called by it."""
    is_lone = sum(len(item) if isinstance(item, Piece) else 1 for item in items) == 1
    numbers = itertools.count(1)

    def id(label: str | None) -> str:
        number = next(numbers)
        return title if is_lone and not label else f"{title}/{label or number}"

    for item in items:
        if isinstance(item, SpectrumError):
            yield SpectrumError(item.cause, id=id(item.id))
        else:
            labels = item.labels["id"] if "id" in item.labels else [None] * len(item)
            ids = pl.Series("id", [id(label) for label in labels], pl.String)
            yield replace(item, labels=pl.DataFrame([ids, *item.labels.drop("id", strict=False)]))


def united(items: Sequence[Item]) -> Iterator[Item]:
    """The items of several tables, each with the columns of all."""
    schema = shared_schema(item.labels.schema for item in items if isinstance(item, Piece))
    for item in items:
        yield Piece(item.batch, conform(item.labels, schema)) if isinstance(item, Piece) else item


def as_spectra(item: Item) -> Spectra | SpectrumError:
    """An item as a reader yields it."""
    if isinstance(item, SpectrumError):
        return item
    if item.batch is None:
        nulls = (pl.Series(name, [None], SPECTRUM) for name in ("x", "intensity"))
        return pl.DataFrame([*item.labels, *nulls])
    return item.batch, item.labels
