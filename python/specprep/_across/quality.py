"""A table that describes each spectrum."""

import numpy as np
import polars as pl

from specprep import _native
from specprep._core.errors import ParameterError
from specprep._core.plan import Plan
from specprep._polars.frames import Layout, collected
from specprep.steps import Peaks

_FLAGS = ["empty", "saturated", "irregular"]
_MEASURES = pl.Schema(
    dict.fromkeys(["x_min", "x_max", "tic", "noise"], pl.Float64())
    | {"peaks": pl.Int64()}
    | dict.fromkeys(_FLAGS, pl.Boolean())
)


def quality(
    spectra: pl.DataFrame | pl.LazyFrame, *, x: str = "x", intensity: str = "intensity"
) -> pl.DataFrame:
    """Describe each spectrum, good or bad: the frame's other columns, and then these.

    - `points`, `x_min`, `x_max`.
    - `tic`: the trapezoid area over x; for a peak list, the sum of its intensities.
    - `noise` and `peaks`: the level and the count that `peaks` finds with its defaults.
    - `empty`: it is null, has no points, or is 0 throughout.
    - `saturated`: three neighbouring points hold its largest value.
    - `irregular`: points seem to be missing, as in centroided data. Over one step of x in a
      thousand is shorter, by a quarter or more, than the step below it.
    - `problem`: why any pipeline would refuse it. Its measures are then null.
    """
    frame = collected(spectra)
    layout = Layout.of(frame.schema, x, intensity)
    others = frame.drop(layout.names)
    for name in sorted({"points", *_MEASURES, "problem"} & set(others.columns)):
        raise ParameterError(f"quality needs the column name {name!r}; rename or drop yours")

    progress = layout.start(frame, strict=False)
    Plan([]).run(progress, strict=False)
    measures = _native.statistics.quality(progress.batch._columns, dict(Peaks()))
    places = pl.Series(np.zeros(frame.height, np.int64)).clear(frame.height)
    places = places.scatter(progress.rows, np.arange(len(measures)))
    table = pl.DataFrame(measures, _MEASURES, orient="row").select(pl.all().gather(places))

    lists = frame[intensity].cast(pl.List(pl.Float64))
    failed = [error.row or 0 for error in progress.errors]
    problems: list[str | None] = [None] * frame.height
    empty = table["empty"].to_list()
    for row, error, values in zip(failed, progress.errors, lists.gather(failed), strict=True):
        problems[row] = error.cause
        empty[row] = values is None or not values.to_numpy().any()
    table = table.with_columns(
        pl.col(_FLAGS[1:]).fill_null(False),
        empty=pl.Series(empty, dtype=pl.Boolean),
        problem=pl.Series(problems, dtype=pl.String),
    )
    points = lists.list.len().fill_null(0).cast(pl.Int64).alias("points")
    return pl.DataFrame([*others, points, *table])
