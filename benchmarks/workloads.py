"""Each workload beside its peer. Outputs are checked equal before anything is timed."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.signal import savgol_filter

import specprep as sp
from support import assert_close, data, frame_of, rows
from support.r import DRIAMS, binned, maldiquant
from timing import Row, best, best_in_r

SPECPREP = shutil.which("specprep", path=Path(sys.executable).parent)


def _species():
    return sp.read(data("maldi/species"))


def _cleaned():
    return sp.Pipeline(sp.preset("driams").steps[:-1])(_species())


def _driams_in_numpy(x, y):
    y = savgol_filter(np.sqrt(y.clip(0)), 21, 3).clip(0)
    for iterations in (20, 100):
        baseline = y.copy()
        for w in range(iterations, 0, -1):
            mean = baseline[: -2 * w] + baseline[2 * w :]
            mean *= 0.5
            np.minimum(baseline[w:-w], mean, out=baseline[w:-w])
        y = y - baseline
    return binned(x, y / np.trapezoid(y, x))


def driams():
    frame, pipeline = _species(), sp.preset("driams")
    pairs = list(zip(rows(frame, "x"), rows(frame), strict=True))
    found = sp.to_matrix(pipeline(frame))
    assert_close(found, [binned(*s) for s in maldiquant(DRIAMS + "driams(spectra)", frame)])
    assert_close(found, [_driams_in_numpy(*pair) for pair in pairs])

    def timed(threads):
        sp.set_threads(threads)
        return best(lambda: pipeline(frame), 5) / 96

    two, one = np.min([(timed(2), timed(1)) for _ in range(16)], axis=0)
    r = best_in_r("driams(spectra)", frame, DRIAMS) / 96
    yield Row("`driams` in memory, a spectrum", "MALDIquant", 1, one, r, 14, 22)
    numpy = best(lambda: [_driams_in_numpy(*pair) for pair in pairs]) / 96
    yield Row("the same", "NumPy and SciPy", 1, one, numpy)
    yield Row("the same", "specprep on one core", 2, two, one, 1.8)
    alone = best(lambda: pipeline(pairs[0][1], x=pairs[0][0]), 40)
    r = best_in_r("driams(spectra[[1]])", frame.head(1), DRIAMS, 40)
    yield Row("`driams`, one spectrum alone", "MALDIquant", 1, alone, r)


def peaks():
    frame, step = _cleaned(), sp.step("peaks")
    assert step(frame)["x"].equals(frame_of(maldiquant("detectPeaks(spectra)", frame))["x"])
    ours, theirs = best(lambda: step(frame), 40), best_in_r("detectPeaks(spectra)", frame)
    yield Row("`peaks` with mad, a spectrum", "MALDIquant", 1, ours / 96, theirs / 96, 8, 15)


def peak_lists():
    """The steps that take peak lists."""
    frame = sp.step("peaks")(_cleaned())
    step, call = sp.step("monoisotopic"), "monoisotopicPeaks(spectra)"
    assert step(frame)["x"].equals(frame_of(maldiquant(call, frame))["x"])
    ours, theirs = best(lambda: step(frame), 20), best_in_r(call, frame)
    yield Row("`monoisotopic`, a peak list", "MALDIquant", 1, ours / 96, theirs / 96, 1, 3)

    pipeline = sp.Pipeline([sp.step("peak_features")]).fit(frame)
    positions, pairs = (
        pipeline(frame)["x"][0].to_numpy(),
        list(zip(rows(frame, "x"), rows(frame), strict=True)),
    )

    def features(x, y):
        nearest = np.searchsorted((x[1:] + x[:-1]) / 2, positions)
        return np.where(abs(x[nearest] - positions) <= 0.002 * positions, y[nearest], 0)

    assert_close(sp.to_matrix(pipeline(frame)), [features(*pair) for pair in pairs])
    ours, theirs = (
        best(lambda: pipeline(frame), 20),
        best(lambda: [features(*p) for p in pairs], 20),
    )
    yield Row("`peak_features`, a peak list", "NumPy", 1, ours / 96, theirs / 96, 1, 3)


def align():
    frame, pipeline = _cleaned(), sp.Pipeline([sp.step("align")])
    expected = maldiquant("alignSpectra(spectra)", frame)
    for x, (their_x, _) in zip(rows(pipeline.fit_transform(frame), "x"), expected, strict=True):
        np.testing.assert_allclose(x, their_x, rtol=0, atol=1e-6)
    ours = best(lambda: pipeline.fit_transform(frame), 20) / 96
    apart = best(lambda: pipeline.fit(frame).transform(frame), 20) / 96
    theirs = best_in_r("alignSpectra(spectra)", frame) / 96
    yield Row("`align` by `fit_transform`, a spectrum", "MALDIquant", 1, ours, theirs, 9, 15)
    yield Row("the same by `fit`, then `transform`", "MALDIquant", 1, apart, theirs)


def raman(count):
    """The public Raman set, repeated with fresh noise."""
    real = sp.to_matrix(sp.read(data("webapp/hs_train.csv")))
    return np.resize(real, (count, 2048)) + np.random.default_rng(0).normal(0, 20, (count, 2048))


def als():
    from pybaselines import Baseline

    matrix, step, fitter = raman(960), sp.step("als"), Baseline(np.arange(2048))

    def peer():
        return [y - fitter.asls(y, lam=1e5, p=0.01, max_iter=9, tol=0)[0] for y in matrix]

    assert_close(step(matrix), peer(), 1e-7)
    ours, theirs = best(lambda: step(matrix), 20) / 960, best(peer, 2) / 960
    yield Row("`als`, 10 solves, 2,048 points, a spectrum", "pybaselines", 1, ours, theirs, 15, 40)


def scatter():
    from chemotools.derivative import SavitzkyGolay
    from chemotools.scatter import ExtendedMultiplicativeScatterCorrection, StandardNormalVariate
    from sklearn.pipeline import make_pipeline

    matrix = raman(9000)
    smooth = sp.step("savgol", window=11, order=2, derivative=1)
    pipeline = sp.Pipeline([smooth, sp.step("snv"), sp.step("emsc", degree=2)]).fit(matrix)
    peer = make_pipeline(
        SavitzkyGolay(window_length=11, polyorder=2, deriv=1, mode="interp"),
        StandardNormalVariate(),
        ExtendedMultiplicativeScatterCorrection(order=2),
    ).fit(matrix)
    # chemotools takes the standard deviation with n, not n - 1.
    assert_close(pipeline(matrix), peer.transform(matrix) * np.sqrt(2047 / 2048))
    ours, theirs = best(lambda: pipeline(matrix), 20), best(lambda: peer.transform(matrix))
    yield Row("`savgol`, `snv`, `emsc` on 9,000 x 2,048", "chemotools", 1, ours, theirs, 8, 15)


def start():
    def timed(*command):
        return best(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL), 6)

    polars = timed(sys.executable, "-c", "import polars")
    yield Row(
        "`import specprep`",
        "`import polars`",
        1,
        timed(sys.executable, "-c", "import specprep"),
        polars,
    )
    yield Row("`specprep --help`", "`import polars`", 1, timed(SPECPREP, "--help"), polars)


ALL = [driams, peaks, peak_lists, align, als, scatter, start]
