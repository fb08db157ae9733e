"""Frames of spectra to and from matrices, wide tables and long tables."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from specprep._core.batch import Batch, Floats, as_floats
from specprep._core.errors import ParameterError
from specprep._polars.frames import SPECTRUM, Layout, collected, identifying, to_series

_UNITS = r"nm|µm|μm|um|cm-1|cm\^-1|cm⁻¹|1/cm|da|m/z|ev|ppm"
_POSITION = re.compile(
    rf"(?:x|mz|m/z|wl|wn|nm)?[ _]?([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?)[ _]?"
    rf"(?:[(\[]?(?:{_UNITS})[)\]]?)?",
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"\D*[1-9]\d{0,2}(,\d{3})?\D*")


def position_in(header: str) -> float | None:
    """The x that a column's header gives, as in `850`, `850,5`, `850 nm` or `X850`."""
    found = _POSITION.fullmatch(header.strip())
    return float(found[1].replace(",", ".")) if found else None


def _on_one_axis(frame: pl.DataFrame, layout: Layout) -> tuple[Floats, Floats | None]:
    chunk = layout.chunk(frame)
    chunk.raise_first_failure()
    batch = chunk.spectra
    with identifying(frame):
        axis, shape = batch.axis, batch._shape()
    return batch._intensity.take_values().reshape(shape), axis


def to_matrix(
    frame: pl.DataFrame | pl.LazyFrame, *, x: str = "x", intensity: str = "intensity"
) -> Floats:
    """The intensities as a 2-D array, one spectrum a row. All must be on one x."""
    frame = collected(frame)
    return _on_one_axis(frame, Layout.of(frame.schema, x, intensity))[0]


def from_matrix(matrix: ArrayLike, x: ArrayLike | None = None) -> pl.DataFrame:
    """A frame of the spectra in a matrix's rows, all on the same `x`."""
    # Both are copied, since a frame must not change when the caller's arrays do.
    values = as_floats(matrix, "the spectra").copy()
    axis = None if x is None else as_floats(x, "x").copy()
    batch = Batch.from_matrix(values, axis)
    columns = {"x": batch._x, "intensity": batch._intensity}
    return pl.DataFrame(
        [to_series(n, column) for n, column in columns.items() if column is not None]
    )


def to_wide(
    frame: pl.DataFrame | pl.LazyFrame, *, x: str = "x", intensity: str = "intensity"
) -> pl.DataFrame:
    """The frame's other columns, then one for each x (or each point's number, if it has no x)."""
    frame = collected(frame)
    layout = Layout.of(frame.schema, x, intensity)
    matrix, axis = _on_one_axis(frame, layout)
    positions = range(matrix.shape[1]) if axis is None else axis.tolist()
    names = [repr(position).removesuffix(".0") for position in positions]
    others = frame.drop(layout.names)
    if len({*names, *others.columns}) < len(names) + others.width:
        raise ParameterError(
            "two columns would have one name, as x repeats a value or matches another column; "
            "resample the spectra, or rename that column"
        )
    return pl.DataFrame([*others, *pl.from_numpy(matrix, names, orient="row")] if names else others)


def from_wide(
    table: pl.DataFrame | pl.LazyFrame,
    x: ArrayLike | None = None,
    *,
    columns: Sequence[str] | None = None,
) -> pl.DataFrame:
    """A frame of spectra from a table with a spectrum a row and a column for each x.

    The spectrum is in `columns`: by default, those whose header is a position such as `850`,
    `850 nm` or `X850`. `x` replaces the positions in the headers. Other columns are kept.
    """
    table = collected(table)
    if columns is None:
        columns = [name for name in table.columns if position_in(name) is not None]
        if len({name.strip()[:1].isalpha() for name in columns}) > 1:
            raise ParameterError(
                f"the headers {columns[0]!r} to {columns[-1]!r} are written in two ways, so some "
                "may be labels; pass columns="
            )
    columns = [columns] if isinstance(columns, str) else list(columns)
    if not columns:
        raise ParameterError(
            "no header is a position such as 850 or '850 nm'; pass columns= and x="
        )
    _need_numbers(table, columns)
    if x is None:
        if any("," in name for name in columns) and all(map(_THOUSANDS.fullmatch, columns)):
            raise ParameterError(
                f"the comma in headers such as {max(columns, key=len)!r} may mark decimals or "
                "thousands; pass x="
            )
        positions = [position_in(name) for name in columns]
        x = None if None in positions else np.array(positions)
    matrix = table.select(pl.col(name).cast(pl.Float64) for name in columns).to_numpy(order="c")
    return _beside(table.drop(columns), from_matrix(matrix, x))


def from_long(
    table: pl.DataFrame | pl.LazyFrame,
    by: str | Sequence[str] | None = None,
    *,
    x: str = "x",
    intensity: str = "intensity",
) -> pl.DataFrame:
    """A frame of spectra from a table with a point a row, in order of first appearance.

    `by` names the columns that tell spectra apart: by default, all but `x` and `intensity`. Any
    other column is kept, as one value if it has only one in each spectrum, or else as a list.
    """
    table = collected(table)
    _need_numbers(table, [x, intensity])
    others = [name for name in table.columns if name not in (x, intensity)]
    if by is None:
        keys = [name for name in others if name != "snr"]
    else:
        keys = [by] if isinstance(by, str) else list(by)
    for name in keys:
        if name not in others:
            raise ParameterError(f"cannot group by {name!r}; there are: {', '.join(others)}")
    if keys:
        grouped = table.group_by(keys, maintain_order=True).agg(pl.all())
    else:
        grouped = table.select(pl.all().implode()).head(table.height)
    if by is None and keys and table.height > 1 and grouped.height == table.height:
        raise ParameterError(
            f"the columns {', '.join(keys)} make each point a spectrum of its own; pass by="
        )
    for name in others:
        if name not in (*keys, "snr") and (grouped[name].list.n_unique() == 1).all():
            grouped = grouped.with_columns(pl.col(name).list.first())
    spectra = grouped.select(x=pl.col(x).cast(SPECTRUM), intensity=pl.col(intensity).cast(SPECTRUM))
    return _beside(grouped.select(others), spectra)


def _need_numbers(table: pl.DataFrame, names: Sequence[str]) -> None:
    schema = table.schema
    for name in names:
        if name not in schema:
            listed = ", ".join(table.columns[:12])
            raise ParameterError(f"the table has no column {name!r}; its first are: {listed}")
        if not schema[name].is_numeric():
            raise ParameterError(f"column {name!r} is {schema[name]}; cast it to numbers first")


def _beside(others: pl.DataFrame, spectra: pl.DataFrame) -> pl.DataFrame:
    for name in {"x", "intensity"} & set(others.columns):
        raise ParameterError(f"the spectra need the column name {name!r}; rename yours")
    return pl.DataFrame([*others, *spectra])
