"""What the tests and benchmarks share: the public data, R, and comparing spectra."""

import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("SPECPREP_DATA", ROOT.parent / "shared" / "data"))


def absent(what):
    """Skip for want of something, unless this run was promised everything."""
    if os.environ.get("SPECPREP_TEST_ALL"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"needs {what}")


def data(path=""):
    if not DATA.is_dir():
        absent("the public spectra that docs/test-data.md lists")
    return DATA / path


def rows(frame, column="intensity"):
    return [None if row is None else row.to_numpy() for row in frame[column]]


def frame_of(spectra):
    """A frame from (x, intensity) pairs, or (x, intensity, snr) for peak lists."""
    columns = zip(("x", "intensity", "snr"), zip(*spectra, strict=True), strict=False)
    return pl.DataFrame(
        pl.Series(name, [pl.Series(np.asarray(v, float)) for v in values])
        for name, values in columns
    )


def assert_close(found, expected, tolerance=1e-9):
    """Row by row, to `tolerance` of the expected row's largest value."""
    assert len(found) == len(expected) > 0
    for row, (a, b) in enumerate(zip(found, expected, strict=True)):
        assert np.shape(a) == np.shape(b), f"row {row}"
        allowed = tolerance * np.abs(b).max(initial=0)
        np.testing.assert_allclose(
            a, b, rtol=0, atol=allowed, equal_nan=False, err_msg=f"row {row}"
        )
