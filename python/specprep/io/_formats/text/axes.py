"""Whether a run of numbers could be an axis."""

from __future__ import annotations

import numpy as np

from specprep._core.batch import Floats, Rows

LEAP = 5
"""A step more than so many times the others is a break in an axis."""


def is_axis(values: Floats, share: float = 0.9) -> bool:
    """Whether at least that share of the steps go one way. A few slips do not unmake an axis."""
    before, after = values[:-1], values[1:]
    steps = max(np.count_nonzero(after > before), np.count_nonzero(after < before))
    return bool(steps >= share * len(before) > 0)


def first_turn(values: Floats) -> int | None:
    """The first value that goes against the direction of most."""
    steps = np.diff(values)
    against = np.flatnonzero(~(steps * np.sign(np.sign(steps).sum() or 1) >= 0))
    return int(against[0]) + 1 if len(against) else None


def is_counter(values: Floats) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    if len(values) < 2 or values[0] not in (0, 1):
        return False
    return bool((values == values[0] + np.arange(len(values))).all())


def is_even(values: Floats) -> bool:
    """Whether the steps go one way, and none is twice another."""
    steps = np.abs(np.diff(values))
    return is_axis(values, 1) and bool(steps.max() < 2 * steps.min())


def continues(value: float, values: Floats) -> bool:
    """Whether `value` could come just before these."""
    if len(values) < 2:
        return False
    steps = np.diff(values[:50])
    step = values[0] - value
    return bool(step * steps.sum() > 0 and abs(step) <= LEAP * np.abs(steps).max())


def overlap(one: Floats, other: Floats) -> bool:
    """Whether two axes cover much the same range."""
    shared = min(one.max(), other.max()) - max(one.min(), other.min())
    return bool(shared >= max(np.ptp(one), np.ptp(other)) / 4)


def restarts(x: Floats, lengths: Rows) -> dict[int, int]:
    """Of axes end to end, those whose first two values come again, and at which point."""
    ends = np.cumsum(lengths)
    starts, long = ends - lengths, lengths > 0
    at = np.flatnonzero(x == np.repeat(x[starts[long]], lengths[long]))
    owners = np.searchsorted(ends, at, side="right")
    is_inside = (at > starts[owners] + 1) & (at + 1 < ends[owners])
    at, owners = at[is_inside], owners[is_inside]
    is_again = (x[at + 1] == x[starts[owners] + 1]) & (x[at + 1] != x[at])
    owners, points = owners[is_again], (at - starts[owners])[is_again]
    return dict(zip(owners[::-1].tolist(), points[::-1].tolist(), strict=True))
