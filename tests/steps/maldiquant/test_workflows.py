"""From raw spectra to a feature matrix."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import specprep as sp
from support import assert_close, data, rows
from support.peak_lists import peaks_at
from support.r import maldiquant


def test_the_tutorials_workflow_gives_maldiquants_matrix(species, cleaning):
    spots = species.select(pl.concat_str("sample", "spot")).to_series().to_list()
    labels = ", ".join(str(spots.index(spot)) for spot in spots)
    masses, expected = maldiquant(
        f"""s <- transformIntensity(spectra, method = "sqrt")
        s <- smoothIntensity(s, method = "SavitzkyGolay", halfWindowSize = 10)
        s <- removeBaseline(s, method = "SNIP", iterations = 25)
        s <- alignSpectra(calibrateIntensity(s, method = "TIC"))
        s <- averageMassSpectra(s, labels = c({labels}))
        p <- binPeaks(detectPeaks(s, halfWindowSize = 10, SNR = 2))
        p <- filterPeaks(p, minFrequency = 0.25)
        m <- intensityMatrix(p, s)
        list(attr(m, "mass"), m)""",
        species,
    )
    aligned = sp.Pipeline([*cleaning, sp.step("align")]).fit_transform(species)
    averaged = sp.average(aligned, by=["sample", "spot"])
    peaks = sp.step("peaks", half_window=10, snr=2)(averaged)
    found = sp.peak_matrix(sp.filter_peaks(sp.bin_peaks(peaks), 0.25), averaged)
    assert expected.shape[0] == 32
    assert expected.shape[1] > 200
    np.testing.assert_allclose(found["x"][0], masses, rtol=0, atol=1e-6)
    assert_close(sp.to_matrix(found), expected)


def test_a_saved_model_tells_new_spots_apart(species, cleaning, tmp_path):
    trains = pl.col("spot").rank("dense").over("sample") % 2 == 0
    train, test = species.filter(trains), species.filter(~trains)
    assert train.height == test.height == 48
    pipeline = sp.Pipeline([*cleaning, *map(sp.step, ["align", "peaks", "peak_features"])])
    pipeline.save(tmp_path / "steps.toml")
    known = pipeline.fit_transform(train)
    pipeline.save(tmp_path / "model.json")
    new = sp.Pipeline.load(tmp_path / "model.json")(test)
    assert new.equals(pipeline(test))
    assert all(np.array_equal(x, known["x"][0]) for x in rows(new, "x"))
    distances = np.linalg.norm(sp.to_matrix(new)[:, None] - sp.to_matrix(known), axis=2)
    assert known["sample"].gather(distances.argmin(axis=1)).equals(new["sample"])
    assert new["sample"].n_unique() == 4

    def specprep(*arguments, spectra, output):
        folders = [data("maldi/species") / name for name in spectra["id"]]
        command = [sys.executable, "-c", "import specprep.cli; specprep.cli.main()", *arguments]
        subprocess.run([*command, *folders, "-o", output], cwd=tmp_path, check=True)

    specprep("fit", "steps.toml", spectra=train, output="fitted.json")
    specprep("run", "fitted.json", spectra=test, output="new.parquet")
    written = sp.read(tmp_path / "new.parquet")
    assert_close(rows(written, "x"), rows(new, "x"), 1e-12)
    assert_close(rows(written), rows(new))


def test_peak_features_are_the_nearest_peaks_at_the_frequent_positions(peak_lists):
    for tolerance, share in [(0.002, 0.25), (0.0005, 0.6)]:
        step = sp.step("peak_features", tolerance=tolerance, min_frequency=share)
        found = sp.Pipeline([step]).fit_transform(peak_lists)
        kept = sp.filter_peaks(sp.bin_peaks(peak_lists, tolerance), share)
        positions = rows(sp.peak_matrix(kept), "x")[0]
        np.testing.assert_array_equal(found["x"][0], positions)
        for x, y, features in zip(
            rows(peak_lists, "x"), rows(peak_lists), rows(found), strict=True
        ):
            distances = np.abs(x[:, None] - positions) / positions
            near = distances.min(axis=0) <= tolerance
            np.testing.assert_array_equal(features, y[distances.argmin(axis=0)] * near)


def test_peak_features_of_empty_falling_and_profile_rows():
    pipeline = sp.Pipeline([sp.step("peak_features")]).fit(peaks_at([1000, 2000]))
    found = pipeline(peaks_at([], [2005, 1001, 999.5], heights=[[], [7, 8, 9]]))
    assert found.rows() == [([1000, 2000], [0, 0]), ([1000, 2000], [9, 0])]
    profile = sp.from_matrix(np.ones(2000), np.arange(2000) + 500)
    for call in (pipeline.transform, pipeline.fit):
        with pytest.raises(sp.SpectrumError, match="apply the step peaks first"):
            call(profile)
