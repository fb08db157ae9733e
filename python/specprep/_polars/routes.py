"""Runs a plan on each kind of data that a pipeline takes."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from specprep._core.batch import Batch, Floats, as_floats
from specprep._core.errors import ParameterError, SpecprepWarning, SpectrumError
from specprep._core.plan import Plan, Progress, Stage, label, warn_not_profile
from specprep._core.step import Step
from specprep._polars.callbacks import elementwise
from specprep._polars.frames import SPECTRUM, Layout, identify, identifying, to_series

_ROW = "__specprep_row"
_RESULT = "__specprep_result"


def start_array(data: ArrayLike, x: ArrayLike | None) -> Progress:
    if hasattr(data, "columns"):
        raise ParameterError(
            f"cannot tell which columns of this {type(data).__name__} are the spectra; "
            "pass a NumPy array, or a Polars frame made with from_wide"
        )
    return Progress.of(Batch.from_matrix(data, x))


def on_array(plan: Plan, data: ArrayLike, x: ArrayLike | None, strict: bool) -> Floats:
    """Stays clear of Polars, which cannot work in a forked child."""
    progress = start_array(data, x)
    given = progress.batch
    plan.check(has_x=x is not None, peaks=False)
    for stage in reversed(plan.stages):
        if stage.effect == "profile":
            break
        if stage.step._warps:
            raise ParameterError(
                f"{stage.label} changes only x, which an array cannot return; follow it with bin "
                "or resample, or pass a frame made with from_matrix"
            )
    plan.run(progress, strict)
    batch = progress.batch
    try:
        shape = batch._shape()
        if batch._x is not given._x:
            _ = batch.axis
    except SpectrumError:
        raise ParameterError(
            "the results do not share one x, so they cannot form a matrix; end with bin, resample "
            "or peak_features, or pass a frame made with from_matrix"
        ) from None
    if not len(batch):
        if progress.errors and any(stage.effect != "intensity" for stage in plan.stages):
            raise progress.errors[0]  # No result shows how wide a row of NaN should be.
        shape = (0, np.shape(data)[-1])
    result = batch._intensity.take_values().reshape(shape)
    if progress.errors:
        result, good = np.full((len(given), shape[1]), np.nan), result
        result[progress.rows] = good
        warnings.warn(
            f"{len(progress.errors)} of {len(given)} spectra failed, and their rows are NaN; "
            f"the first is {progress.errors[0]}",
            SpecprepWarning,
            stacklevel=4,
        )
    return as_floats(result[0], "the result") if np.ndim(data) == 1 else result


class FrameRoute:
    """A plan for frames of one schema."""

    def __init__(self, plan: Plan, schema: pl.Schema, x: str, intensity: str, strict: bool) -> None:
        self._plan, self._strict = plan, strict
        self._layout = layout = Layout.of(schema, x, intensity)
        peaks = plan.check(has_x=layout.x is not None, peaks=layout.snr is not None)
        if peaks and "snr" in schema and layout.snr is None:
            raise ParameterError("peak lists need the column name 'snr'; rename yours")
        if not strict and schema.get("error", pl.String) not in (pl.String, pl.Null):
            raise ParameterError("on_error='flag' needs the column name 'error'; rename yours")
        self._result = Layout(layout.x, layout.intensity, "snr" if peaks else None)
        self._dropped = [layout.snr] if layout.snr and not peaks else []
        self._context = [name for name in ("id", "error", "centroided") if name in schema]

    def eager(self, frame: pl.DataFrame, spectra: Batch | None = None) -> pl.DataFrame:
        """With `spectra`, the frame's own are only stand-ins for them."""
        # Not with_columns, which may copy the other columns to match these in their chunks.
        changed = {series.name: series for series in self._columns(frame, None, spectra)}
        columns = {series.name: series for series in frame if series.name not in self._dropped}
        return pl.DataFrame(columns | changed)

    def lazy(self, frame: pl.LazyFrame) -> pl.LazyFrame:
        names = [*self._layout.names, *self._context]
        numbered = "id" not in names
        if numbered:  # Only then, since a row index keeps filters from reaching the source.
            frame, names = frame.with_row_index(_ROW), [*names, _ROW]
        fields: dict[str, pl.DataType] = dict.fromkeys(self._result.names, SPECTRUM)
        if not self._strict:
            fields["error"] = pl.String()

        def run(columns: Sequence[pl.Series]) -> pl.Series:
            part = pl.DataFrame(dict(zip(names, columns, strict=True)))
            return pl.DataFrame(self._columns(part, _ROW)).to_struct(_RESULT)

        inputs = [pl.col(name) for name in names]
        result = elementwise(inputs, run, pl.Struct(fields))
        return (
            frame.with_columns(result.alias(_RESULT))
            .with_columns(pl.col(_RESULT).struct.field(*fields))
            .drop(_RESULT, *self._dropped, *([_ROW] if numbered else []))
        )

    def _columns(
        self, frame: pl.DataFrame, numbers: str | None, spectra: Batch | None = None
    ) -> list[pl.Series]:
        """The columns that the plan sets."""
        check_centroided(
            [stage.step for stage in self._plan.stages], self._plan.first, frame, self._layout
        )
        with identifying(frame, numbers):
            if spectra is None:
                progress = self._layout.start(frame, self._strict)
            else:
                progress = Progress.of(spectra)
            given = progress.batch
            self._plan.run(progress, self._strict)
        valid = None
        if progress.errors:
            valid = np.zeros(frame.height, dtype=np.bool_)
            valid[progress.rows] = True
        names = (self._result.x, self._result.intensity, self._result.snr)
        columns = [
            frame[name].cast(SPECTRUM)
            if new is old and valid is None and spectra is None
            else to_series(name, new, valid)
            for name, new, old in zip(names, progress.batch._columns, given._columns, strict=True)
            if name is not None and new is not None
        ]
        if not self._strict:
            columns.append(self._messages(frame, progress.errors, numbers))
        return columns

    def _messages(
        self, frame: pl.DataFrame, errors: list[SpectrumError], numbers: str | None
    ) -> pl.Series:
        earlier = frame["error"].to_list() if "error" in frame.columns else [None] * frame.height
        spectra = frame[self._layout.intensity]
        rows = [error.row or 0 for error in errors]
        identify(errors, frame, numbers)
        for row, error in zip(rows, errors, strict=True):
            if earlier[row] is None or spectra[row] is not None:
                earlier[row] = str(error)
        return pl.Series("error", earlier, pl.String)


def check_centroided(
    steps: Sequence[Step], first: int, frame: pl.DataFrame, layout: Layout
) -> None:
    """Centroided spectra without `snr` look like profiles to a kernel."""
    if layout.snr or frame.schema.get("centroided") != pl.Boolean or not frame["centroided"].any():
        return
    for number, step in enumerate(steps, first):
        if step._warps:
            raise ParameterError(
                f"{label(number, step)} would pick peaks again from centroided spectra; make them "
                f"peak lists first, as with frame.with_columns(snr=pl.col({layout.intensity!r}))"
            )
        if step.needs_profile:
            warn_not_profile(label(number, step), "centroided spectra")
        if step.is_fitted and Stage(number, step).effect in ("peaks", "profile"):
            return
