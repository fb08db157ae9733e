"""The edge with Polars: a frame becomes a chunk, and a chunk a frame.

A chunk holds its failures as errors. Here they become a frame's `error` column, and back.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from specprep._core.batch import Batch, Rows
from specprep._core.chunk import Chunk
from specprep._core.errors import ParameterError, SpectrumError
from specprep._native import Column
from specprep._polars.callbacks import calling_polars

SPECTRUM = pl.List(pl.Float64)
ERROR = "error"


class NullSpectrumError(SpectrumError):
    """A row came without a spectrum. `earlier` is what its frame gave as the reason."""

    earlier: str | None = None


def message_of(failure: SpectrumError) -> str:
    """What is reported for a row. One that had failed already keeps its first message."""
    return getattr(failure, "earlier", None) or str(failure)


def with_error_column(schema: Mapping[str, pl.DataType]) -> pl.Schema:
    """The schema of a frame whose failures are flagged."""
    if schema.get(ERROR, pl.String) not in (pl.String, pl.Null):
        raise ParameterError(
            f"on_error='flag' needs the column name {ERROR!r}, which holds other values than text "
            "here; rename that column"
        )
    return pl.Schema({**schema, ERROR: pl.String()})


def check_lists(name: str, dtype: pl.DataType) -> None:
    inner = dtype.inner if isinstance(dtype, pl.List | pl.Array) else None
    if dtype != pl.Null and not (inner is not None and (inner.is_numeric() or inner == pl.Null)):
        raise ParameterError(
            f"column {name!r} is {dtype}, but must hold a list of numbers for each spectrum; "
            "from_wide and from_long make such a frame from a table"
        )


def to_column(series: pl.Series) -> Column:
    if series.dtype != SPECTRUM:
        check_lists(series.name, series.dtype)
        series = series.cast(SPECTRUM)
    column = Column.from_arrow(series)
    column.origin = series
    return column


def to_series(
    name: str, column: Column, valid: np.typing.NDArray[np.bool_] | None = None
) -> pl.Series:
    """A column that came from Polars goes back as it came, with its nulls and without a copy."""
    origin: pl.Series | None = getattr(column, "origin", None)
    if origin is None or valid is not None:
        origin = pl.Series(name, column.to_arrow(valid))
    return origin.alias(name)


@dataclass(frozen=True)
class Layout:
    """The columns of a frame that hold its spectra; None for those it lacks."""

    x: str | None = "x"
    intensity: str = "intensity"
    snr: str | None = None

    @classmethod
    def of(cls, schema: pl.Schema, x: str = "x", intensity: str = "intensity") -> Layout:
        # The default x may be absent, but one that the user named must be there.
        for name in (intensity, *([] if x == "x" else [x])):
            if name not in schema:
                listed = ", ".join(schema.names()[:12]) + (", ..." if len(schema) > 12 else "")
                raise ParameterError(
                    f"the frame has no column {name!r}, only: {listed}; name yours with "
                    "Pipeline(steps, x=..., intensity=...), or reshape with from_wide or from_long"
                )
        for name in (x, intensity):
            if name in schema:
                check_lists(name, schema[name])
        is_peaks = isinstance(schema.get("snr"), pl.List | pl.Array) and "snr" not in (x, intensity)
        return cls(x if x in schema else None, intensity, "snr" if is_peaks else None)

    @property
    def names(self) -> list[str]:
        return [name for name in (self.x, self.intensity, self.snr) if name is not None]

    def batch(self, frame: pl.DataFrame) -> Batch:
        """The spectra of every row. A null spectrum becomes an empty one."""
        x, snr = (None if n is None else to_column(frame[n]) for n in (self.x, self.snr))
        return Batch(x, to_column(frame[self.intensity]), snr)

    def chunk(self, frame: pl.DataFrame, numbers: Rows | int | None = 0) -> Chunk:
        """The frame as a chunk, in which rows with a null spectrum have failed.

        `numbers` is the place in the whole input of each row or of the first, or None if unknown.
        """
        if isinstance(numbers, int):
            numbers = np.arange(numbers, numbers + frame.height, dtype=np.int64)
        others = {s.name: s for s in frame.get_columns() if s.name not in self.names}
        chunk = Chunk(self.batch(frame), others, order=frame.columns, numbers=numbers)
        if not frame[self.intensity].has_nulls():
            return chunk
        nulls = frame[self.intensity].is_null().arg_true()
        return replace(chunk, failures={r: chunk.named(_null_spectrum(frame, r), r) for r in nulls})

    def frame(self, chunk: Chunk, flag: bool = False) -> pl.DataFrame:
        """The chunk as a frame. Failed rows are null, and with `flag` explained in `error`."""
        valid = np.zeros(len(chunk), dtype=np.bool_)
        valid[chunk.good_rows] = True
        # Spectra that no step has touched come from Polars, and have their nulls already.
        whole = not chunk.failures or hasattr(chunk.spectra._intensity, "origin")
        spectra = chunk.spectra if whole else chunk.good_spectra
        columns = dict(chunk.columns)
        for name, column in zip(
            (self.x or "x", self.intensity, "snr"), spectra._columns, strict=True
        ):
            if column is not None:
                columns[name] = to_series(name, column, None if whole else valid)
        columns |= _added_series(chunk)
        if flag:
            columns[ERROR] = _messages(chunk)
        # The frame is made anew, since with_columns may copy columns to match their chunks.
        return pl.DataFrame(
            {name: columns[name] for name in chunk.order if name in columns} | columns
        )


def with_added_as_columns(chunk: Chunk) -> Chunk:
    """The chunk as the next pipeline takes it, whose failures leave these measures as they are."""
    return replace(chunk, columns={**chunk.columns, **_added_series(chunk)}, added={})


def _added_series(chunk: Chunk) -> dict[str, pl.Series]:
    series = {}
    for name, values in chunk.added.items():
        values = values.copy()
        values[list(chunk.failures)] = np.nan
        series[name] = pl.Series(name, values, nan_to_null=True)
    return series


def _null_spectrum(frame: pl.DataFrame, row: int) -> NullSpectrumError:
    earlier = frame[ERROR][row] if frame.schema.get(ERROR) == pl.String else None
    what = "its intensity is null" if earlier is None else f"it failed earlier ({earlier})"
    error = NullSpectrumError(f'{what}; drop such rows, or pass on_error="flag"')
    error.earlier = earlier
    return error


def _messages(chunk: Chunk) -> pl.Series:
    messages = pl.Series(ERROR, [], pl.String).clear(len(chunk))
    if ERROR in chunk.columns:
        with_error_column({ERROR: chunk.columns[ERROR].dtype})
        messages = chunk.columns[ERROR].cast(pl.String)
    if not chunk.failures:
        return messages
    texts = messages.to_list()
    for row, failure in chunk.failures.items():
        texts[row] = message_of(failure)
    return pl.Series(ERROR, texts, pl.String)


def collected(frame: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise ParameterError(f"expected a Polars frame, not {type(frame).__name__}")
    with calling_polars():
        return frame.collect(engine="streaming") if isinstance(frame, pl.LazyFrame) else frame


@contextlib.contextmanager
def identifying(frame: pl.DataFrame) -> Iterator[None]:
    """Give any SpectrumError that the block raises the id of its row in the frame."""
    try:
        yield
    except SpectrumError as error:
        if error.row is not None and "id" in frame and (id := frame["id"][error.row]) is not None:
            error.id = str(id)
        raise
