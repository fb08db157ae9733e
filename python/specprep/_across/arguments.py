"""The frame and the options that a function across spectra was given."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from numbers import Real

import numpy as np
import polars as pl

from specprep import _native
from specprep._core.batch import Batch
from specprep._core.errors import ParameterError, SpecprepWarning, SpectrumError, suggestion
from specprep._core.plan import centroided_rows
from specprep._polars.frames import Layout, collected, to_series
from specprep._polars.stacking import conform, standard_schema
from specprep.steps._matching import refuse_profiles

Frame = pl.DataFrame | pl.LazyFrame
By = str | Sequence[str] | None


class CheckedFrame:
    """A frame's spectra, checked. Null rows, which `on_error="flag"` leaves, take no part.

    `peaks` says whether peak lists are wanted, or is None if profiles do as well. `first_row` is
    the frame's place in a longer stream.
    """

    def __init__(
        self, frame: Frame, x: str, intensity: str, *, peaks: bool | None, first_row: int = 0
    ) -> None:
        frame = collected(frame)
        self.layout = Layout.of(frame.schema, x, intensity)
        self.frame = frame = conform(frame, standard_schema(frame.schema, self.layout))
        if self.layout.x is None:
            raise ParameterError("the frame has no column 'x'; name yours with x=")
        chunk = self.layout.chunk(frame)
        self.valid = frame[intensity].is_not_null().to_numpy()
        self.batch = chunk.spectra._take(chunk.good_rows)
        self.peak_lists = np.full(len(self.batch), bool(peaks or self.layout.snr))
        """Which spectra of `batch` are peak lists."""
        if (centroided := centroided_rows(chunk)) is not None:
            self.peak_lists |= centroided
        try:
            failures = _native.run_chain(
                [], self.batch._columns, refuse_zeros=False, centroided=self.peak_lists
            )[2]
            for row, _, cause in failures[:1]:
                raise SpectrumError(cause, row=row)
            if peaks:
                refuse_profiles(self.batch)
        except SpectrumError as error:
            raise self.named(error, first_row) from None
        if peaks is False and self.layout.snr is not None:
            warn("profile spectra were expected, but these are peak lists", depth=1)

    def named(self, error: SpectrumError, first_row: int) -> SpectrumError:
        """Give the error of a spectrum of `batch` its id, and its row in the whole input."""
        row = int(np.flatnonzero(self.valid)[error.row or 0])
        return self.layout.chunk(self.frame, first_row).named(error, row)

    def groups(self, by: By) -> pl.Series:
        return group_numbers(self.frame, self.keys(by))

    def keys(self, by: By) -> list[str]:
        names = [] if by is None else [by] if isinstance(by, str) else list(np.ravel(by).tolist())
        others = [name for name in self.frame.columns if name not in self.layout.names]
        for name in names:
            if not isinstance(name, str) or name not in others:
                raise ParameterError(
                    f"by names columns, and there is no {name!r} to group by; "
                    f"{suggestion(name, others)}"
                )
        return list(dict.fromkeys(names))

    def valid_groups(self, groups: pl.Series) -> list[int]:
        """The groups of the rows that take part, numbered without gaps."""
        return ranks(groups.filter(self.valid)).to_list()

    def replaced(self, columns: _native._Columns) -> pl.DataFrame:
        """The frame with new spectra in the rows that took part."""
        return with_spectra(self.frame, self.layout, Batch(*columns), self.valid)


def group_numbers(frame: pl.DataFrame, names: Sequence[str]) -> pl.Series:
    """Each row's group, numbered from 0 in order of first appearance."""
    if not names:
        return pl.zeros(frame.height, pl.Int64, eager=True)
    keys = frame.select(pl.col(name).alias(str(i)) for i, name in enumerate(names))
    first = pl.col("row").min().over(keys.columns)
    return ranks(keys.with_row_index("row").select(first).to_series())


def ranks(values: pl.Series) -> pl.Series:
    return values.rank("dense").cast(pl.Int64) - 1


def with_spectra(
    frame: pl.DataFrame, layout: Layout, batch: Batch, valid: np.typing.NDArray[np.bool_]
) -> pl.DataFrame:
    columns = {series.name: series for series in frame}
    for name, column in zip((layout.x, layout.intensity, layout.snr), batch._columns, strict=True):
        if name is not None and column is not None:
            columns[name] = to_series(name, column, valid)
        elif name is not None:
            del columns[name]
    return pl.DataFrame(columns)


def number(name: str, value: object, most: float = np.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= most:
        bounds = "0 or more" if most == np.inf else f"from 0 to {most:g}"
        raise ParameterError(f"{name} must be a number {bounds}, not {value!r}")
    return float(value)


def choice(method: str, known: Sequence[str]) -> str:
    if method not in known:
        raise ParameterError(f"there is no method {method!r}; {suggestion(method, known)}")
    return method


def warn(message: str, depth: int = 0) -> None:
    warnings.warn(message, SpecprepWarning, stacklevel=3 + depth)
