import numpy as np
import pytest

import specprep as sp
from specprep.testing import check_step
from specprep_example import Detrend


def test_meets_the_contract():
    check_step(Detrend(degree=2))


def test_a_line_leaves_its_residuals():
    assert sp.step("detrend", degree=1)(np.array([0.0, 4.0, 2.0])) == pytest.approx([-1, 2, -1])


def test_a_parabola_in_an_uneven_x_vanishes():
    x = np.geomspace(400, 4000, 50)
    assert Detrend()(3 + x - x**2 / 1e3, x=x) == pytest.approx(0, abs=1e-9)


def test_too_short_a_spectrum_is_refused():
    with pytest.raises(sp.SpectrumError, match="too few points"):
        Detrend()(np.array([1.0, 2.0]))
