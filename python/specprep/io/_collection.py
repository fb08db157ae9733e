"""The files that some inputs mean, and their spectra as chunks or frames."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import polars as pl

from specprep._core.chunk import Chunk
from specprep._polars.frames import Layout, NullSpectrumError, with_error_column
from specprep._polars.stacking import conform, conform_chunk, joined_chunks, stack
from specprep._polars.streams import ChunkSource, scan_chunks
from specprep.io._choosing import Formats
from specprep.io._discovery import File, Inputs, discover
from specprep.io._ids import Ids
from specprep.io._output import refuse_if_being_written
from specprep.io._stream import Stream, columns_of, schema_of, united
from specprep.io._tally import Tally

_UNITS = {"x_unit": pl.String(), "y_unit": pl.String()}


class Collection:
    """Files with the way they are read. `options` are the keywords of `read`, but `on_error`."""

    def __init__(self, inputs: Inputs, options: Mapping[str, Any], strict: bool) -> None:
        for_readers = dict(options)
        metadata = for_readers.pop("metadata", False)
        self.formats = Formats(for_readers.pop("format", None), for_readers)
        if metadata:  # It may be asked of any format, even one whose reader has nothing to add.
            self.formats.options["metadata"] = True
        self.files: Sequence[File] = discover(inputs, self.formats)
        self.strict = strict

    def require_files(self) -> Collection:
        """Raise if every file is passed over."""
        if all(file.is_passed_over for file in self.files):
            raise Tally(
                skipped=[(f.id, f.error.cause) for f in self.files if f.error]
            ).nothing_found()
        return self

    @cached_property
    def schema(self) -> pl.Schema:
        """The columns of every chunk."""
        return self._with_units(schema_of(self.files, self.formats))

    def _with_units(self, schema: pl.Schema) -> pl.Schema:
        """With metadata, the columns of the units are there even if no file names them."""
        units = _UNITS if self.formats.options.get("metadata") else {}
        return pl.Schema(schema | {name: units[name] for name in units if name not in schema})

    def stream(self, tally: Tally, ids: Ids | None = None) -> Stream:
        return Stream(self.formats, ids or Ids.of(self.files), self.strict, tally)

    def chunks(
        self,
        tally: Tally | None = None,
        files: Sequence[File] | None = None,
        ids: Ids | None = None,
    ) -> Iterator[Chunk]:
        """One or more chunks of a few megabytes each, from all the files or from those given."""
        read = self._read(tally or Tally(), files, ids)
        return joined_chunks((conform_chunk(chunk, self.schema) for chunk in read), self.schema)

    def frames(self) -> Iterator[pl.DataFrame]:
        """The spectra as their readers group them, each frame with only its own columns."""
        return map(self._frame, self._read(Tally()))

    def read(self) -> pl.DataFrame:
        """All the spectra. Their columns are known from reading, so no file is opened twice."""
        schemas, frames = [], []
        for chunk in self._read(Tally()):
            schemas += [columns_of(chunk)] if chunk.order else []  # A mere failure has no order.
            frames.append(self._frame(chunk))
        schema = self._of_frames(self._with_units(united(schemas)))
        return stack([conform(frame, schema) for frame in frames])

    def scan(self, chunks: Callable[[], Iterator[Chunk]] | None = None) -> pl.LazyFrame:
        """All the spectra, lazily. `chunks` may wrap the method of that name, to watch a pass."""
        source = ChunkSource(chunks or self.chunks, self.frames)
        return scan_chunks(source, self._of_frames(self.schema))

    def _of_frames(self, schema: pl.Schema) -> pl.Schema:
        return schema if self.strict else with_error_column(schema)

    def _frame(self, chunk: Chunk) -> pl.DataFrame:
        # A null spectrum in a file was read as it is, and is no failure of reading.
        unread = any(not isinstance(error, NullSpectrumError) for error in chunk.failures.values())
        return Layout().frame(chunk, flag=unread)

    def _read(
        self, tally: Tally, files: Sequence[File] | None = None, ids: Ids | None = None
    ) -> Iterator[Chunk]:
        refuse_if_being_written(self.files if files is None else ())
        yield from self.stream(tally, ids).chunks(self.files if files is None else files)
        if files is None and len(tally.skipped) == len(self.files):
            raise tally.nothing_found()
