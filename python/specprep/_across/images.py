"""One column of a map as an image."""

from __future__ import annotations

import contextlib

import numpy as np
import polars as pl

from specprep._across.arguments import Frame
from specprep._across.pixels import PIXELS, STAGE, Grid, label, numbers
from specprep._core.batch import Floats
from specprep._core.errors import ParameterError, suggestion
from specprep._polars.frames import collected
from specprep._polars.streams import frames_of


def to_image(
    frame: Frame, column: str | pl.Expr, *, x: str | None = None, y: str | None = None
) -> Floats:
    """A column of a map as a 2-D array, with rows by rising y and columns by rising x.

    `column` is a name or an expression, such as `pl.col("D_height") / pl.col("G_height")`. A pixel
    that is missing or has failed is NaN. The array spans the positions that the frame has.

    Spectra are placed by `pixel_x` and `pixel_y`, or else by `stage_x` and `stage_y`, or by the
    columns named in `x` and `y`. Positions must be within a quarter of a step of an even grid, and
    no two on one pixel. A lazy frame is streamed.
    """
    grid, values = placed(frame, column, x, y)
    return grid.image(numbers(values))


def placed(
    frame: Frame, column: str | pl.Expr, x: str | None, y: str | None
) -> tuple[Grid, pl.Series]:
    """The arguments of `to_image` as a grid, and a value for each row."""
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise ParameterError(f"expected a Polars frame, not {type(frame).__name__}")
    if (x is None) != (y is None):
        raise ParameterError("name the columns of both x and y, or of neither")
    names = None if x is None or y is None else (x, y)
    schema = frame.collect_schema()
    used = column.meta.root_names() if isinstance(column, pl.Expr) else [column]
    for name in (*used, *(names or ())):
        if not isinstance(name, str) or name not in schema:
            raise ParameterError(f"the frame has no column {name!r}; {suggestion(name, schema)}")
    kept = [name for name in schema if name in ("id", *(names or (*PIXELS, *STAGE)))]
    for name in (*(names or ()), *([column] if isinstance(column, str) else [])):
        numbers(pl.Series(name, [], schema[name]))  # Refused now, and not after a long read.

    if isinstance(column, pl.Expr) and any(schema[name].is_nested() for name in used):
        table = collected(frame.select(column.alias(""), *kept))  # Polars streams the spectra.
        values = table.to_series().alias(column.meta.output_name())
    else:
        table = _columns(frame, list(dict.fromkeys([*kept, *used])))
        values = table[column] if isinstance(column, str) else table.select(column).to_series()
    if len(values) != table.height:
        raise ParameterError("the expression must give one number for each spectrum")

    grid = Grid.of(table, names)
    homeless = ~np.isnan(numbers(values))
    homeless[grid.rows] = False
    for row in np.flatnonzero(homeless)[:1].tolist():
        raise ParameterError(
            f"{label(table, row)} has no position in {grid.x.name} and {grid.y.name}; "
            "filter the frame to one map"
        )
    return grid, values


def _columns(frame: Frame, names: list[str]) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame) or "intensity" not in frame.collect_schema():
        return collected(frame.select(names))
    with contextlib.closing(frames_of(frame)) as parts:
        return pl.concat([pl.DataFrame([part[name] for name in names]) for part in parts])
