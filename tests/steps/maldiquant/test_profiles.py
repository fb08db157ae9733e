"""Logarithms, smoothers, baselines, noise and PQN."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from support import assert_close, frame_of, rows
from support.r import maldiquant


def _baseline(method, more=""):
    return f'estimateBaseline(s, "{method}"{more})[, 2]'


def _calls(halves):
    """Steps, each with the R expression that gives the same for the spectrum `s`."""
    calls = [
        (sp.step("convex_hull", output="baseline"), _baseline("ConvexHull")),
        (sp.step("convex_hull"), 'intensity(removeBaseline(s, "ConvexHull"))'),
        (sp.step("noise"), "estimateNoise(s)[, 2]"),
        (sp.step("noise", method="supersmoother"), 'estimateNoise(s, "SuperSmoother")[, 2]'),
    ]
    raised = "createMassSpectrum(mass(s), intensity(s) + 1)"
    for name, base in [("log", np.e), ("log2", 2), ("log10", 10)]:
        call = f'intensity(transformIntensity({raised}, "{name}"))'
        calls.append((sp.step("log", base=base, offset=1), call))
    for half in halves:
        for name, method in [("tophat", "TopHat"), ("median_baseline", "median")]:
            step = sp.step(name, half_window=half, output="baseline")
            calls.append((step, _baseline(method, f", halfWindowSize = {half}")))
            call = f'intensity(removeBaseline(s, "{method}", halfWindowSize = {half}))'
            calls.append((sp.step(name, half_window=half), call))
        for weighted in (False, True) if half < 1000 else ():
            step = sp.step("moving_average", window=2 * half + 1, weighted=weighted)
            call = (
                f'smoothIntensity(s, "MovingAverage", {half}, weighted = {str(weighted).upper()})'
            )
            calls.append((step, f"intensity({call})"))
    return calls


def _compare(frame, calls):
    each = ",\n".join(f"lapply(spectra, function(s) {call})" for _, call in calls)
    for (step, _), expected in zip(calls, maldiquant(f"list({each})", frame), strict=True):
        try:
            assert_close(rows(step(frame)), expected)
        except AssertionError as error:
            raise AssertionError(str(step)) from error


def test_real_spectra_equal_maldiquant(real):
    _compare(real[:: real.height // 4], _calls([1, 7, 100]))


def test_windows_of_thousands_equal_maldiquant(real):
    _compare(real[-1:], _calls([1100]))


def test_short_spectra_equal_maldiquant():
    random = np.random.default_rng(0)
    lengths = [*range(11, 45), 99, 100, 101, 139, 140, 141]
    frame = frame_of([(np.cumsum(random.uniform(1, 2, n)), random.gamma(1, 9, n)) for n in lengths])
    _compare(frame, _calls([1, 2, 5]))


def test_supersmoother_on_tied_x_and_few_points():
    random = np.random.default_rng(1)
    spectra = [(np.arange(1, n + 1) // 1.5 + 1, random.random(n)) for n in (60, 301)]
    spectra += [(np.arange(n) + 1, random.random(n)) for n in (1, 2, 3, 4, 5)]
    frame = frame_of(spectra)
    expected = maldiquant(
        "lapply(spectra, function(s) with(supsmu(mass(s), intensity(s)), y[match(mass(s), x)]))",
        frame,
    )
    assert_close(rows(sp.step("noise", method="supersmoother")(frame)), expected, 1e-6)


def test_supersmoother_noise_and_peaks_of_cleaned_spectra(cleaned):
    frame = cleaned[:: cleaned.height // 8]
    settings = [(20, 2), (5, 1), (50, 4.5)]
    detect = ", ".join(f'detectPeaks(spectra, {h}, "SuperSmoother", {snr})' for h, snr in settings)
    noise, *expected = maldiquant(
        f'list(lapply(spectra, function(s) estimateNoise(s, "SuperSmoother")[, 2]), {detect})',
        frame,
    )
    assert_close(rows(sp.step("noise", method="supersmoother")(frame)), noise, 1e-6)
    for (half, snr), lists in zip(settings, expected, strict=True):
        found = sp.step("peaks", half_window=half, snr=snr, noise="supersmoother")(frame)
        x, _, ratios = zip(*lists, strict=True)
        assert_close(rows(found, "x"), x, 0)
        assert_close(rows(found, "snr"), ratios, 1e-6)


def _sliding(y, half, measure):
    return np.array([measure(y[max(0, i - half) : i + half + 1]) for i in range(len(y))])


def _mad(y):
    return 1.4826 * np.median(np.abs(y - np.median(y)))


@pytest.mark.parametrize(("half", "points"), [(1, 200), (100, 600), (1100, 2500), (900, 50)])
def test_local_mad_and_median_filter_follow_their_definitions(real, half, points):
    y = rows(real)[0][1000 : 1000 + points]
    found = sp.step("noise", method="local_mad", half_window=half)(y)
    np.testing.assert_array_equal(found, _sliding(y, half, _mad))
    found = sp.step("median_filter", window=2 * half + 1)(y)
    np.testing.assert_array_equal(found, _sliding(y, half, np.median))


def test_peaks_above_local_mad(cleaned):
    frame = sp.step("trim", low=4000, high=4400)(cleaned[:1])
    x, y = rows(frame, "x")[0], rows(frame)[0]
    noise = _sliding(y, 60, _mad)
    maxima = np.isin(x, rows(sp.step("peaks", snr=0)(frame), "x")[0])
    expected = maxima & (y > 3 * noise)
    assert 0 < expected.sum() < maxima.sum()
    found = sp.step("peaks", snr=3, noise="local_mad", noise_half_window=60)(frame)
    np.testing.assert_array_equal(rows(found, "x")[0], x[expected])
    np.testing.assert_array_equal(rows(found, "snr")[0], y[expected] / noise[expected])


def test_known_values():
    assert sp.step("median_filter")(np.array([1, 10, 2, 9, 3, 8, 4])).tolist() == [
        5.5,
        2,
        9,
        3,
        8,
        4,
        6,
    ]
    assert sp.step("log", base=10)(np.array([1000, 0.1])).tolist() == [3, -1]
    tied = sp.step("convex_hull", output="baseline")(np.array([5, 1, 4, 3, 6]), [1, 1, 2, 3, 3])
    assert tied.tolist() == [1, 1, 2, 3, 3]


def test_a_huge_value_does_not_disturb_the_average_after_it():
    y = np.r_[1e18, np.ones(20)]
    assert (sp.step("moving_average")(y)[3:] == 1).all()


def test_pqn_equals_maldiquant(real, cleaned):
    for frame in (real[:: real.height // 8], cleaned[:: cleaned.height // 5]):
        expected = maldiquant('lapply(calibrateIntensity(spectra, "PQN"), intensity)', frame)
        assert_close(rows(sp.Pipeline([sp.step("pqn")]).fit_transform(frame)), expected)


def test_pqn_undoes_dilution_and_refuses_a_zero_quotient():
    x, y = np.arange(7.0), np.array([1, 2, 3, 4, 3, 2, 1.0])
    pipeline = sp.Pipeline([sp.step("pqn")]).fit(np.array([y, 2 * y]), x)
    changed = np.r_[y[:3], 50, y[4:]]
    np.testing.assert_allclose(pipeline(7 * changed, x), changed / 15)
    with pytest.raises(sp.SpectrumError, match="quotient is 0"):
        pipeline(np.array([0, 0, 0, 0, 0, 1, 1]), x)
    with pytest.raises(sp.SpectrumError, match="shares no signal"):
        pipeline(y, x + 100)
    sparse = sp.Pipeline([sp.step("pqn")]).fit(np.array([0, 0, 0, 0, 0, 1, 1]), x)
    with pytest.raises(sp.SpectrumError, match="quotient is inf"):
        sparse(y, x)


def test_pqn_learns_past_a_spectrum_without_area():
    frame = frame_of([([1, 2, 3], y) for y in ([1, 2, 1], [1, 0, -1], [2, 4, 2])])
    found = sp.Pipeline([sp.step("pqn")]).fit_transform(frame, on_error="flag")
    assert found["error"].is_null().to_list() == [True, False, True]


STEPS = [
    sp.step("moving_average", weighted=True),
    sp.step("median_filter", window=9),
    sp.step("tophat", half_window=7),
    sp.step("convex_hull"),
    sp.step("median_baseline", half_window=7),
    sp.step("noise", method="local_mad", half_window=7),
    sp.step("noise", method="supersmoother"),
    sp.step("pqn"),
]


@pytest.mark.parametrize("step", STEPS, ids=str)
def test_a_falling_axis_gives_the_mirror_image(step):
    random = np.random.default_rng(2)
    frame = frame_of([(np.cumsum(1 + random.random(200)), random.random(200)) for _ in range(3)])
    mirror = pl.all().list.reverse()
    found = sp.Pipeline([step]).fit_transform(frame.select(mirror)).select(mirror)
    assert_close(rows(found), rows(sp.Pipeline([step]).fit_transform(frame)), 1e-12)


@pytest.mark.parametrize("step", STEPS, ids=str)
def test_a_profile_step_on_peak_lists_warns(step):
    peaks = frame_of([(np.arange(20), np.arange(20) % 7 + 1, np.ones(20))])
    with pytest.warns(sp.SpecprepWarning, match="meant for profile spectra"):
        sp.Pipeline([step]).fit_transform(peaks)


@pytest.mark.parametrize(
    ("step", "cure"),
    [
        (sp.step("log", offset=-1), "raise offset, or put clip"),
        (sp.step("moving_average"), "smaller window"),
        (sp.step("median_baseline", half_window=2), "smaller half_window"),
    ],
    ids=str,
)
def test_an_unfit_spectrum_is_told_the_cure(step, cure):
    with pytest.raises(sp.SpectrumError, match=cure):
        step(np.array([3.0, 1, 2, 5]))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("log", {"base": 1}),
        ("moving_average", {"window": 4}),
        ("median_filter", {"window": 2}),
        ("tophat", {"half_window": 0}),
        ("noise", {"half_window": 5}),
        ("monoisotopic", {"sizes": [1]}),
        ("align", {"reference": [1000, 2000, 2000], "warp": "quadratic"}),
        ("align", {"reference": []}),
        ("peak_features", {"tolerance": 5}),
    ],
)
def test_a_wrong_parameter_fails_at_once(name, parameters):
    with pytest.raises(sp.ParameterError):
        sp.step(name, **parameters)
