"""Steps as Polars expressions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from specprep._core.batch import Batch
from specprep._core.chunk import Chunk
from specprep._core.errors import OnError, ParameterError, SpectrumError, is_strict
from specprep._core.plan import Plan
from specprep._plugins import registry
from specprep._polars.callbacks import elementwise
from specprep._polars.frames import SPECTRUM, to_column, to_series


class UnknownStepError(ParameterError, AttributeError):
    """Also an AttributeError, so that `hasattr` and completion work on the namespace."""


def method(name: str, intensity: pl.Expr) -> Callable[..., pl.Expr]:
    try:
        kind = registry.find("step", name)
    except ParameterError as error:
        raise UnknownStepError(*error.args) from None

    def expression(
        *positional: object,
        x: str | pl.Expr | None = None,
        on_error: OnError = "raise",
        **parameters: Any,
    ) -> pl.Expr:
        # The input may be another expression's result, in which all zeros are valid.
        plan, strict = (
            Plan([kind(*positional, **parameters)], refuse_zeros=False),
            is_strict(on_error),
        )
        plan.refuse_added_columns("an expression")
        if plan.stages[0].effect not in ("intensity", None):
            raise _changes_x(name)
        if plan.stages[0].needs_x and x is None:
            raise ParameterError(f'{name} needs x; name its column, as in {name}(x="x")')
        inputs = [intensity] if x is None else [intensity, pl.col(x) if isinstance(x, str) else x]
        return elementwise(inputs, partial(_run, plan, strict), SPECTRUM)

    expression.__doc__ = kind.__doc__
    return expression


def _changes_x(name: str) -> ParameterError:
    return ParameterError(
        f"{name} changes x, but an expression gives one column; "
        f'use frame.pipe(specprep.step("{name}", ...))'
    )


def _run(plan: Plan, strict: bool, columns: Sequence[pl.Series]) -> pl.Series:
    """Transform a batch of rows. Null stays null, as in Polars' own expressions."""
    intensity = columns[0]
    rows = np.flatnonzero(intensity.is_not_null().to_numpy()).astype(np.int64)
    x = None
    if len(columns) > 1:  # A literal x arrives as one row.
        x = to_column(columns[1]).take(rows if len(columns[1]) == len(intensity) else rows * 0)
    given = Batch(x, to_column(intensity).take(rows))
    try:
        chunk = plan.run(Chunk(given, numbers=rows), strict)
    except SpectrumError as error:
        # Polars does not say where in the frame its batch lies.
        error.step = f"counting from the start of its batch, {error.step or intensity.name}"
        raise
    result = chunk.good_spectra
    if chunk.failures:
        given = given._take(chunk.good_rows)
    same_x = result._x is given._x or np.array_equal(result.x, given.x)  # type: ignore[arg-type]
    if not (same_x and np.array_equal(result.offsets, given.offsets)):
        raise _changes_x(plan.stages[0].step.name)
    valid = np.zeros(len(intensity), dtype=np.bool_)
    valid[rows[chunk.good_rows]] = True
    return to_series(intensity.name, result._intensity, None if valid.all() else valid)
