import numpy as np
import polars as pl
import pytest

import specprep as sp
from support import frame_of, rows
from support.peak_lists import peaks_at
from support.r import maldiquant

WARPS = ["lowess", "linear", "quadratic", "cubic"]
MASSES = [1000.0, 2000.0, 3000.0, 4000.0, 5000.0]


def aligned(frame, **settings):
    return sp.Pipeline([sp.step("align", **settings)]).fit_transform(frame)


def assert_masses(frame, expected):
    for found, masses in zip(rows(frame, "x"), expected, strict=True):
        np.testing.assert_allclose(found, masses, rtol=0, atol=1e-6)


def test_spectra_equal_maldiquant(cleaned):
    frame = cleaned[:: cleaned.height // 8]
    cases = [({"warp": warp}, f'warpingMethod = "{warp}"') for warp in WARPS]
    cases += [
        ({"half_window": 8, "snr": 3, "tolerance": 0.004}, "8, SNR = 3, tolerance = 0.004"),
        ({"noise": "supersmoother"}, 'noiseMethod = "SuperSmoother"'),
    ]
    calls = ",\n".join(f"lapply(alignSpectra(spectra, {r}), mass)" for _, r in cases)
    for (settings, _), expected in zip(cases, maldiquant(f"list({calls})", frame), strict=True):
        found = aligned(frame, **settings)
        assert_masses(found, expected)
        assert found["intensity"].equals(frame["intensity"])


def test_peak_lists_equal_maldiquant(peak_lists):
    cases = [(warp, 0.002, 0.9) for warp in WARPS]
    cases += [("lowess", 0.004, 0.5), ("cubic", 0.001, 0.5), ("lowess", 0.0005, 0.7)]
    calls = ",\n".join(f'warp("{warp}", {tol}, {share})' for warp, tol, share in cases)
    results = maldiquant(
        f"""warp <- function(method, tolerance, share) {{
          reference <- referencePeaks(spectra, minFrequency = share, tolerance = tolerance)
          w <- determineWarpingFunctions(spectra, reference, tolerance, method)
          lapply(warpMassPeaks(spectra, w), mass)
        }}
        list({calls})""",
        peak_lists,
    )
    for (warp, tolerance, share), expected in zip(cases, results, strict=True):
        found = aligned(peak_lists, warp=warp, tolerance=tolerance, min_frequency=share)
        assert_masses(found, expected)
        assert found.drop("x").equals(peak_lists.drop("x"))


def test_known_masses_equal_maldiquant_together_when_fitted_and_alone_when_not(peak_lists):
    together, alone = maldiquant(
        """known <- spectra[[1]]
        warp <- function(l) warpMassPeaks(l, determineWarpingFunctions(l, known, 0.004))
        list(lapply(warp(spectra), mass), lapply(spectra, function(p) mass(warp(list(p))[[1]])))""",
        peak_lists,
    )
    settings = {"reference": peak_lists["x"][0].reverse(), "tolerance": 0.004}
    assert_masses(aligned(peak_lists, **settings), together)
    assert_masses(sp.step("align", **settings)(peak_lists), alone)


def test_lowess_equals_r_on_few_crowded_and_outlying_matches():
    random = np.random.default_rng(0)
    reference = 1000 * 1.005 ** np.arange(400)
    lists = []
    for count in [2, 3, 4, *range(6, 60), 150, 400] * 2:
        reach = random.integers(count, 401)
        chosen = np.sort(random.choice(reference[:reach], count, replace=False))
        chosen[-1] = reference[-1]
        lists.append(chosen * (1 + np.clip(1e-4 * random.standard_t(2, count), -1e-3, 1e-3)))
    frame = peaks_at(*lists)
    expected = maldiquant(
        """known <- createMassPeaks(1000 * 1.005^(0:399), rep(1, 400))
        lapply(warpMassPeaks(spectra, determineWarpingFunctions(spectra, known)), mass)""",
        frame,
    )
    assert_masses(aligned(frame, reference=reference), expected)


def test_lowess_passes_through_five_matches():
    # Each local line fits exactly. R goes on to weigh the points by their rounding errors.
    drifts = np.random.default_rng(1).normal(0, 0.3, (50, 5))
    assert_masses(aligned(peaks_at(*(MASSES + drifts)), reference=MASSES), [MASSES] * 50)


@pytest.mark.parametrize("warp", WARPS)
def test_a_drift_is_undone_on_a_rising_or_falling_axis(warp):
    drifted = 1.001 * np.array(MASSES) - 0.3
    step = sp.step("align", reference=MASSES, warp=warp)
    assert_masses(step(peaks_at(drifted, drifted[::-1])), [MASSES, MASSES[::-1]])


def test_too_few_matches_fail_alone_and_an_empty_list_stays():
    good = peaks_at(*(np.array(MASSES) + shift for shift in (-0.5, 0, 0.8)))
    frame = pl.concat([good, peaks_at([1000.2, 7777], [])]).with_columns(
        id=pl.Series(list("abcde"))
    )
    pipeline = sp.Pipeline([sp.step("align", min_frequency=0.6)])
    found = pipeline.fit_transform(frame, on_error="flag")
    assert found["error"].is_null().to_list() == [True, True, True, False, True]
    assert found["x"][4].to_list() == []
    assert np.ptp(rows(found[:3], "x"), axis=0).max() < 1e-9
    with pytest.raises(sp.SpectrumError, match=r"'d'.*matches 1 of the 5.*raise tolerance"):
        pipeline(frame)


def test_an_empty_reference_says_what_to_relax():
    with pytest.raises(sp.SpecprepError, match=r"no peak is in 90% of the 2.*lower min_frequency"):
        aligned(peaks_at([1000, 2000], [1500, 2500]))
    with pytest.raises(sp.SpecprepError, match=r"only 2 of the 4 peaks needed"):
        aligned(peaks_at([1000, 2000], [1000, 2000]), warp="cubic")
    with pytest.raises(sp.SpecprepError, match="has any peak; lower snr"):
        aligned(frame_of([(MASSES, [1, 2, 3, 2, 1])]), snr=100)


def test_a_warp_that_folds_the_axis_is_refused():
    frame = peaks_at([999, 1011, 1019, 1031, 9000])
    with pytest.raises(sp.SpectrumError, match="fold x back"):
        sp.step("align", reference=[1000, 1010, 1020, 1030], warp="cubic")(frame)


def test_a_second_fit_starts_afresh_but_keeps_known_masses(tmp_path):
    first, second = peaks_at(MASSES), peaks_at(np.array(MASSES) + 1)
    for reference, expected in [(None, rows(second, "x")), (MASSES, [MASSES])]:
        sp.Pipeline([sp.step("align", reference=reference)]).fit(first).save(tmp_path / "m.toml")
        assert_masses(sp.Pipeline.load(tmp_path / "m.toml").fit_transform(second), expected)
    with pytest.raises(sp.NotFittedError):
        sp.step("align")(first)


def test_a_new_spectrum_may_drift_as_far_as_the_tolerance():
    pipeline = sp.Pipeline([sp.step("align")]).fit(peaks_at(MASSES, MASSES))
    assert_masses(pipeline(peaks_at(1.0019 * np.array(MASSES))), [MASSES])
    with pytest.raises(sp.SpectrumError, match="matches 0"):
        pipeline(peaks_at(1.0021 * np.array(MASSES)))
