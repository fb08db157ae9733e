import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson

import specprep as sp
from support import rows
from support.peak_lists import assert_same, peaks_at
from support.r import maldiquant


def _compare(frame, settings):
    calls = (
        f"monoisotopicPeaks(spectra, {cor}, {tolerance}, {distance}, {low}:{high})"
        for cor, tolerance, distance, low, high in settings
    )
    results = maldiquant(f"list({', '.join(calls)})", frame)
    for (cor, tolerance, distance, low, high), expected in zip(settings, results, strict=True):
        step = sp.step(
            "monoisotopic",
            min_cor=cor,
            tolerance=tolerance,
            distance=distance,
            sizes=range(low, high + 1),
        )
        assert_same(step(frame), expected, 0)
    return [sum(len(x) for x, _, _ in expected) for expected in results]


def test_real_peaks_equal_maldiquant(cleaned):
    frame = sp.step("peaks", half_window=1, snr=1)(cleaned[:: cleaned.height // 4])
    settings = [(0.95, 1e-4, 1.00235, 3, 10), (0.7, 4e-4, 1.00235, 2, 5), (0.5, 2e-4, 3, 3, 4)]
    assert sum(_compare(frame, settings)) > 100


def _patterns(seed):
    """Simulated isotope patterns, many of which overlap, with errors in mass and height."""
    random = np.random.default_rng(seed)
    x, y = [], []
    for mass in random.uniform(500, 5000) + random.uniform(0, 150, 25):
        k = np.arange(random.integers(2, 11))
        x += [*(mass + 1.00235 * k + random.normal(0, 4e-5 * mass, len(k)))]
        y += [*(poisson.pmf(k, 0.000594 * mass) * random.lognormal(0, 0.15, len(k)))]
    order = np.argsort(x)
    return np.array(x)[order], np.array(y)[order]


def test_overlapping_patterns_equal_maldiquant():
    x, y = zip(*map(_patterns, range(60)), strict=True)
    frame = peaks_at(*x, heights=y)
    settings = [(0.95, 1e-4, 1.00235, 3, 10), (0.5, 5e-5, 1.00235, 2, 6), (0.9, 5e-4, 1, 4, 4)]
    assert min(_compare(frame, settings)) > 50
    mirror = pl.all().list.reverse()
    step = sp.step("monoisotopic")
    assert step(frame.select(mirror)).select(mirror).equals(step(frame))


def test_empty_lists_stay_and_profiles_are_refused():
    frame = peaks_at([], [900], [1000, 1001, 1002], heights=[[], [1], [10, 6, 2]])
    assert [x.tolist() for x in rows(sp.step("monoisotopic")(frame), "x")] == [[], [], [1000]]
    with pytest.raises(sp.SpectrumError, match="apply the step peaks first"):
        sp.step("monoisotopic")(sp.from_matrix(np.ones(200), np.arange(200)))
