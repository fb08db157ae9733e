"""Published values: MALDIquant's unit tests, and Ripple's worked example."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import specprep as sp
from specprep import step
from support import frame_of, rows

R = np.tile(np.arange(10.0, 0, -1), 2)
TWENTY = np.array([8, 1, 7, 6, 3, 13, 5, 2, 19, 11, 15, 18, 9, 10, 20, 12, 17, 14, 16, 4.0])


def positions(y, x=None, **settings):
    spectrum = frame_of([(range(len(y)) if x is None else x, y)])
    return rows(step("peaks", **settings)(spectrum), "x")[0].tolist()


def test_maxima():
    assert positions([1, 1, 2, 1, 1, 3, 4], half_window=1, snr=0) == [0, 2, 6]
    assert positions([1, 2, 1, 2, 1], half_window=1, snr=0) == [1, 3]
    assert positions([1, 2, 1, 2, 1], half_window=1, snr=2) == [1, 3]
    assert positions([1, 2, 1, 2, 1], half_window=2, snr=0) == [1]


def test_with_no_noise_the_ratio_is_infinite():
    assert step("peaks")(frame_of([(range(5), [0, 0, 3, 0, 0])])).row(0) == ([2], [3], [np.inf])


def test_mad():
    assert step("noise")(R) == approx([3.7065] * 20, rel=1e-14)
    assert step("noise")(np.arange(1, 5)) == approx([1.4826] * 4, rel=1e-14)


@pytest.mark.parametrize(("decreasing", "first"), [(True, 7.5), (False, 5)])
def test_snip(decreasing, first):
    expected = [0] * 10 + [first, 5, 2.5] + [0] * 7
    assert step("snip", iterations=2, decreasing=decreasing)(R).tolist() == expected


def test_trapezoid_area():
    line = np.arange(1.0, 11)
    assert step("tic")(line, x=line) == approx(line / 49.5, rel=1e-15)


def test_savgol():
    fitted = step("savgol", window=5, order=3)(TWENTY)
    start = [7.642857142857, 2.428571428571, 4.857142857143, 5.142857142857]
    assert [*fitted[:4], *fitted[-2:]] == approx(
        [*start, 14.171428571429, 4.457142857143], abs=1e-12
    )
    ends = step("savgol", window=5, order=3, edges="nearest")(TWENTY)[[0, 1, -2, -1]]
    assert ends == approx(
        [5.685714285714, 4.428571428571, 12.142857142857, 7.257142857143], abs=1e-12
    )
    assert step("savgol", window=5, order=0)(np.arange(1, 11)) == approx(
        [3, 3, 3, 4, 5, 6, 7, 8, 8, 8]
    )
    spike = np.array([0, 0, 0, 10, 0, 0, 0])
    assert step("savgol", window=5)(spike).min() < 0
    assert step("savgol", window=5, clamp=True)(spike).min() == 0


def ripple(*steps):
    m = np.arange(1500.0, 4500)
    bands = [(2200, 8, 500), (2500, 15, 300), (2800, 5, 700), (3200, 20, 200), (3600, 10, 400)]
    y = 800 * np.exp(-(m - 2000) / 500) + 0.02 * (m - 2000)
    y += sum(h * np.exp(-((m - c) ** 2) / (2 * s**2)) for c, s, h in bands)
    y += 15 * (np.sin(0.3 * m) + 0.7 * np.sin(1.1 * m) + 0.3 * np.sin(2.7 * m))
    pipeline = sp.Pipeline([step("trim", low=2000, high=4000), *steps])
    return pipeline(frame_of([(m, np.maximum(0, y))]))


def cleaned(edges="fit"):
    smooth = step("savgol", window=11, order=2, clamp=True, edges=edges)
    return step("sqrt"), smooth, step("snip", iterations=25)


def test_ripple_trimmed_smoothed_and_corrected():
    (y,) = rows(ripple())
    assert len(y) == 2001
    assert (y.min(), y.max()) == approx((25.22105216303161, 1055.9484728959605), rel=1e-13)
    for window, tip in [(5, 29.5170193494424), (31, 26.5952019450)]:
        (y,) = rows(ripple(step("sqrt"), step("savgol", window=window)))
        assert y[780:820].max() == approx(tip, rel=1e-11)
    assert rows(ripple(*cleaned()))[0][900:950].mean() == approx(0.598759800204896, rel=1e-12)


@pytest.mark.parametrize(
    ("edges", "mad"), [("fit", 2.83853597547e-4), ("nearest", 2.83852692087e-4)]
)
def test_ripple_noise(edges, mad):
    noise = rows(ripple(*cleaned(edges), step("tic"), step("noise")))[0][0]
    assert noise == approx(mad, rel=1e-11, abs=0)


def test_ripple_peaks_and_bins():
    start = (*cleaned(), step("tic"))
    found = [rows(ripple(*start, step("peaks", snr=snr)), "x")[0] for snr in (0, 1, 2, 3, 5)]
    assert [len(peaks) for peaks in found] == [55, 47, 27, 5, 5]
    assert found[-1].tolist() == [2201, 2499, 2800, 3208, 3602]
    assert sp.to_matrix(ripple(*start, step("bin", low=2000, high=4000, width=3))).shape == (1, 666)
