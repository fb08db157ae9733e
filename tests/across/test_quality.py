import numpy as np
import polars as pl
import pytest

import specprep as sp
from support import frame_of, rows
from support.r import maldiquant


def test_measures_are_maldiquants(real):
    whole = real.select("x", "intensity")[::4]
    x, y = rows(whole, "x")[0], rows(whole)[0]
    # One gap in 1,000 steps is allowed, and one in 999 is not.
    parts = [y > np.median(y), np.delete(np.arange(1003), 5), np.delete(np.arange(1002), 5)]
    frame = pl.concat([whole, frame_of([(x[part], y[part]) for part in parts])])
    expected = maldiquant(
        """t(sapply(spectra, function(s) c(length(s), range(mass(s)), totalIonCurrent(s),
        estimateNoise(s)[1, 2], length(detectPeaks(s)), isEmpty(s), !isRegular(s))))""",
        frame,
    )
    found = sp.quality(frame)
    np.testing.assert_allclose(found.drop("saturated", "problem").to_numpy(), expected, rtol=1e-12)
    assert found["irregular"].to_list()[-4:] == [False, True, False, True]


def test_bad_spectra_are_described():
    x = [1.0, 2.0, 3.0, 4.0, 5.0]
    cases = {
        "null": (None, None),
        "good": (x, [0, 1, 9, 1, 0]),
        "no points": ([], []),
        "zeros": (x, [0] * 5),
        "nan": (x, [0.0, 0.0, np.nan, 0.0, 0.0]),
        "unsorted": ([1.0, 3.0, 2.0], [1, 2, 3]),
        "clipped": (x[::-1], [1, 9, 9, 9, 1]),
    }
    lists = pl.List(pl.Float64)
    frame = pl.DataFrame(
        [(name, *case) for name, case in cases.items()],
        {"id": pl.String, "x": lists, "intensity": lists},
        orient="row",
    )
    found = sp.quality(frame.lazy())
    assert found["points"].to_list() == [0, 5, 0, 5, 5, 3, 5]
    assert found["tic"].to_list() == [None, 11, None, None, None, None, 28]
    assert found.filter("empty")["id"].to_list() == ["null", "no points", "zeros"]
    assert found.filter("saturated").select("id", "x_min", "x_max").rows() == [("clipped", 1, 5)]
    assert found.filter(pl.col("problem").is_null())["id"].to_list() == ["good", "clipped"]
    assert "NaN" in found["problem"][4]
    assert sp.quality(frame.clear()).schema == found.schema
    assert sp.quality(frame.head(1)).equals(found.head(1))


def test_smooth_or_rounded_axes_are_regular():
    axes = [np.linspace(0, 1, 101), np.sqrt(np.arange(100, 201)), np.linspace(900, 400, 101) / 7]
    frame = frame_of([(x.round(3), np.arange(101)) for x in axes])
    assert not sp.quality(frame)["irregular"].any()


def test_peak_lists_and_spectra_without_x():
    peaks = sp.quality(frame_of([([1, 5, 6], [2, 2, 2], [3, 3, 3]), ([], [], [])]))
    assert peaks.select("tic", "noise", "peaks", "empty", "saturated", "irregular").rows() == [
        (6, None, 3, False, False, False),
        (0, None, 0, True, False, False),
    ]
    assert sp.quality(sp.from_matrix([[2, 4, 2]])).select("x_min", "tic").row(0) == (None, 6)


def test_no_column_is_overwritten():
    with pytest.raises(sp.ParameterError, match="'noise'"):
        sp.quality(sp.from_matrix([[1, 2]]).with_columns(noise=1))
