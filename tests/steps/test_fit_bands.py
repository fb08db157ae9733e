"""The step fit_bands."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep import _native
from support import data, frame_of
from support.bands import carbon, fit_with_scipy, measures, on_a_line

INF = np.inf
POLYSTYRENE = {"ring": (1001, 8), "CH": (1031, 10)}
X, MATRIX, TRUTHS = carbon(6)
FRAME = sp.from_matrix(MATRIX, X)


def fitted(frame, **options):
    step = sp.step("fit_bands", **{"bands": {"D": 1350, "G": 1582}} | options)
    return step(frame).select(step.added_columns()).to_numpy()


@pytest.mark.filterwarnings("ignore:.*stopped at its limit")
@pytest.mark.parametrize(("baseline", "terms"), [("line", 2), ("constant", 1), ("none", 0)])
@pytest.mark.parametrize(
    ("shape", "mix"), [("pseudo_voigt", (0, 1)), ("gaussian", (0, 0)), ("lorentzian", (1, 1))]
)
def test_it_equals_curve_fit(shape, mix, baseline, terms):
    matrix = MATRIX[:3] - (TRUTHS[:3, :1] + TRUTHS[:3, 1:2] / 2) * (terms == 0)
    line = [INF] * terms + [0] * (2 - terms)
    low, high = [-v for v in line] + [0, 0, 0, mix[0]] * 2, line + [INF, INF, INF, mix[1]] * 2
    expected = [fit_with_scipy(X, y, t, low, high) for y, t in zip(matrix, TRUTHS, strict=False)]
    found = fitted(sp.from_matrix(matrix, X), shape=shape, baseline=baseline)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_exact_bands_come_back_from_rough_positions(seed):
    random = np.random.default_rng(seed)
    x = np.cumsum(random.uniform(0.8, 1.2, 500))[:: 1 if seed % 2 else -1]
    count = 1 + seed % 4
    positions = np.linspace(0, 500, count + 2)[1:-1] + random.uniform(-15, 15, count)
    widths = np.exp(random.uniform(np.log(4), np.log(60), count))
    bands = np.column_stack([positions, random.uniform(1, 10, count), widths, random.random(count)])
    y = on_a_line(x, *random.normal(0, 10, 2), *bands.ravel())
    given = positions + random.uniform(-0.5, 0.5, count) * widths
    found = fitted(sp.from_matrix([y], x), bands={f"b{n}": at for n, at in enumerate(given)})[0]
    np.testing.assert_allclose(found[:-1], np.ravel([measures(*band) for band in bands]), rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "rows", "low", "high", "bands"),
    [
        ("maps/raman-map.txt", [0, 14, 40, 66], 590, 690, {"A1": (611, 6), "E2": (657, 6)}),
        ("webapp/hs_train.csv", [0, 9], 2200, 2330, {"CN": (2260, 15)}),
        ("field/ramanchada2/polystyrene_aritficially_worsened.tsv", [0], 960, 1070, POLYSTYRENE),
    ],
)
def test_real_bands_equal_curve_fit(name, rows, low, high, bands):
    frame = sp.step("trim", low=low, high=high)(sp.read(data(name))[rows])
    expected = []
    for x, y in frame.select("x", "intensity").rows():
        start = [min(y), 0, *(v for at, fwhm in bands.values() for v in (at, np.ptp(y), fwhm, 0.5))]
        expected.append(fit_with_scipy(np.array(x), np.array(y), start))
    found = fitted(frame, bands={name: at for name, (at, _) in bands.items()})
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_bounds_hold_and_equal_curve_fit():
    bands = {"D": {"at": 1350, "position": (1350, 1350)}, "G": {"at": 1582, "fwhm": (20, 5)}}
    low, high = (
        [-INF, -INF, 1350, 0, 0, 0, 0, 0, 5, 0],
        [INF, INF, 1350, INF, INF, 1, INF, INF, 20, 1],
    )
    found = fitted(FRAME, bands=bands)
    assert (found[:, [0, 6]] == [1350, 20]).all()
    expected = [fit_with_scipy(X, y, t, low, high) for y, t in zip(MATRIX, TRUTHS, strict=True)]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_negative_heights_fit_dips():
    dips = {name: {"at": at, "height": (-1e4, 0)} for name, at in (("D", 1350), ("G", 1582))}
    found = fitted(sp.from_matrix(5000 - MATRIX, X), bands=dips)
    np.testing.assert_allclose(found * [1, -1, 1, -1, 1, -1, 1, -1, 1], fitted(FRAME), rtol=1e-6)


def test_low_and_high_equal_a_trim():
    trimmed = sp.step("trim", low=1200, high=1700)(FRAME)
    np.testing.assert_array_equal(fitted(FRAME, low=1200, high=1700), fitted(trimmed))


@pytest.mark.parametrize(("factor", "tolerance"), [(2.0**-400, 0), (2.0**400, 0), (1e-9, 1e-9)])
def test_the_unit_of_intensity_does_not_matter(factor, tolerance):
    scaled = fitted(sp.from_matrix(MATRIX * factor, X)) / [
        1,
        factor,
        1,
        factor,
        1,
        factor,
        1,
        factor,
        factor,
    ]
    np.testing.assert_allclose(scaled, fitted(FRAME), rtol=tolerance)


def test_every_simd_level_gives_the_same_bits():
    try:
        results = {
            _native.set_simd(level) or fitted(FRAME).tobytes() for level in _native.simd_levels()
        }
    finally:
        _native.set_simd(_native.simd_levels()[0])
    assert len(results) == 1


@pytest.mark.filterwarnings("ignore:.*stopped at its limit")
def test_an_absent_band_stays_small_and_spares_its_neighbour():
    truth = [100, 20, 1582, 1000, 30, 0.5]
    noisy = on_a_line(X, *truth) + np.random.default_rng(0).normal(0, 10, (300, len(X)))
    found = fitted(sp.from_matrix(noisy, X))
    assert found[:, 1].max() < 60
    np.testing.assert_allclose(found[:, 4:7], np.tile(truth[2:5], (300, 1)), rtol=0.04)
    flat = fitted(sp.from_matrix([np.ones_like(X)], X))
    np.testing.assert_array_equal(flat, [[np.nan, 0, np.nan, 0] * 2 + [0]])


def test_a_band_that_ends_on_a_limit_it_was_not_given_warns():
    spike = np.where(np.arange(len(X)) == 150, 100.0, 1.0)
    with pytest.warns(sp.SpecprepWarning, match="the fwhm of band 'G' stopped at its limit"):
        fitted(sp.from_matrix([spike], X), bands={"G": X[150]})


def test_a_fit_that_fails_costs_its_own_spectrum_alone():
    huge = (MATRIX[1] / MATRIX[1].max() - 0.5) * 1.7e308 * 2
    frame = frame_of([(X, MATRIX[0]), (X[::60], MATRIX[1, ::60]), (X, huge), (X, MATRIX[2])])
    result = sp.step("fit_bands", bands={"D": 1350, "G": 1582})(frame, on_error="flag")
    assert "5 points to fit 10 parameters" in result["error"][1]
    assert "too large" in result["error"][2]
    assert result["G_area"].to_list() == [fitted(FRAME)[0, 7], None, None, fitted(FRAME)[2, 7]]


def test_a_fit_that_does_not_converge_fails_its_own_spectrum():
    # Relative to these intensities the least height is so great that its square overflows.
    frame = sp.from_matrix([MATRIX[0], MATRIX[1] * 1e-200], X)
    step = sp.step("fit_bands", bands={"D": 1350, "G": {"at": 1582, "height": (1, 1e4)}})
    good, bad = step(frame, on_error="flag")["error"]
    assert good is None
    assert "the fit did not converge" in bad


def test_two_fits_share_a_pipeline():
    first = sp.step("fit_bands", bands={"D": 1350}, high=1480, rmse_column="D_rmse")
    result = sp.Pipeline([first, sp.step("fit_bands", bands={"G": 1582}, low=1480)])(FRAME)
    assert result.select(pl.col("D_rmse", "fit_rmse").is_between(8, 13).all()).row(0) == (
        True,
        True,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"bands": {"2D": 2700}},
            "'2D' at 2700 is outside the data, whose x runs from 1100 to 1800",
        ),
        ({"bands": {"A": 1350, "B": {"at": 1350}}}, "'A' and 'B' are on one position"),
        ({"bands": {"G": (1540, 1620)}}, "at must be a number|should name each band"),
        ({"bands": {"G": {"at": 1582, "width": (1, 2)}}}, "there is no 'width', only at, position"),
        ({"bands": {"G": {"at": 1582, "position": (1, 2)}}}, "outside the bounds of its position"),
        ({"bands": {"G": {"at": 1582, "fwhm": (-1, 2)}}}, "fwhm must be above 0"),
        ({"low": 1400}, "'D' at 1350 is not between low and high"),
        ({"low": 1700, "high": 1200}, "must be below high"),
    ],
)
def test_bad_bands_get_a_clear_error(options, message):
    with pytest.raises(sp.SpecprepError, match=message):
        fitted(FRAME, **options)


def test_peak_lists_are_refused():
    with pytest.raises(sp.SpectrumError, match="no band shapes to fit"):
        fitted(FRAME.with_columns(centroided=True))
