"""The iterated baselines over random settings, and with ranges to ignore."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from pybaselines import Baseline
from scipy.special import expit

import specprep as sp
from specprep import _native
from specprep_chemometrics import mdatools
from support import assert_close, data, frame_of, rows

WHITTAKER, POLYNOMIAL = ["als", "arpls", "airpls"], ["modpoly", "imodpoly"]
every_baseline = pytest.mark.parametrize("name", WHITTAKER + POLYNOMIAL)
pytestmark = pytest.mark.filterwarnings("ignore::pybaselines.utils.ParameterWarning")


def simulated(seed, count=3, points=None):
    """Bands on a curved background, over an uneven x that falls if the seed is odd."""
    random = np.random.default_rng(seed)
    steps = random.uniform(0.7, 1.4, points or random.integers(60, 300)).cumsum()
    t = (steps - steps[0]) / np.ptp(steps)
    centres = random.uniform(0, 1, (count, 5, 1))
    bands = (random.uniform(2, 30, centres.shape) / (1 + ((t - centres) / 0.01) ** 2)).sum(1)
    spectra = bands + 9 * np.sin(2 * t + seed) + random.normal(0, 0.2, bands.shape)
    return (400 + 1400 * t)[:: -1 if seed % 2 else 1], spectra


def settings_of(seed, name):
    random = np.random.default_rng(seed)
    settings = {"tol": 10 ** random.uniform(-5, -1), "max_iter": int(random.integers(1, 60))}
    if name in POLYNOMIAL:
        return settings | {"degree": int(random.integers(0, 10))}
    return settings | {"lam": 10 ** random.uniform(2, 6)}


def by_pybaselines(name, x, y, degree=None, **settings):
    order = {} if degree is None else {"poly_order": degree}
    return getattr(Baseline(x), name)(y, **order, **settings)[0]


@pytest.mark.parametrize("name", ["arpls", "airpls", *POLYNOMIAL])
def test_equals_pybaselines_over_random_settings(name):
    for seed in range(25):
        (x, spectra), settings = simulated(seed), settings_of(seed, name)
        expected = [by_pybaselines(name, x, y, **settings) for y in spectra]
        assert_close(sp.step(name, output="baseline", **settings)(spectra, x), expected, 1e-6)


@pytest.mark.parametrize("name", POLYNOMIAL)
@pytest.mark.parametrize("settings", [{}, {"degree": 5}])
def test_equals_pybaselines_on_raman_spectra_without_x(name, settings):
    spectra = sp.to_matrix(sp.read(data("webapp/hs_train.csv")))[:6]
    expected = [y - by_pybaselines(name, None, y, **settings) for y in spectra]
    assert_close(sp.step(name, **settings)(spectra), expected, 1e-6)


def by_dense_solves(name, y, used, lam):
    second = np.diff(np.eye(len(y)), 2, axis=0)
    penalty, weights = lam * second.T @ second, 1.0 * used
    for solve in range(1, 11 if name == "als" else 52):
        baseline = np.linalg.solve(np.diag(weights) + penalty, weights * y)
        residual = y - baseline
        below = residual[used & (residual < 0)]
        if name == "als":
            new, change = np.where(residual > 0, 0.01, 0.99), 1
        elif name == "arpls":
            sd = below.std(ddof=1)
            new = expit(-2 * (residual - 2 * sd + below.mean()) / sd)
            change = np.linalg.norm(new * used - weights) / np.linalg.norm(weights)
        else:
            new = (residual < 0) * np.exp(solve * np.minimum(residual, 0) * used / below.sum())
            change = -below.sum() / np.abs(y[used]).sum()
        if change < 1e-3 or len(below) < 2:
            break
        weights = new * used
    return baseline


IGNORED = [[(900, 1100)], [(0, 480), (1300, 1200), (1250, 1400)], [(1700, 2000)]]


@every_baseline
@pytest.mark.parametrize("seed", range(3))
def test_ignored_points_have_no_weight_and_are_bridged(name, seed):
    (x, spectra), ignore = simulated(seed, points=120), IGNORED[seed]
    used = ~np.any([(min(ends) <= x) & (x <= max(ends)) for ends in ignore], axis=0)
    if name in WHITTAKER:
        settings, expected = {"lam": 1e3}, [by_dense_solves(name, y, used, 1e3) for y in spectra]
    else:
        fits = [by_pybaselines(name, x[used], y[used], degree=4) for y in spectra]
        settings, expected = {"degree": 4}, [Chebyshev.fit(x[used], z, 4)(x) for z in fits]
    step = sp.step(name, ignore=ignore, output="baseline", **settings)
    assert_close(step(spectra, x), expected, 1e-7)
    assert np.array_equal(step(np.where(used, spectra, -1e300), x), step(spectra, x))


@every_baseline
def test_no_result_depends_on_the_batch_or_the_simd_level(name):
    x, spectra = simulated(0, count=21, points=150)
    axes = [x] * 18 + [x + 60, x[::-1], x]
    step = sp.step(name, ignore=(900, 1000))
    alone = [step(y, axis) for axis, y in zip(axes, spectra, strict=True)]
    try:
        for level in _native.simd_levels():
            _native.set_simd(level)
            assert np.array_equal(rows(step(frame_of(zip(axes, spectra, strict=True)))), alone)
    finally:
        _native.set_simd(_native.simd_levels()[0])


@every_baseline
@pytest.mark.parametrize("power", [-990, -530, -40, 530, 1014])
def test_a_power_of_two_passes_through(name, power):
    x, spectra = simulated(2)
    step = sp.step(name)
    assert np.array_equal(step(np.ldexp(spectra, power), x), np.ldexp(step(spectra, x), power))


@every_baseline
def test_a_straight_line_is_its_own_baseline(name):
    lines = np.array([np.full(200, 0.1), np.linspace(-3, 7, 200)])
    assert np.abs(sp.step(name)(lines)).max() < 1e-9


@every_baseline
def test_bad_ranges_are_explained(name):
    x, spectra = simulated(0)
    with pytest.raises(sp.SpectrumError, match=r"no point lies in 5 to 9.*400 to 1800.*ignore"):
        sp.step(name, ignore=[(500, 600), (9, 5)])(spectra, x)
    with pytest.raises(sp.SpectrumError, match=r"2 (distinct points|of its points).*needs 3"):
        sp.step(name, ignore=(x[2], 2000))(spectra, x)
    with pytest.raises(sp.SpecprepError, match="needs x"):
        sp.step(name, ignore=(500, 600))(spectra)
    for ranges in ([], [1, 2, 3], [(1, 2), (3,)], "1-2"):
        with pytest.raises(sp.ParameterError, match=r"ignore.*\(low, high\)"):
            sp.step(name, ignore=ranges)


def test_ranges_have_the_schema_of_the_built_in_steps():
    ours = type(sp.step("als")).model_json_schema()["properties"]["ignore"]
    assert ours["anyOf"] == sp.steps.Polynomial.model_json_schema()["properties"]["ranges"]["anyOf"]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("als", {"ignore": (1, 2)}),
        ("modpoly", {}),
        ("emsc", {"reference": [1, 4, 2, 8], "weights": [1, 1, 1, 2]}),
        ("emsc", {"reference": [1, 4, 2, 8], "interferents": [0, 1, 0, 0]}),
    ],
)
def test_a_web_app_model_refuses_what_the_web_app_lacks(name, settings, tmp_path):
    pipeline = sp.Pipeline([sp.step("snv"), sp.step(name, **settings)])
    with pytest.raises(sp.ParameterError, match=f"nothing like step 2, {name}"):
        mdatools.save(pipeline, tmp_path / "model.json", points=4)
