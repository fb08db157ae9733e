"""`sp.calibration` recovers a known distortion of x, and says what it could not match."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from support import assert_close, data, frame_of, rows
from support.command import specprep

MASSES = np.array([3637.8, 5096.8, 5381.4, 6255.4, 7274.5, 10300.1, 13683.2, 16952.3])
TRUE_X = np.linspace(45, 140, 20_000) ** 2
ERRORS = {
    "offset": lambda x: 2.5 + 0 * x,
    "linear": lambda x: 1 + 6e-4 * x,
    "lowess": lambda x: 1 + 6e-4 * x,
    "quadratic": lambda x: 3 - 4e-4 * x + 6e-8 * x**2,
    "cubic": lambda x: 3 - 4e-4 * x + 4e-12 * x**3,
}


def standard(warp="linear", count=3, way=1):
    """Simulated raw spectra, with a baseline and counting noise, on a distorted x."""
    rate = 200 + 5000 * np.exp(-TRUE_X / 3000)
    rate += sum(4000 * np.exp(-0.5 * ((TRUE_X - m) / (m / 2000)) ** 2) for m in MASSES)
    counts = np.random.default_rng(0).poisson(rate, (count, len(rate)))
    return sp.from_matrix(counts[:, ::way], (TRUE_X + ERRORS[warp](TRUE_X))[::way])


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("warp", ERRORS)
def test_recovers_the_true_axis_to_a_fraction_of_a_point(warp, way):
    spectra = standard(warp, way=way)
    step = sp.calibration(spectra, MASSES[::way], warp)
    result = step(spectra)
    between = (MASSES[0] < TRUE_X) & (MASSES[-1] > TRUE_X)
    errors = (rows(result, "x")[2][::way] - TRUE_X) / np.gradient(TRUE_X)
    assert np.abs(errors[between]).max() < 0.2
    assert result["intensity"].equals(spectra["intensity"])
    assert step.matches["ppm"].abs().max() < 25


@pytest.mark.parametrize(
    ("degree", "warp"), [(0, "offset"), (1, "linear"), (2, "quadratic"), (3, "cubic")]
)
def test_the_curve_and_its_residuals_are_those_of_least_squares(degree, warp):
    measured = MASSES + np.random.default_rng(degree).normal(2, 1, len(MASSES))
    curve = np.polynomial.Polynomial.fit(measured, MASSES - measured, degree)
    step = sp.step("calibrate", measured=measured, reference=MASSES, warp=warp)
    axes = [TRUE_X, TRUE_X[::-7], TRUE_X]
    assert_close(rows(step(frame_of([(x, x) for x in axes])), "x"), [x + curve(x) for x in axes])
    assert_close([step.matches["residual"].to_numpy()], [measured + curve(measured) - MASSES])


def test_one_line_gives_an_offset():
    x = np.arange(400.0, 650, 1.3)
    silicon = frame_of([(x, 50 + 900 / (1 + ((x - 521.4) / 2) ** 2))])
    step = sp.calibration(silicon, 520.7, "offset")
    assert step.measured == pytest.approx([521.4], abs=0.05)


def test_peak_lists_lazy_frames_other_names_and_failed_rows():
    lists = frame_of([([99.9, 100.1, 200.2], [1, 5, 5])]).rename({"x": "mz"})
    for frame in (lists.with_columns(snr="intensity"), lists.with_columns(centroided=True)):
        frame = pl.concat([frame, frame.clear(2)]).lazy()
        assert sp.calibration(frame, [100, 200], x="mz").measured == (100.1, 200.2)


def test_noise_is_not_taken_for_a_missing_calibrant():
    absent = np.arange(8000, 9900, 100.0)
    for spectra in (standard(count=1), sp.step("gaussian", sigma=3)(standard(count=1))):
        with pytest.warns(sp.SpecprepWarning, match="within 0.2% of 8000, 8100.*11 more"):
            step = sp.calibration(spectra, [*MASSES, *absent])
        assert step.reference == tuple(MASSES)


def test_a_wrong_match_is_reported():
    wrong = np.where(MASSES == 7274.5, 7288, MASSES)
    with pytest.warns(sp.SpecprepWarning, match="matched with 7288 is still"):
        sp.calibration(standard(), wrong)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2],), "needs 2 of the reference peaks, and 0 matched.*units of x"),
        (([5096.8],), "needs 2 or more reference positions, not 1"),
        (([5096.8, np.nan],), "finite"),
        ((["a", "b"],), "real numbers"),
        ((MASSES, "linaer"), "did you mean 'linear'"),
        ((MASSES, "linear", 5), "tolerance is 5"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(sp.SpecprepError, match=message):
        sp.calibration(standard(count=1), *arguments)


def test_bad_spectra_and_curves():
    with pytest.raises(sp.SpecprepError, match="no spectra"):
        sp.calibration(standard(count=1).clear(), MASSES)
    with pytest.raises(sp.SpectrumError, match=r"spectrum 'a': .*repair"):
        sp.calibration(frame_of([([1, 3, 2], [1, 1, 1])]).with_columns(id=pl.lit("a")), MASSES)
    with pytest.raises(sp.ParameterError, match="same order"):
        sp.step("calibrate", measured=[1, 2], reference=[2, 1])
    bent = sp.step("calibrate", measured=[1, 2, 3], reference=[1, 2.2, 3], warp="quadratic")
    with pytest.raises(sp.SpectrumError, match="fold its x"):
        bent(np.ones(20), x=np.arange(20))


def test_the_command(tmp_path):
    spectra, model, files = standard(), tmp_path / "model.toml", tmp_path / "standard.parquet"
    sp.write(spectra, files)
    masses = ",".join(map(str, MASSES))
    result = specprep("calibration", files, "--reference", masses, "-o", model, "--then", "driams")
    assert "Matched 8 of 8 peaks in 3 spectra" in result.stderr
    assert [float(line.split()[0]) for line in result.stdout.splitlines()[1:]] == list(MASSES)
    expected = sp.Pipeline([sp.calibration(spectra, MASSES), *sp.preset("driams")])
    assert sp.Pipeline.load(model) == expected

    for wrong, message in {"1;2": "parted by commas", "1,2": "0 matched"}.items():
        result = specprep("calibration", files, "--reference", wrong, "-o", model)
        assert (result.exit_code, message in result.stderr) == (2, True)
    assert sp.Pipeline.load(model) == expected


def test_two_raman_instruments_agree_on_polystyrene_afterwards():
    """Each is calibrated on four bands of ASTM E1840, and judged on a fifth."""
    found = []
    for name in ("Pol_HLR633_Z010_100_15sx5.txt", "PST02_Zolix785_Probe_070_190ms.txt"):
        spectrum = sp.read(data(f"field/ramanchada2/{name}"))
        step = sp.calibration(spectrum, [620.9, 1031.8, 1450.5, 1602.3], tolerance=0.01)
        for frame in (spectrum, step(spectrum)):
            found += sp.calibration(frame, 1001.4, "offset", 0.01).measured
    errors = np.abs(np.array(found) - 1001.4)
    assert errors[::2].min() > 2
    assert errors[1::2].max() < 0.6
