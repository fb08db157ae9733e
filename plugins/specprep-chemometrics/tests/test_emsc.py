"""EMSC with interferents, weights and references that have an x of their own."""

import numpy as np
import pytest

import specprep as sp
from specprep.testing import check_step
from support import assert_close

X = np.linspace(1000, 1800, 90)


def band(centre, x=X):
    return np.exp(-(((x - centre) / 40) ** 2))


REFERENCE = band(1200) + 2 * band(1650)
WATER = band(1600)
SPECTRA = np.array([2 * REFERENCE + 3 * WATER + 1, 0.5 * REFERENCE - WATER + X / 900])


@pytest.mark.parametrize("seed", range(20))
def test_equals_weighted_least_squares(seed):
    random = np.random.default_rng(seed)
    degree, interferents = seed % 5, random.normal(size=(seed % 4, len(X)))
    weights = random.uniform(0, 5, len(X)) * (random.random(len(X)) > 0.2) if seed % 3 else None
    spectra = SPECTRA + 3 * REFERENCE + random.normal(0, 0.1, SPECTRA.shape)
    others = np.column_stack([np.vander(np.linspace(-1, 1, len(X)), degree + 1), *interferents])
    w = np.ones((len(X), 1)) if weights is None else weights[:, None]
    fit = np.linalg.lstsq(w * np.column_stack([REFERENCE, others]), w * spectra.T, rcond=None)[0]
    step = sp.step(
        "emsc", degree=degree, reference=REFERENCE, interferents=interferents, weights=weights
    )
    assert_close(step(spectra), ((spectra.T - others @ fit[1:]) / fit[0]).T)


def test_equal_weights_change_no_bit():
    plain = sp.step("emsc", degree=2, reference=REFERENCE)
    weighted = sp.step("emsc", degree=2, reference=REFERENCE, weights=[3] * len(X))
    assert np.array_equal(weighted(SPECTRA), plain(SPECTRA))


def test_frames_are_interpolated_onto_the_data():
    fine = np.linspace(1900, 900, 333)
    reference, water = band(1200, fine) + 2 * band(1650, fine), band(1600, fine)
    step = sp.step(
        "emsc", reference=sp.from_matrix(reference, fine), interferents=sp.from_matrix(water, fine)
    )
    reference, water = (np.interp(X, fine[::-1], y[::-1]) for y in (reference, water))
    expected = sp.step("emsc", reference=reference, interferents=water)(SPECTRA)
    assert_close(sp.Pipeline([step]).fit_transform(SPECTRA, X), expected)
    check_step(step, sp.from_matrix(SPECTRA, X))


@pytest.mark.parametrize("power", [-1000, -530, 530, 1000])
def test_only_the_size_of_the_reference_shows_in_the_result(power):
    def corrected(spectra=0, reference=0, others=0):
        water, weights = np.ldexp(WATER, others), np.ldexp(X, others)
        given = {"reference": np.ldexp(REFERENCE + 1, reference), "interferents": water + water[0]}
        return sp.step("emsc", degree=2, weights=weights, **given)(np.ldexp(SPECTRA, spectra))

    assert_close(corrected(spectra=power), corrected(), 1e-14)
    assert_close(corrected(others=power), corrected(), 1e-14)
    assert_close(corrected(power, power), np.ldexp(corrected(), power), 1e-14)
    assert_close(corrected(-power // 2, power), np.ldexp(corrected(), power), 1e-14)


def test_a_factor_below_zero_warns():
    with pytest.warns(sp.SpecprepWarning, match=r"factor against the reference is -3, below 0"):
        found = sp.step("emsc", reference=REFERENCE)(np.array([REFERENCE, 1 - 3 * REFERENCE]))
    assert_close(found, [REFERENCE, REFERENCE])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": [1, 2]}, "weights has 2 points but the spectra have 90"),
        ({"weights": -X}, "weights"),
        ({"weights": 1.0 * (X < 1010)}, "2 points with a weight are too few"),
        ({"interferents": [WATER, WATER[1:]]}, "interferent 2 has 89 points"),
        ({"interferents": [WATER, 2 * WATER + X]}, "interferent 2 adds nothing"),
        ({"interferents": SPECTRA.mean(0)}, "reference is itself.*plus interferents"),
        ({"reference": sp.from_matrix(SPECTRA, X)}, "has 2 rows.*sp.average"),
        ({"reference": sp.from_matrix(WATER, X + 50)}, r"1050 to 1850\) does not cover.*trim"),
        ({"interferents": sp.from_matrix(WATER, X - 50)}, "interferents.*does not cover"),
    ],
)
def test_bad_input_is_explained(settings, message):
    with pytest.raises(sp.SpecprepError, match=message):
        sp.Pipeline([sp.step("emsc", degree=1, **settings)]).fit(SPECTRA, X)
