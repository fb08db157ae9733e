"""Fewer points for display, with every peak's tip among them."""

import numpy as np

from specprep._core.batch import Batch, Floats, Rows
from specprep.steps import Peaks

_MAXIMA = Peaks(snr=0)


def among(length: int, *chosen: Rows | list[int]) -> Rows:
    """The sorted union of indices, several times sooner than `numpy.unique` finds it."""
    marked = np.zeros(length, np.bool_)
    for indices in chosen:
        marked[indices] = True
    return np.flatnonzero(marked)


def envelope(y: Floats, buckets: int) -> Rows:
    """The indices of both ends, and of the lowest and highest point in each run of neighbours.

    With a run for each pixel, the line through them covers the same pixels as the whole line.
    """
    width = -(-len(y) // buckets)
    if width <= 2:
        return np.arange(len(y), dtype=np.int64)
    runs = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    starts = np.arange(0, len(y), width)
    return among(len(y), [0, -1], starts + runs.argmin(1), starts + runs.argmax(1))


def thin(y: Floats, buckets: int) -> Rows:
    """The `envelope`, and every point that `peaks()` could pick at any `snr`."""
    finite = np.isfinite(y)
    if not finite.all():  # As the lowest of its run, a gap stays visible and hides no tip.
        y = np.where(finite, y, np.nextafter(y[finite].min(initial=0), -np.inf))
    kept = envelope(y, buckets)
    # The highest point within half a window is also the highest of any run no wider than that.
    if len(y) <= buckets * _MAXIMA.half_window or y.min() == y.max():
        return kept
    # `peaks` looks only above zero. Scaling by a power of two changes no comparison.
    positive = np.ldexp(y, -np.frexp(np.abs(y).max())[1])
    positive -= min(positive.min(), 0)
    tips = _MAXIMA.transform(Batch.from_matrix(positive, np.arange(len(y)))).x
    return among(len(y), kept, np.asarray(tips, np.int64))
