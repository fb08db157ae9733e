"""The one type that travels from readers, through a plan, to a sink."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from specprep._core.batch import Batch, Floats, Rows
from specprep._core.errors import SpectrumError

if TYPE_CHECKING:
    import polars as pl

CHUNK_BYTES = 8 << 20
"""About how many bytes of numbers each chunk or frame of a stream holds."""


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some rows: their spectra, their other columns, and why any of them failed.

    Every part has an entry for each row, failed or not. A chunk made from an array has no other
    columns, and so never calls Polars, which cannot work in a forked child.
    """

    spectra: Batch
    """Rows may share one x here, as a frame's cannot. A failed row's spectrum means nothing."""
    columns: Mapping[str, pl.Series] = field(default_factory=dict)
    failures: Mapping[int, SpectrumError] = field(default_factory=dict)
    """Each failed row, with an error that names its spectrum."""
    added: Mapping[str, Floats] = field(default_factory=dict)
    """The columns that steps have added, with NaN for null."""
    order: Sequence[str] = ()
    """The order that the input's columns had, those of the spectra included."""
    numbers: Rows | None = None
    """Each row's place in the whole input, where that is known."""

    def __len__(self) -> int:
        return len(self.spectra)

    @property
    def size(self) -> int:
        """About how many bytes it would hold as a frame."""
        lists = sum(column is not None for column in self.spectra._columns)
        others = sum(series.estimated_size() for series in self.columns.values())
        return 8 * lists * int(self.spectra.offsets[-1]) + int(others)

    @cached_property
    def good_rows(self) -> Rows:
        """The rows that have not failed."""
        rows = np.arange(len(self), dtype=np.int64)
        return np.delete(rows, list(self.failures)) if self.failures else rows

    @cached_property
    def good_spectra(self) -> Batch:
        """The spectra of `good_rows`."""
        return self.spectra._take(self.good_rows) if self.failures else self.spectra

    def raise_first_failure(self) -> None:
        if self.failures:
            raise self.failures[min(self.failures)]

    def named(self, error: SpectrumError, row: int) -> SpectrumError:
        """Give an error the id and the number of one of these rows."""
        if "id" in self.columns and (id := self.columns["id"][row]) is not None:
            error.id = str(id)
        error.row = None if self.numbers is None else int(self.numbers[row])
        return error

    def with_results(self, results: Batch, errors: Iterable[SpectrumError] = ()) -> Chunk:
        """The chunk after some work on `good_spectra`.

        Each error's `row` counts among those spectra, and `results` holds the others in order.
        """
        failures = dict(self.failures)
        for error in errors:
            row = int(self.good_rows[error.row or 0])
            failures[row] = self.named(error, row)
        if failures:
            valid = np.ones(len(self), dtype=np.bool_)
            valid[list(failures)] = False
            results = results._spread(valid)
        added = {**self.added, **results._added}
        return Chunk(
            results._without_added(), self.columns, failures, added, self.order, self.numbers
        )

    def take(self, rows: Rows) -> Chunk:
        """Those rows, which share their spectra's memory with this chunk."""
        failed = enumerate(rows.tolist()) if self.failures else ()
        return Chunk(
            self.spectra._take(rows),
            {name: series.gather(rows) for name, series in self.columns.items()},
            {new: self.failures[old] for new, old in failed if old in self.failures},
            {name: values[rows] for name, values in self.added.items()},
            self.order,
            None if self.numbers is None else self.numbers[rows],
        )

    def without_failures(self) -> Chunk:
        return self.take(self.good_rows) if self.failures else self

    @staticmethod
    def concat(chunks: Sequence[Chunk]) -> Chunk:
        """The rows of one or more chunks that have the same columns. No spectrum is copied."""
        first, *rest = chunks
        if not rest:
            return first
        columns = {name: series.clone() for name, series in first.columns.items()}
        failures, start = dict(first.failures), len(first)
        for chunk in rest:
            for name, series in columns.items():
                series.append(chunk.columns[name])
            failures |= {start + row: error for row, error in chunk.failures.items()}
            start += len(chunk)
        numbers = [chunk.numbers for chunk in chunks if chunk.numbers is not None]
        return Chunk(
            Batch._concat([chunk.spectra for chunk in chunks]),
            {name: series.rechunk() for name, series in columns.items()},
            failures,
            {name: np.concatenate([c.added[name] for c in chunks]) for name in first.added},
            first.order,
            np.concatenate(numbers) if len(numbers) == len(chunks) else None,
        )
