"""Each workload beside its peer. Outputs are checked equal before anything is timed."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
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
    yield Row("`driams` in memory, a spectrum", "MALDIquant", 1, one, r, 13, 22)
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


def align():
    frame, pipeline = _cleaned(), sp.Pipeline([sp.step("align")])
    expected = maldiquant("alignSpectra(spectra)", frame)
    for x, (their_x, _) in zip(rows(pipeline.fit_transform(frame), "x"), expected, strict=True):
        np.testing.assert_allclose(x, their_x, rtol=0, atol=1e-6)
    ours = best(lambda: pipeline.fit(frame).transform(frame), 20) / 96
    theirs = best_in_r("alignSpectra(spectra)", frame) / 96
    yield Row("`align`, fit and transform, a spectrum", "MALDIquant", 1, ours, theirs, 5, 12)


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


def text():
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number:03}.txt") for number in range(200)]
        for file in files:
            shutil.copyfile(data("maldi/text/driams-raw.txt"), file)

        def peer():
            return [np.loadtxt(file, comments=("#"), skiprows=3) for file in files]

        frame, tables = sp.read(folder), peer()
        for column, name in enumerate(("x", "intensity")):
            assert_close(rows(frame, name), [table[:, column] for table in tables], 0)
        ours, theirs = best(lambda: sp.read(folder)) / 200, best(peer) / 200
    yield Row("reading two-column text, a file", "numpy.loadtxt", 1, ours, theirs, 3)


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


def folders():
    """Takes about ten minutes, nearly all of them R's."""
    copies = 200
    with tempfile.TemporaryDirectory() as scratch:
        plates, output = Path(scratch, "plates"), Path(scratch, "features.parquet")
        shutil.copytree(data("maldi/species"), plates / "000", copy_function=shutil.copyfile)
        for copy in range(1, copies):
            shutil.copytree(plates / "000", plates / f"{copy:03}", copy_function=os.link)
        command = [SPECPREP, "run", "driams", plates, "-o", output, "--threads", "2"]
        # A plate at a time, so that R holds little. It neither bins nor writes.
        script = f"""{DRIAMS}
        for (plate in list.dirs("{plates.as_posix()}", recursive = FALSE)[%d:%d])
          s <- suppressWarnings(driams(MALDIquantForeign::importBrukerFlex(plate, verbose = FALSE)))
        s[order(sapply(s, function(one) metaData(one)$file), method = "radix")]
        """
        subprocess.run(command, check=True, capture_output=True)
        found = sp.to_matrix(pl.read_parquet(output, columns=["intensity"])).reshape(copies, 96, -1)
        assert_close(found[0], [binned(x, y) for x, y in maldiquant(script % (1, 1))])
        assert (found == found[0]).all()
        del found
        # R's time is a sum over minutes, so ours is a mean over runs spread through them.
        ours, theirs, turns = 0, 0, 5
        for first in range(0, copies, copies // turns):
            output.unlink()
            ours += (
                best(partial(subprocess.run, command, check=True, capture_output=True), 1) / turns
            )
            theirs += best(partial(maldiquant, script % (first + 1, first + copies // turns)), 1)
    yield Row(
        "19,200 Bruker folders to Parquet, whole process",
        "MALDIquant, one core",
        2,
        ours,
        theirs,
        30,
        50,
    )


ALL = [driams, peaks, align, als, scatter, text, start, folders]
