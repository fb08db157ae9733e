"""Reads files in order into chunks with unique ids."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from specprep._core.batch import Batch
from specprep._core.chunk import Chunk
from specprep._core.errors import ParameterError, PluginError, SpecprepError, SpectrumError
from specprep._polars.frames import SPECTRUM, Layout, to_column
from specprep._polars.stacking import conform, shared_schema, standard_schema
from specprep.io._archives import closing_archives
from specprep.io._choosing import Formats, blaming
from specprep.io._discovery import File
from specprep.io._ids import Ids
from specprep.io._limits import LIMITS
from specprep.io._protocol import NotSpectraError, Reader
from specprep.io._tally import Tally

_FIRST_GROUP, _LARGEST_GROUP = 8, 128
_Columns = dict[str, pl.DataType]
_Item = Chunk | SpectrumError


@dataclass
class Stream:
    """One pass over files, which the tally counts. If `strict`, the first failure is raised."""

    formats: Formats
    ids: Ids
    strict: bool
    tally: Tally

    def chunks(self, files: Sequence[File]) -> Iterator[Chunk]:
        """The spectra as their readers group them, and a chunk of its own for each failure."""
        with closing_archives():
            for reader, run in itertools.groupby(files, lambda file: file.reader):
                if reader is None or type(reader).read_many is Reader.read_many:
                    for file in run:
                        yield from self.of_file(file)
                    continue
                count = _FIRST_GROUP
                while group := list(itertools.islice(run, count)):
                    chunk = self._read_many(reader, group)
                    if chunk is not None:
                        fitting = LIMITS.piece_bytes * len(group) // max(chunk.size, 1)
                        count = min(max(fitting, 1), _LARGEST_GROUP)
                    yield from self._of_group(group, chunk)

    def _read_many(self, reader: Reader, group: list[File]) -> Chunk | None:
        sources = [file.source for file in group]
        try:
            with blaming(reader):
                result = reader.read_many(sources, **self.formats.options_for(reader))
                chunk = None if result is None else _to_chunk(result)
        except SpectrumError:
            return None  # Reading them one by one finds the file at fault.
        finally:
            for source in sources:
                source._head = None
        if chunk is not None and len(chunk) != len(group):
            raise PluginError(f"the {reader.name} reader must give a row for each file")
        return None if chunk is None else _with_ids(chunk, [file.id for file in group])

    def _of_group(self, group: list[File], chunk: Chunk | None) -> Iterator[Chunk]:
        """The group's chunk, with each file that it has no points of read alone in its place."""
        is_read = [False] * len(group) if chunk is None else np.diff(chunk.spectra.offsets) > 0
        for read, run in itertools.groupby(range(len(group)), lambda row: is_read[row]):
            rows = np.fromiter(run, np.int64)
            if read and chunk is not None:
                self.tally.files += len(rows)
                yield chunk if len(rows) == len(group) else chunk.take(rows)
            else:
                for row in rows:
                    yield from self.of_file(group[row])

    def of_file(self, file: File) -> Iterator[Chunk]:
        items = read_file(file, self.formats)
        # Only the item after it shows whether a spectrum is the only one in its file.
        first = list(itertools.islice(items, 1))
        if _count(first[0]) == 1:
            first += itertools.islice(items, 1)
        lone = len(first) == 1 and _count(first[0]) == 1
        number = 1
        for item in itertools.chain(first, items):
            if isinstance(item, NotSpectraError) and lone and not file.named:
                self.tally.skipped.append((file.id, item.cause))
            elif isinstance(item, SpectrumError):
                yield self._failed(file, item, None if lone else number)
            else:
                labels = [None] * len(item)
                if "id" in item.columns:
                    labels = item.columns["id"].to_list()
                numbered = enumerate(labels, number)
                ids = [self.ids.claim(file, label, None if lone else n) for n, label in numbered]
                yield _with_ids(item, ids)
            number += _count(item)
        self.tally.files += 1

    def _failed(self, file: File, error: SpectrumError, number: int | None) -> Chunk:
        id = self.ids.claim(file, error.id, number)
        cause = error.cause if id.startswith(file.id) else f"in {file.id}, {error.cause}"
        named = SpectrumError(cause, id=id)
        if self.strict:
            raise named from error.__cause__
        nothing = Batch(None, to_column(pl.Series([None], dtype=SPECTRUM)))
        return Chunk(nothing, {"id": pl.Series("id", [id])}, {0: named})


def read_file(file: File, formats: Formats) -> Iterator[_Item]:
    """The file's spectra and errors, of which there is at least one."""
    if file.reader is None:
        yield file.error or NotSpectraError("no reader knows its format")
        return
    empty = True
    try:
        with blaming(file.reader):
            result = file.reader.read(file.source, **formats.options_for(file.reader))
            for given in [result] if isinstance(result, pl.DataFrame) else result:
                item = given if isinstance(given, SpectrumError) else _to_chunk(given)
                if _count(item):
                    empty = False
                    yield item
        if empty:
            yield NotSpectraError("it holds no spectra")
    except SpectrumError as error:
        yield error
    except ParameterError as error:
        raise ParameterError(f"{file.id}: {error}") from error
    finally:
        file.source._head = None


def _count(item: _Item) -> int:
    return len(item) if isinstance(item, Chunk) else 1


def _to_chunk(given: object) -> Chunk:
    """What a reader gave: a frame, or a batch with a frame of its other columns."""
    match given:
        case pl.DataFrame() if "intensity" in given:
            try:
                return Layout.of(given.schema).chunk(_with_text_ids(given), numbers=None)
            except ParameterError as error:
                raise PluginError(f"in the frame from its reader, {error}") from None
        case Batch() as batch, pl.DataFrame() as others if not others.width or (
            others.height == len(batch) and not {"x", "intensity"} & {*others.columns}
        ):
            columns = {series.name: series for series in _with_text_ids(others).get_columns()}
            return Chunk(batch, columns, order=others.columns)
    raise PluginError(
        "its reader must yield frames with a column intensity, or pairs of a Batch and a frame of "
        "the same rows' other columns"
    )


def _with_text_ids(frame: pl.DataFrame) -> pl.DataFrame:
    schema = frame.schema
    if schema.get("id", pl.String) == pl.String:
        return frame
    try:
        return conform(frame, pl.Schema(schema | {"id": pl.String()}))
    except SpecprepError:
        raise SpectrumError(f"its id is {schema['id']}, not text; cast or rename it") from None


def _with_ids(chunk: Chunk, ids: list[str]) -> Chunk:
    order = chunk.order if "id" in chunk.columns else ["id", *chunk.order]
    columns = {**chunk.columns, "id": pl.Series("id", ids, pl.String)}
    for row, failure in chunk.failures.items():
        failure.id = ids[row]
    return replace(chunk, columns=columns, order=order)


def schema_of(files: Sequence[File], formats: Formats) -> pl.Schema:
    """The columns that these files have, found without reading more than is needed."""
    with closing_archives():
        return united(found for file in files if (found := _columns(file, formats)) is not None)


def united(schemas: Iterable[_Columns]) -> pl.Schema:
    """One schema for files with these columns. The id is first, and unplaced spectra are last."""

    def whole(columns: _Columns) -> _Columns:
        first = {} if "id" in columns else {"id": pl.String()}
        last = {} if "intensity" in columns else {"x": SPECTRUM, "intensity": SPECTRUM}
        return {**first, **columns, "id": pl.String(), **last}

    distinct = [columns for columns, _ in itertools.groupby(schemas)]
    return standard_schema(shared_schema(map(whole, distinct or [{}])))


def columns_of(chunk: Chunk) -> _Columns:
    """The columns that the chunk would have as a frame."""
    spectra = zip(("x", "intensity", "snr"), chunk.spectra._columns, strict=True)
    types: _Columns = {name: series.dtype for name, series in chunk.columns.items()}
    types |= {name: SPECTRUM for name, column in spectra if column is not None}
    return {name: types[name] for name in chunk.order} | types


def _columns(file: File, formats: Formats) -> _Columns | None:
    """A file's columns, or None if it cannot be read, which is reported when its turn comes."""
    if file.reader is None:
        return None
    try:
        found = file.reader.columns(file.source, **formats.options_for(file.reader))
    except Exception:
        return None
    finally:
        file.source._head = None
    if found is not None:
        return dict(found)
    chunks = (item for item in read_file(file, formats) if isinstance(item, Chunk))
    return next(map(columns_of, chunks), None)
