"""The steps of the MALDI presets against live MALDIquant, on two real data sets."""

import numpy as np
import pytest

import specprep as sp
from specprep import step
from support import assert_close, frame_of, rows
from support.r import DRIAMS, binned, maldiquant

SAVGOL = 'smoothIntensity(spectra, "SavitzkyGolay", halfWindowSize = {}, polynomialOrder = {})'
SAME = {
    "trim(spectra, c(2500, 9000))": step("trim", low=2500, high=9000),
    'transformIntensity(spectra, "sqrt")': step("sqrt"),
    SAVGOL.format(10, 3): step("savgol", window=21, order=3, clamp=True),
    SAVGOL.format(2, 2): step("savgol", window=5, order=2, clamp=True),
    'calibrateIntensity(spectra, "TIC")': step("tic"),
    'calibrateIntensity(spectra, "TIC", range = c(3000, 8000))': step("tic", low=3000, high=8000),
    'calibrateIntensity(spectra, "median")': step("normalize", method="median"),
    "lapply(spectra, function(s) asplit(estimateNoise(s), 2))": step("noise"),
}
SNIPS = [(100, True), (25, True), (20, False), (1, True)]


def test_each_step(real):
    results = maldiquant("list(" + ",\n".join(SAME) + ")", real)
    for ours, theirs in zip(SAME.values(), results, strict=True):
        found, expected = ours(real), frame_of(theirs)
        assert found["x"].equals(expected["x"]), ours
        assert_close(rows(found), rows(expected))


def test_snip_bit_for_bit(real):
    roots = step("sqrt")(real)
    calls = [
        f'removeBaseline(spectra, "SNIP", iterations = {n}, decreasing = {str(down).upper()})'
        for n, down in SNIPS
    ]
    calls.append('lapply(spectra, function(s) estimateBaseline(s, "SNIP", iterations = 25)[, 2])')
    *corrected, baselines = maldiquant("list(" + ",\n".join(calls) + ")", roots)
    for (iterations, decreasing), theirs in zip(SNIPS, corrected, strict=True):
        found = step("snip", iterations=iterations, decreasing=decreasing)(roots)
        assert_close(rows(found), [y for _, y in theirs], 0)
    assert_close(rows(step("snip", output="baseline")(roots)), baselines, 0)


def test_driams(real):
    expected = [binned(x, y) for x, y in maldiquant(DRIAMS + "driams(spectra)", real)]
    assert_close(sp.to_matrix(sp.preset("driams")(real)), expected)


@pytest.fixture(scope="module")
def maldi(real):
    code = """
    s <- transformIntensity(trim(spectra, c(2000, 20000)), "sqrt")
    s <- smoothIntensity(s, "SavitzkyGolay", halfWindowSize = 5, polynomialOrder = 2)
    s <- calibrateIntensity(removeBaseline(s, "SNIP", iterations = 25), "TIC")
    list(s, detectPeaks(s), detectPeaks(s, halfWindowSize = 3, SNR = 4))
    """
    return [frame_of(result) for result in maldiquant(code, real)]


def assert_same_peaks(found, expected):
    assert found["x"].equals(expected["x"])
    for column in ("intensity", "snr"):
        assert_close(rows(found, column), rows(expected, column))


def test_the_maldi_presets(real, maldi):
    spectra, peaks, _ = maldi
    expected = [binned(x, y) for x, y in zip(rows(spectra, "x"), rows(spectra), strict=True)]
    assert_close(sp.to_matrix(sp.preset("maldi")(real)), np.array(expected))
    assert_same_peaks(sp.preset("maldi-peaks")(real), peaks)


def test_peaks(maldi):
    spectra, usual, narrow = maldi
    assert_same_peaks(step("peaks")(spectra), usual)
    assert_same_peaks(step("peaks", half_window=3, snr=4)(spectra), narrow)
