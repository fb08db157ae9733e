import numpy as np
import pytest
from numpy.polynomial import Chebyshev

import specprep as sp
from support import assert_close, frame_of, rows


@pytest.mark.parametrize("seed", range(30))
def test_equals_numpy(seed):
    random = np.random.default_rng(seed)
    degree, points = int(random.integers(0, 13)), random.integers(100, 400)
    x = 1e4 + np.sort(random.uniform(0, 100, points))[:: random.choice([1, -1])]
    spectra = random.normal(5, 1, (2, points))
    ranges = [(1e4, 10_030), (10_100, 10_080), (10_020, 10_065)] if seed % 2 else None
    used = (x <= 10_065) | (x >= 10_080) | (ranges is None)
    expected = np.array([Chebyshev.fit(x[used], y[used], degree)(x) for y in spectra])
    step = {"degree": degree, "ranges": ranges}
    assert_close(sp.step("polynomial", output="baseline", **step)(spectra, x), expected)
    assert_close(sp.step("polynomial", **step)(spectra, x), spectra - expected)


def test_each_spectrum_is_fitted_on_its_own_x():
    even, uneven = np.arange(20.0), np.arange(20.0) ** 2
    frame = frame_of((x, 3 - 2 * x) for x in (even, uneven, uneven, even[:7], even))
    assert np.abs(np.concatenate(rows(sp.step("polynomial", degree=1)(frame)))).max() < 1e-12


def test_without_x_it_is_a_polynomial_in_the_point_number():
    assert_close([sp.step("polynomial", degree=1)(np.array([0, 3, 0.0]))], [[-1, 2, -1]])


def test_bad_input_is_explained():
    x, y = np.array([1, 2, 2, 2, 3.0]), np.arange(5.0)
    with pytest.raises(sp.SpectrumError, match=r"3 distinct points.*degree 3 needs 4; lower"):
        sp.step("polynomial", degree=3)(y, x)
    with pytest.raises(sp.SpectrumError, match=r"2 distinct points.*degree 2 needs 3"):
        sp.step("polynomial", ranges=(2, 3))(y, x)
    with pytest.raises(sp.SpectrumError, match=r"no point lies in 7 to 8.*change ranges"):
        sp.step("polynomial", ranges=[(1, 3), (7, 8)])(y, x)
