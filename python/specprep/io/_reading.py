"""`read` and `scan`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from specprep._core.errors import OnError, ParameterError, SpecprepError, is_strict
from specprep._polars.stacking import conform, cut_for_polars, lazy, stack, with_column
from specprep.io._choosing import Formats
from specprep.io._discovery import File, Inputs, discover
from specprep.io._output import refuse_if_being_written
from specprep.io._stream import ERROR, Ids, Stream, in_order, schema_of


def read(
    inputs: Inputs, *, format: str | None = None, on_error: OnError = "raise", **options: Any
) -> pl.DataFrame:
    """Read spectra from a file, folder, glob pattern or zip archive, or from a list of them.

    The frame has a row for each spectrum, with the columns `id`, `x` and `intensity` and whatever
    else the files hold. Formats are told by content, then by extension. `format` overrides that,
    as the readers' options do their guesses: `separator`, `decimal`, `encoding` and `layout` for
    text, and `x` and `intensity` to name the columns of a Parquet or Arrow file.

    With `on_error="flag"`, what cannot be read is a row with a null spectrum and an `error`.
    """
    strict = is_strict(on_error)
    frame = stack(list(Collection(inputs, format, options).frames(strict)))
    if strict:
        return frame
    columns = {name: kind for name, kind in frame.schema.items() if name != ERROR}
    return _flagged(frame, _with_error(pl.Schema(in_order(columns))))


def scan(
    inputs: Inputs, *, format: str | None = None, on_error: OnError = "raise", **options: Any
) -> pl.LazyFrame:
    """Like `read`, but lazy: files are found now, and read a few at a time when the query runs.

    `write(pipeline.transform(scan(...)), ...)` works in constant memory.
    """
    strict = is_strict(on_error)
    collection = Collection(inputs, format, options)
    schema = collection.schema() if strict else _with_error(collection.schema())

    def frames() -> Iterator[pl.DataFrame]:
        refuse_if_being_written(collection.files)
        for frame in collection.frames(strict):
            yield from cut_for_polars(conform(frame, schema) if strict else _flagged(frame, schema))

    return lazy(frames, schema)


class Collection:
    """The files that some inputs mean."""

    def __init__(self, inputs: Inputs, format: str | None, options: Mapping[str, Any]) -> None:
        self.formats = Formats(format, options)
        self.files: list[File] = discover(inputs, self.formats)
        if all(file.is_passed_over for file in self.files):
            raise nothing_found([(f.id, f.error.cause) for f in self.files if f.error])

    def ids(self) -> Ids:
        return Ids.of(self.files)

    def schema(self) -> pl.Schema:
        return schema_of(self.files, self.formats)

    def frames(self, strict: bool) -> Iterator[pl.DataFrame]:
        stream = Stream(self.files, self.formats, self.ids(), strict)
        yield from stream
        if len(stream.skipped) == len(self.files):
            raise nothing_found(stream.skipped)


def nothing_found(skipped: Sequence[Sequence[str]]) -> SpecprepError:
    if not skipped:
        return SpecprepError("found no spectra: the inputs hold no files")
    reasons = "; ".join(f"{id}: {cause}" for id, cause in skipped[:3])
    more = f"; and {len(skipped) - 3:,} more" if len(skipped) > 3 else ""
    return SpecprepError(f"found no spectra, only files that were passed over ({reasons}{more})")


def _with_error(schema: pl.Schema) -> pl.Schema:
    if schema.get("error", pl.String) not in (pl.String, pl.Null):
        raise ParameterError(
            "on_error='flag' needs the column name 'error', which a file uses; rename that column"
        )
    return pl.Schema({**schema, "error": pl.String()})


def _flagged(frame: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    if ERROR in frame:
        errors = frame[ERROR].fill_null(frame["error"]) if "error" in frame else frame[ERROR]
        frame = with_column(frame, errors.alias("error"))
    return conform(frame, schema)
