"""Spectra that are given to a step as a parameter, such as a reference."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

import specprep as sp


def unpacked(given: dict[str, Any], name: str, *, single: bool) -> dict[str, Any]:
    """Replace a frame under `name` by its intensities and its x, which a file can hold."""
    frame = given.get(name)
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return given
    frame = frame.lazy().collect()
    if frame.is_empty() or (single and frame.height > 1):
        raise ValueError(
            f"the frame given as {name} has {frame.height} rows; "
            + ("choose one, or combine them with sp.average" if single else "give one or more")
        )
    try:
        rows = sp.to_matrix(frame).tolist()
    except sp.SpecprepError as error:
        raise ValueError(f"the frame given as {name} cannot be used: {error}") from None
    axis = {f"{name}_x": frame["x"][0].to_list()} if "x" in frame.columns else {}
    return given | axis | {name: rows[0] if single else rows}


def on_axis(
    name: str,
    rows: Sequence[Sequence[float]],
    own_x: Sequence[float] | None,
    x: Sequence[float] | None,
) -> Sequence[Sequence[float]]:
    """Interpolate rows that have an x of their own onto the data's."""
    if own_x is None:
        return rows
    if x is None:
        raise sp.ParameterError(f"{name} has an x but the data has none; give both one, or neither")
    if not own_x or any(len(row) != len(own_x) for row in rows):
        raise sp.ParameterError(f"{name}_x must have one value for each point of {name}")
    # An end may fall short by as much as storing it as Float32 does.
    grid = np.clip(x, min(own_x), max(own_x))
    if not np.allclose(grid, x, rtol=2e-7, atol=0):
        raise sp.ParameterError(
            f"the x of {name} ({own_x[0]:g} to {own_x[-1]:g}) does not cover the data's "
            f"({x[0]:g} to {x[-1]:g}); put trim before this step"
        )
    try:
        batch = sp.steps.Resample(grid=tuple(grid)).transform(sp.Batch.from_matrix(rows, own_x))
    except sp.SpectrumError as error:
        raise sp.ParameterError(f"{name} cannot be used: {error}") from None
    return list(batch.matrix.tolist())
