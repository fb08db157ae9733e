"""Making and comparing peak lists."""

import numpy as np

from support import assert_close, frame_of, rows


def peaks_at(*masses, heights=None):
    """A peak list for each list of masses. Heights are 1 unless given; snr is ten times that."""
    heights = heights or [np.ones(len(x)) for x in masses]
    return frame_of([(x, y, 10 * np.asarray(y)) for x, y in zip(masses, heights, strict=True)])


def assert_same(frame, expected, tolerance=1e-9):
    """`expected` has x, intensity and perhaps snr for each row. x is held to 1e-13."""
    for name, values in zip(["x", "intensity", "snr"], zip(*expected, strict=True), strict=False):
        assert_close(rows(frame, name), values, 1e-13 if name == "x" else tolerance)
