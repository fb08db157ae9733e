"""Gathers single spectra into the frames that a reader yields."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from specprep import SpectrumError
from specprep.io import LIMITS

Row = dict[str, Any]
"""`x` and `intensity` as arrays, and a value for each other column."""
Columns = Mapping[str, pl.DataType]
Pieces = Iterator[pl.DataFrame | SpectrumError]

# What a row costs in memory besides its numbers.
_ROW_BYTES = 1000


def frames(rows: Iterable[Row | SpectrumError], columns: Columns) -> Pieces:
    """Errors keep their place, and the rows before one that is raised are not lost."""
    held: list[Row] = []
    size = 0
    try:
        for row in rows:
            if not isinstance(row, SpectrumError):
                held.append(row)
                size += _ROW_BYTES + 16 * len(row["x"])
            if isinstance(row, SpectrumError) or size >= LIMITS.piece_bytes:
                yield from _frame(held, columns)
                held, size = [], 0
            if isinstance(row, SpectrumError):
                yield row
    except SpectrumError:
        yield from _frame(held, columns)
        raise
    yield from _frame(held, columns)


def _frame(rows: list[Row], columns: Columns) -> list[pl.DataFrame]:
    if not rows:
        return []
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN.
        lists = [
            pl.Series(name, [pl.Series(np.asarray(row[name], np.float64)) for row in rows])
            for name in ("x", "intensity")
        ]
    others = [pl.Series(name, [row[name] for row in rows], columns[name]) for name in columns]
    return [pl.DataFrame([*others, *lists])]
