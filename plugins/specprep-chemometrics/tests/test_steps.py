import numpy as np
import pytest
from pybaselines import Baseline

import specprep as sp
from specprep.testing import check_step
from support import assert_close, data, frame_of, rows


def simulated(count=11, points=400, seed=0):
    random = np.random.default_rng(seed)
    t = np.linspace(0, 1, points)
    bands = sum(np.exp(-(((t - c) / 0.01) ** 2)) for c in (0.2, 0.45, 0.8))
    return np.array(
        [
            random.uniform(5, 20) * bands + random.uniform(1, 4) * np.exp(t) + noise
            for noise in random.normal(0, 0.1, (count, points))
        ]
    )


@pytest.fixture(params=["simulated", "raman"])
def spectra(request):
    if request.param == "simulated":
        return simulated()
    return np.genfromtxt(data("webapp/hs_train.csv"), delimiter=",")[1:, 2:]


@pytest.mark.parametrize("name", ["als", "arpls", "airpls", "despike", "emsc"])
def test_meets_the_contract(name):
    check_step(sp.step(name))


@pytest.mark.parametrize(("lam", "p", "solves"), [(1e5, 0.01, 10), (1e2, 0.1, 3), (1e6, 0.5, 1)])
def test_als_equals_pybaselines(spectra, lam, p, solves):
    expected = [Baseline().asls(y, lam=lam, p=p, max_iter=solves - 1, tol=0)[0] for y in spectra]
    als = {"lam": lam, "p": p, "max_iter": solves}
    assert_close(sp.step("als", output="baseline", **als)(spectra), expected, 1e-7)
    assert_close(sp.step("als", **als)(spectra), spectra - expected, 1e-7)


@pytest.mark.parametrize("name", ["arpls", "airpls"])
@pytest.mark.parametrize("settings", [{}, {"lam": 1e3}, {"max_iter": 2}, {"tol": 0.02}])
def test_reweighted_baselines_equal_pybaselines(spectra, name, settings):
    expected = [y - getattr(Baseline(), name)(y, **settings)[0] for y in spectra]
    assert_close(sp.step(name, **settings)(spectra), expected, 1e-6)


@pytest.mark.parametrize("name", ["als", "arpls", "airpls"])
def test_lanes_of_mixed_lengths_do_not_touch(name):
    lengths = [400, 400, 400, 2, 2, 3, 3, 150, 400, 400, 400]
    spectra = [y[:n] for y, n in zip(simulated(), lengths, strict=True)]
    found = sp.step(name)(frame_of((range(len(y)), y) for y in spectra), on_error="flag")
    for y, result in zip(spectra, rows(found), strict=True):
        assert result is None if len(y) < 3 else np.array_equal(result, sp.step(name)(y))


@pytest.mark.parametrize("degree", [0, 1, 4])
def test_emsc_equals_least_squares(spectra, degree):
    train, test = spectra[:7], spectra[7:]
    powers = np.vander(np.linspace(-1, 1, spectra.shape[1]), degree + 1)
    fit = np.linalg.lstsq(np.column_stack([train.mean(0), powers]), test.T, rcond=None)[0]
    expected = (test - (powers @ fit[1:]).T) / fit[0][:, None]
    assert_close(sp.Pipeline([sp.step("emsc", degree=degree)]).fit(train)(test), expected)
    assert_close(sp.step("emsc", degree=degree, reference=train.mean(0))(test), expected)


def test_emsc_keeps_a_given_reference_through_fit():
    spectra = simulated()
    pipeline = sp.Pipeline([sp.step("emsc", reference=spectra[0])]).fit(spectra)
    assert_close([pipeline(3 * spectra[0] + 1)], spectra[:1])


def test_emsc_refuses_what_it_cannot_fit():
    line = np.linspace(1, 2, 50)
    with pytest.raises(sp.SpecprepError, match=r"step 1 \(emsc\).*singular"):
        sp.Pipeline([sp.step("emsc", degree=1)]).fit(np.array([line, 2 * line]))
    pipeline = sp.Pipeline([sp.step("emsc", degree=1)]).fit(simulated(points=50), x=line)
    with pytest.raises(sp.SpectrumError, match="slope"):
        pipeline(line)
    with pytest.raises(sp.SpectrumError, match=r"49 points.*resample"):
        pipeline(line[1:])
    with pytest.raises(sp.SpectrumError, match=r"at x = 2 but at 1.*resample"):
        pipeline(line**2, x=line + 1)


@pytest.mark.parametrize(("window", "threshold"), [(3, 2), (5, 6), (9, 1)])
def test_despike_follows_its_definition(spectra, window, threshold):
    expected = spectra.copy()
    for y, result in zip(spectra, expected, strict=True):
        distance = np.abs(np.diff(y) - np.median(np.diff(y)))
        spike = np.r_[False, distance / (1.4826 * np.median(distance)) > threshold]
        for i in np.flatnonzero(spike):
            near = slice(max(0, i - window // 2), i + window // 2 + 1)
            if not spike[near].all():
                result[i] = y[near][~spike[near]].mean()
    assert_close(sp.step("despike", window=window, threshold=threshold)(spectra), expected)


def test_despike_on_a_flat_spectrum():
    assert sp.step("despike")(np.array([1, 1, 1, 1, 50, 1, 1, 1.0])).tolist() == [1] * 8


def test_the_raman_preset():
    despike = sp.step("despike", method="narrow")
    expected = [despike, sp.step("als"), sp.step("savgol", window=9, order=3)]
    assert sp.preset("raman") == sp.Pipeline([*expected, sp.step("normalize", method="length")])
