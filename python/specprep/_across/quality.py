"""A table that describes each spectrum."""

import numpy as np
import polars as pl

from specprep import _native
from specprep._core.batch import Batch
from specprep._core.chunk import Chunk
from specprep._core.errors import ParameterError
from specprep._core.plan import Plan, centroided_rows
from specprep._core.threads import overlapped
from specprep._polars.frames import Layout
from specprep._polars.streams import frames_of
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
    - `tic`: the trapezoid area over x; for a peak list or a centroided spectrum, the sum.
    - `noise` and `peaks`: the level and the count that `peaks` finds with its defaults.
    - `empty`: it is null, has no points, or is 0 throughout.
    - `saturated`: three neighbouring points hold its largest value.
    - `irregular`: points seem to be missing from a profile. Over one step of x in a
      thousand is shorter, by a quarter or more, than the step below it.
    - `problem`: why any pipeline would refuse it. Its measures are then null.

    A lazy frame is streamed.
    """
    if not isinstance(spectra, pl.DataFrame | pl.LazyFrame):
        raise ParameterError(f"expected a Polars frame, not {type(spectra).__name__}")
    schema = spectra.collect_schema()
    layout = Layout.of(schema, x, intensity)
    for name in sorted({"points", *_MEASURES, "problem"} & {*schema} - {*layout.names}):
        raise ParameterError(f"quality needs the column name {name!r}; rename or drop yours")

    def described(frame: pl.DataFrame) -> pl.DataFrame:
        chunk = layout.chunk(frame)
        return pl.DataFrame([*chunk.columns.values(), *quality_of(chunk)])

    return pl.concat(overlapped(described, frames_of(spectra)), rechunk=True)


def quality_of(chunk: Chunk) -> pl.DataFrame:
    """The columns that `quality` adds, for each row of a chunk."""
    checked = Plan([]).run(chunk, strict=False)
    spectra, rows = checked.good_spectra, checked.good_rows
    kinds = [spectra]
    if (centroided := centroided_rows(checked)) is not None:
        profiles, lists = np.flatnonzero(~centroided), np.flatnonzero(centroided)
        x, intensity, _ = spectra._take(lists)._columns
        kinds = [spectra._take(profiles), Batch(x, intensity, intensity)]
        rows = rows[np.concatenate([profiles, lists])]
    measures = [
        row for kind in kinds for row in _native.statistics.quality(kind._columns, dict(Peaks()))
    ]
    numbers = np.full(len(chunk), np.nan)
    numbers[rows] = np.arange(len(rows))
    places = pl.Series(numbers, nan_to_null=True).cast(pl.Int64)
    table = pl.DataFrame(measures, _MEASURES, orient="row").select(pl.all().gather(places))

    problems: list[str | None] = [None] * len(chunk)
    empty = table["empty"].to_list()
    for row, error in checked.failures.items():
        problems[row] = error.cause
        empty[row] = not chunk.spectra._intensity.row(row).any()
    table = table.with_columns(
        pl.col(_FLAGS[1:]).fill_null(False),
        empty=pl.Series(empty, dtype=pl.Boolean),
        problem=pl.Series(problems, dtype=pl.String),
    )
    return pl.DataFrame([pl.Series("points", np.diff(chunk.spectra.offsets)), *table])
