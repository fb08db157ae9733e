"""Polars frames as batches, and back."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from specprep._core.batch import Batch
from specprep._core.errors import ParameterError, SpectrumError
from specprep._core.plan import Progress
from specprep._native import Column
from specprep._polars.callbacks import calling_polars

SPECTRUM = pl.List(pl.Float64)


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
    return Column.from_arrow(series)


def to_series(
    name: str, column: Column, valid: np.typing.NDArray[np.bool_] | None = None
) -> pl.Series:
    return pl.Series(name, column.to_arrow(valid)).alias(name)


@dataclass(frozen=True)
class Layout:
    """The columns of a frame that hold its spectra; None for those it lacks."""

    x: str | None
    intensity: str
    snr: str | None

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
        """Every row; a null spectrum becomes an empty one."""
        x, snr = (None if n is None else to_column(frame[n]) for n in (self.x, self.snr))
        return Batch(x, to_column(frame[self.intensity]), snr)

    def start(self, frame: pl.DataFrame, strict: bool) -> Progress:
        """The rows that hold a spectrum, with an error for each of the others."""
        progress = Progress.of(self.batch(frame))
        if frame[self.intensity].has_nulls():
            null = frame[self.intensity].is_null().to_numpy()
            errors = [_missing(frame, row) for row in np.flatnonzero(null).tolist()]
            progress.go_on(progress.batch._take(progress.rows[~null]), errors, strict)
        return progress


def _missing(frame: pl.DataFrame, row: int) -> SpectrumError:
    earlier = frame["error"][row] if frame.schema.get("error") == pl.String else None
    cure = 'drop such rows, or pass on_error="flag"'
    if earlier is None:
        return SpectrumError(f"its intensity is null; {cure}", row=row)
    return SpectrumError(f"it failed earlier ({earlier}); {cure}", row=row)


def identify(
    errors: Sequence[SpectrumError], frame: pl.DataFrame, numbers: str | None = None
) -> None:
    """Give errors their spectrum's id, and their row as the column `numbers` counts it."""
    ids = frame.get_column("id") if "id" in frame.columns else None
    for error in errors:
        if error.row is not None:
            if ids is not None and (found := ids[error.row]) is not None:
                error.id = str(found)
            if numbers is not None:
                error.row = frame[numbers][error.row] if numbers in frame.columns else None


def collected(frame: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise ParameterError(f"expected a Polars frame, not {type(frame).__name__}")
    with calling_polars():
        return frame.collect(engine="streaming") if isinstance(frame, pl.LazyFrame) else frame


@contextlib.contextmanager
def identifying(frame: pl.DataFrame, numbers: str | None = None) -> Iterator[None]:
    """Name the spectrum in any SpectrumError that the block raises."""
    try:
        yield
    except SpectrumError as error:
        identify([error], frame, numbers)
        raise
