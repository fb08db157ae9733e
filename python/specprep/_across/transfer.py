"""Fits a transfer between two instruments."""

import contextlib
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from specprep import _native
from specprep._across.arguments import Frame, warn
from specprep._core.batch import Batch, Floats, Rows
from specprep._core.errors import ParameterError, SpectrumError
from specprep._core.pipeline import Pipeline
from specprep._polars.frames import Layout, collected, identifying
from specprep._polars.reshaping import from_matrix
from specprep.steps._grid import Resample
from specprep.steps._transfer import Transfer

_BY_ROW = "to pair them by row, drop the id column (on the command line, add --by-row)"


def transfer(
    spectra: Frame | NDArray[Any],
    to: Frame | NDArray[Any],
    half_window: int = 7,
    components: int = 2,
    *,
    x: str = "x",
    intensity: str = "intensity",
) -> Transfer:
    """A step that makes spectra from the instrument of `spectra` look like those of `to`.

    The two hold the same samples, paired by `id` if both have that column, and otherwise by row.
    Each point of `to` is predicted from the points of `spectra` within `half_window` of it, by PLS
    regression with so many `components`, on points scaled to unit variance. Spectra on another axis
    are first interpolated onto that of `to`, which they must cover. Matrices count as having no x.

    Each further component passes on more noise, so try `components=1` on samples kept aside.
    """
    for name, value, least in (("half_window", half_window, 0), ("components", components, 1)):
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise ParameterError(f"{name} must be a whole number, not {value!r}")
        if not least <= value <= 1000:
            raise ParameterError(f"{name} must be from {least} to 1000, not {value}")
    source_frame, source = _checked("spectra", spectra, x, intensity)
    target_frame, target = _checked("to", to, x, intensity)
    partners = _partners(source_frame, target_frame)
    if (source._x is None) != (target._x is None):
        raise ParameterError("only one of spectra and to has an x; give both one, or neither")
    with _blaming("to", target_frame):
        grid = target.axis
    together = Batch._concat([target._take(partners[:1]), source])
    same_axis = not _native.statistics.off_axis(together._columns, 0)
    if not same_axis:
        with _blaming("spectra", source_frame):
            source = _resampled(source, grid)

    coefficients, offsets, explained = _native.fit_transfer(
        source._intensity, target._take(partners)._intensity, half_window, components
    )
    if explained < 0.5:
        warn(
            f"the transfer explains only {explained:.0%} of the differences between the samples; "
            "check that each pair is one sample, and that the samples differ by more than noise"
        )
    return Transfer(
        coefficients=tuple(map(tuple, coefficients)),
        offsets=tuple(offsets),
        grid=None if grid is None else tuple(grid),
        same_axis=same_axis,
    )


@contextlib.contextmanager
def _blaming(name: str, frame: pl.DataFrame) -> Iterator[None]:
    """Both frames have the same ids, so an error must also say which frame it means."""
    try:
        with identifying(frame):
            yield
    except SpectrumError as error:
        error.cause = f"in `{name}`, {error.cause}"
        raise


def _checked(
    name: str, given: Frame | NDArray[Any], x: str, intensity: str
) -> tuple[pl.DataFrame, Batch]:
    if isinstance(given, np.ndarray):
        frame, x = from_matrix(given).rename({"intensity": intensity}), "x"
    else:
        frame = collected(given)
    layout = Layout.of(frame.schema, x, intensity)
    if frame.is_empty() or layout.snr is not None:
        found = "is empty" if frame.is_empty() else "holds peak lists"
        raise ParameterError(f"`{name}` {found}, but a transfer needs profile spectra")
    with _blaming(name, frame):
        return frame, layout.batch(Pipeline([], x, intensity).transform(frame))


def _partners(source: pl.DataFrame, target: pl.DataFrame) -> Rows:
    """For each row of the source, the row of the target that holds the same sample."""
    if "id" not in source.columns or "id" not in target.columns:
        if source.height != target.height:
            raise ParameterError(
                f"{source.height} spectra cannot be paired by row with {target.height}; "
                "give the same samples from both instruments, in the same order"
            )
        return np.arange(source.height, dtype=np.int64)
    ours, theirs = (frame["id"].cast(pl.String) for frame in (source, target))
    for name, ids, others in (("spectra", ours, theirs), ("to", theirs, ours)):
        if ids.has_nulls():
            raise ParameterError(f"an id in `{name}` is null, so it has no pair; {_BY_ROW}")
        if (repeated := ids.filter(ids.is_duplicated())).len():
            raise ParameterError(
                f"the id {repeated[0]!r} is repeated in `{name}`, so it has no one pair; "
                f"average the replicates or, {_BY_ROW}"
            )
        if (alone := ids.filter(~ids.is_in(others.implode()))).len():
            raise ParameterError(
                f"{len(alone)} of the {len(ids)} ids in `{name}`, such as {alone[0]!r}, have no "
                f"pair from the other instrument; give the same samples the same ids or, {_BY_ROW}"
            )
    rows = {id: row for row, id in enumerate(theirs)}
    return np.array([rows[id] for id in ours], dtype=np.int64)


def _resampled(source: Batch, grid: Floats | None) -> Batch:
    if grid is None or source._x is None:
        raise ParameterError(
            "the spectra differ in their number of points; give frames with x, so that they can "
            "be resampled"
        )
    for row in range(len(source)):
        own = source._x.row(row)
        if own.min() > grid.min() or own.max() < grid.max():
            raise SpectrumError(
                f"its x ({own[0]:g} to {own[-1]:g}) does not cover the other instrument's "
                f"({grid[0]:g} to {grid[-1]:g}); trim the spectra of `to` to what both cover",
                row=row,
            )
    return Resample(grid=tuple(grid)).transform(source)
