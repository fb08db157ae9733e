"""Reads files in order into frames with unique ids, setting aside what fails."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

from specprep._core.errors import ParameterError, PluginError, SpecprepWarning, SpectrumError
from specprep._polars.frames import SPECTRUM, check_lists
from specprep._polars.stacking import conform, joined, rows_per_piece, shared_schema, with_column
from specprep.io._archives import closing_archives
from specprep.io._choosing import Formats, blaming
from specprep.io._discovery import File
from specprep.io._protocol import NotSpectraError, Reader

ERROR = "__specprep_error"
"""Why a row, which may then have only an id, could not be read. A file may have its own `error`."""

_FIRST_GROUP, _LARGEST_GROUP = 8, 128
_Item = pl.DataFrame | SpectrumError


@dataclass
class Ids:
    """Keeps ids unique. A file's own id is so already; the labels inside files may not be."""

    of_files: frozenset[str]
    alone: bool
    """Whether there is only one file."""
    labels: dict[str, None] = field(default_factory=dict)
    """Those given out, in order."""
    _copies: dict[str, int] = field(default_factory=dict)
    _has_warned: bool = False

    @classmethod
    def of(cls, files: Sequence[File]) -> Ids:
        ids = frozenset(file.id for file in files if not file.is_passed_over)
        return cls(ids, alone=len(ids) == 1)

    def for_number(self, file: File, number: int) -> str:
        return str(number) if self.alone else f"{file.id}#{number}"

    def claim(self, file: File, label: str) -> str:
        id, longer = label, label if self.alone else f"{file.id}#{label}"
        if label in self.of_files and label != file.id:
            self.warn_of_double(label)
        while id in self.labels or (id in self.of_files and id != file.id):
            copy = self._copies[longer] = self._copies.get(longer, 0) + 1
            id = longer if copy == 1 else f"{longer} ({copy})"
        self.labels[id] = None
        return id

    def warn_of_double(self, label: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"'{label}' is an input and also a spectrum inside another file, and both are "
                "read; if that file is an earlier output, move it out of the inputs",
                SpecprepWarning,
                stacklevel=2,
            )


class Stream:
    """One pass over files. `skipped` and `done` grow as it goes."""

    def __init__(self, files: Sequence[File], formats: Formats, ids: Ids, strict: bool) -> None:
        self._files, self._formats, self._ids, self._strict = files, formats, ids, strict
        self.skipped: list[tuple[str, str]] = []
        self.done = 0

    def __iter__(self) -> Iterator[pl.DataFrame]:
        with closing_archives():
            yield from joined(self.frames())

    def frames(self) -> Iterator[pl.DataFrame]:
        """As the readers give them. Each failure has a frame of its own."""
        for reader, run in itertools.groupby(self._files, lambda file: file.reader):
            if reader is None or type(reader).read_many is Reader.read_many:
                for file in run:
                    yield from self._one(file)
                continue
            count = _FIRST_GROUP
            while group := list(itertools.islice(run, count)):
                frame = self._at_once(reader, group)
                if frame is not None:
                    count = min(rows_per_piece(frame), _LARGEST_GROUP)
                yield from self._many(group, frame)

    def _at_once(self, reader: Reader, group: list[File]) -> pl.DataFrame | None:
        sources = [file.source for file in group]
        try:
            with blaming(reader):
                frame = reader.read_many(sources, **self._formats.options_for(reader))
                frame = None if frame is None else _checked(frame)
        except SpectrumError:
            return None  # Reading them one by one finds the file at fault.
        finally:
            for source in sources:
                source._head = None
        if frame is None:
            return None
        if frame.height != len(group):
            raise PluginError(f"the {reader.name} reader must give a row for each file")
        return _with_ids(frame, [file.id for file in group])

    def _many(self, group: list[File], frame: pl.DataFrame | None) -> Iterator[pl.DataFrame]:
        left: Iterable[int] = range(len(group))
        if frame is not None:
            left = frame["intensity"].is_null().arg_true() if frame["intensity"].has_nulls() else ()
        start = 0
        for end in (*left, len(group)):
            if frame is not None and start < end:
                self.done += end - start
                yield frame if end - start == len(group) else frame.slice(start, end - start)
            if end < len(group):
                yield from self._one(group[end])
            start = end + 1

    def _one(self, file: File) -> Iterator[pl.DataFrame]:
        items = read_file(file, self._formats)
        # Only the item after it shows whether a spectrum is the only one in its file.
        first = list(itertools.islice(items, 1))
        if _count(first[0]) == 1:
            first += itertools.islice(items, 1)
        lone = len(first) == 1 and _count(first[0]) == 1
        number = 1
        for item in itertools.chain(first, items):
            if isinstance(item, NotSpectraError) and lone and not file.named:
                self.skipped.append((file.id, item.cause))
            elif isinstance(item, SpectrumError):
                yield self._failed(file, item, None if lone else number)
            else:
                labels = item["id"].to_list() if "id" in item else [None] * item.height
                ids = [
                    self._id(file, label, None if lone else at)
                    for at, label in enumerate(labels, number)
                ]
                yield _with_ids(item, ids)
            number += _count(item)
        self.done += 1

    def _id(self, file: File, label: str | None, number: int | None) -> str:
        if not label and number is None:
            return file.id
        return self._ids.claim(file, label or self._ids.for_number(file, number or 0))

    def _failed(self, file: File, error: SpectrumError, number: int | None) -> pl.DataFrame:
        id = self._id(file, error.id, number)
        cause = error.cause if id.startswith(file.id) else f"in {file.id}, {error.cause}"
        named = SpectrumError(cause, id=id)
        if self._strict:
            raise named from error.__cause__
        return pl.DataFrame({"id": [id], ERROR: [str(named)]})


def read_file(file: File, formats: Formats) -> Iterator[_Item]:
    """At least one item. An error that ends the file is the last."""
    if file.reader is None:
        yield file.error or NotSpectraError("no reader knows its format")
        return
    empty = True
    try:
        with blaming(file.reader):
            result = file.reader.read(file.source, **formats.options_for(file.reader))
            for item in [result] if isinstance(result, pl.DataFrame) else result:
                if isinstance(item, SpectrumError) or (item := _checked(item)).height:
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
    return item.height if isinstance(item, pl.DataFrame) else 1


def _checked(frame: object) -> pl.DataFrame:
    """A reader's frame, with its ids as text and its spectra as lists of Float64."""
    if not isinstance(frame, pl.DataFrame) or "intensity" not in frame:
        raise TypeError("it must yield Polars frames with a column intensity")
    try:
        return with_spectra_as_floats(frame, ids_as_text=True)
    except ParameterError as error:
        raise TypeError(str(error)) from None


def standard_schema(schema: pl.Schema, *, ids_as_text: bool = False) -> pl.Schema:
    types = dict(schema)
    for name in ("x", "intensity", "snr"):
        if name in types and (name != "snr" or isinstance(types[name], pl.List | pl.Array)):
            check_lists(name, types[name])
            types[name] = SPECTRUM
    if ids_as_text and "id" in types:
        types["id"] = pl.String()
    return pl.Schema(types)


def with_spectra_as_floats(frame: pl.DataFrame, *, ids_as_text: bool = False) -> pl.DataFrame:
    schema = frame.schema
    standard = standard_schema(schema, ids_as_text=ids_as_text)
    return frame if schema == standard else conform(frame, standard)


def _with_ids(frame: pl.DataFrame, ids: list[str]) -> pl.DataFrame:
    return with_column(frame, pl.Series("id", ids, pl.String), at=0)


def schema_of(files: Sequence[File], formats: Formats) -> pl.Schema:
    """The columns that a stream of these files has, without reading more than it must."""
    schemas: list[dict[str, pl.DataType]] = []
    last: object = None
    with closing_archives():
        for file in files:
            found = _columns(file, formats)
            if found is not None and found != last:
                schemas.append(last := found)
    listed = [in_order(found) for found in schemas or [{}]]
    return standard_schema(shared_schema(listed), ids_as_text=True)


def in_order(columns: dict[str, pl.DataType]) -> dict[str, pl.DataType]:
    first = {} if "id" in columns else {"id": pl.String()}
    last = {} if "intensity" in columns else {"x": SPECTRUM, "intensity": SPECTRUM}
    return {**first, **columns, **last}


def _columns(file: File, formats: Formats) -> dict[str, pl.DataType] | None:
    """None for a file that cannot be read, which is reported when its turn comes."""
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
    frames = (item for item in read_file(file, formats) if isinstance(item, pl.DataFrame))
    return next((dict(frame.schema) for frame in frames), None)
