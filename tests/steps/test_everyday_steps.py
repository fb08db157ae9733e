"""Ranges, units, smoothing and subtraction, each against its oracle over random settings."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy import constants, ndimage

import specprep as sp
from specprep import step
from support import assert_close, frame_of, rows


@pytest.fixture(params=range(12))
def random(request):
    return np.random.default_rng(request.param)


def spectra_on_two_axes(random, falling=None):
    """The first axis returns, so that a kernel meets an x that it knows and one that it doesn't."""
    way = -1 if (random.random() < 0.5 if falling is None else falling) else 1
    axes = [np.linspace(400, 1800, random.integers(150, 400))[::way] for _ in range(2)]
    return [(x, random.normal(5, 1, len(x))) for x in axes * 2]


def assert_spectra(found, expected, tolerance=1e-9):
    assert_close(rows(found, "x"), [x for x, _ in expected], tolerance)
    assert_close(rows(found), [y for _, y in expected], tolerance)


@pytest.mark.parametrize("name", ["keep", "drop"])
def test_keep_and_drop(name, random):
    spectra = spectra_on_two_axes(random)
    starts = random.choice(spectra[0][0], random.integers(1, 5))
    ranges = [(a, a + random.choice([-1, 1]) * random.uniform(20, 300)) for a in starts]
    expected = []
    for x, y in spectra:
        inside = np.any([(min(pair) <= x) & (x <= max(pair)) for pair in ranges], axis=0)
        expected.append((x[inside == (name == "keep")], y[inside == (name == "keep")]))
    assert_spectra(step(name, ranges=ranges)(frame_of(spectra)), expected, 0)


def test_a_peak_list_keeps_its_snr_and_may_have_nothing_in_a_range():
    peaks = frame_of([([1, 2, 3, 4], [5, 6, 7, 8], [9, 10, 11, 12]), ([2], [1], [3])])
    kept = step("keep", ranges=[(0, 1), (4, 3), (8, 9)])(peaks)
    assert kept.rows() == [([1, 3, 4], [5, 7, 8], [9, 11, 12]), ([], [], [])]


def test_convert_x_between_all_units():
    nm = np.linspace(500, 700, 50)
    ev = constants.h * constants.c / constants.e / (nm * 1e-9)
    axes = {"nm": nm, "um": nm / 1e3, "cm-1": 1e7 / nm, "eV": ev, "shift": 1e7 * (1 / 532 - 1 / nm)}
    for source, to in itertools.product(axes, repeat=2):
        laser = 532 if "shift" in (source, to) else None
        frame = frame_of([(axes[source], nm), (axes[source][::-2], nm[::-2])])
        found = step("convert_x", source=source, to=to, laser=laser)(frame)
        assert_spectra(found, [(axes[to], nm), (axes[to][::-2], nm[::-2])], 1e-13)


def test_steps_correct_the_columns_that_name_the_units():
    frame = frame_of([([540, 550], [0.5, 0.1])])
    frame = frame.with_columns(x_unit=pl.lit("nm"), y_unit=pl.lit("transmittance"))
    steps = [step("convert_x", source="nm", to="shift", laser=532), step("absorbance")]
    assert sp.Pipeline(steps)(frame).select("x_unit", "y_unit").row(0) == ("cm-1", "absorbance")


def test_minmax(random):
    y = random.normal(random.normal(0, 100), 3, (3, random.integers(2, 200)))
    expected = (y - y.min(axis=1, keepdims=True)) / np.ptp(y, axis=1, keepdims=True)
    assert np.array_equal(step("minmax")(y), expected)


def test_gaussian(random):
    y, sigma = random.normal(size=(3, random.integers(1, 300))), 10 ** random.uniform(-1.2, 1.8)
    expected = ndimage.gaussian_filter1d(y, sigma, mode="nearest")
    assert_close(step("gaussian", sigma=sigma)(y), expected)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_gap_derivative(order, random):
    gap, segment = int(random.integers(0, 9)), int(random.integers(1, 9))
    derive, y = (
        step("gap_derivative", derivative=order, gap=gap, segment=segment),
        random.random(99),
    )
    means, apart = np.convolve(y, np.ones(segment) / segment, "valid"), gap + segment
    for _ in range(order):
        means = (means[apart:] - means[:-apart]) / apart
    if (len(y) - len(means)) % 2:
        means = (means[1:] + means[:-1]) / 2
    half = (len(y) - len(means)) // 2
    assert_close([derive(y)], [np.pad(means, half, mode="edge")])

    polynomial = np.polynomial.Polynomial(random.normal(size=order + 2), domain=(0, 98))
    points = np.arange(99.0)
    exact = polynomial.deriv(order)(points)
    assert_close([derive(polynomial(points))[half:-half]], [exact[half:-half]], 1e-7)


def test_the_weights_of_gap_derivative_are_those_stated():
    impulse = 1.0 * (np.arange(41) == 20)
    first = step("gap_derivative", gap=3, segment=2)(impulse)[17:24][::-1]
    assert_close([first * 2 * 5], [[-1, -1, 0, 0, 0, 1, 1]])
    second = step("gap_derivative", derivative=2, gap=1, segment=3)(impulse)[15:26]
    assert_close([second * 3 * 4**2], [[1, 1, 1, 0, -2, -2, -2, 0, 1, 1, 1]])


@pytest.mark.parametrize("fitted", [False, True])
def test_subtract_a_frame(fitted, random, tmp_path):
    spectra, factor = spectra_on_two_axes(random), random.normal()
    grid, blank = np.linspace(390, 1800, 77), random.uniform(1, 2, 77)
    way = random.choice([1, -1])
    options = {"fit_range": (900, 700)} if fitted else {"factor": factor}
    subtract = step("subtract", reference=frame_of([(grid[::way], blank[::way])]), **options)
    expected = []
    for x, y in spectra:
        reference, inside = np.interp(x, grid, blank), (x >= 700) & (x <= 900)
        if fitted:
            factor = np.linalg.lstsq(reference[inside, None], y[inside])[0]
        expected.append((x, y - factor * reference))
    sp.Pipeline([subtract]).save(tmp_path / "blank.toml")
    assert_spectra(sp.Pipeline.load(tmp_path / "blank.toml")(frame_of(spectra)), expected)


def test_subtract_numbers_point_by_point():
    subtract = step("subtract", reference=np.array([1, 2, 3]), factor=2)
    assert subtract(np.array([5, 5, 5])).tolist() == [3, 1, -1]


def test_a_reference_whose_x_was_stored_as_float32_still_covers():
    x = np.linspace(400.1, 1800.1, 99)
    subtract = step("subtract", reference=frame_of([(x.astype(np.float32), x)]))
    assert np.abs(subtract(x, x=x)).max() < 1e-3


X = np.arange(1.0, 11)
BLANK = frame_of([(X, X > 5)])


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("keep", {"ranges": []}, "one or more"),
        ("keep", {"ranges": (1, 2, 3)}, "two numbers"),
        ("drop", {"ranges": (1, np.nan)}, "finite"),
        ("convert_x", {"source": "nm", "to": "shift"}, "needs laser"),
        ("convert_x", {"source": "nm", "to": "cm-1", "laser": 785}, "only for the unit 'shift'"),
        ("convert_x", {"source": "nm", "to": "shift", "laser": 0.785}, "laser is 0.785"),
        ("gaussian", {"sigma": 0}, "sigma is 0"),
        ("subtract", {"reference": []}, "empty"),
        ("subtract", {"reference": pl.concat([BLANK, BLANK])}, "2 rows.*sp.average"),
        ("subtract", {"reference": BLANK.clear(1)}, "holds no spectrum"),
        ("subtract", {"reference": frame_of([([1, 2], [1, np.nan])])}, "apply repair"),
        ("subtract", {"reference": frame_of([([1, 3, 2], [1, 1, 1])])}, "apply repair"),
        ("subtract", {"reference": BLANK, "factor": 2, "fit_range": (1, 2)}, "not both"),
    ],
)
def test_wrong_parameters(name, settings, message):
    with pytest.raises(sp.ParameterError, match=message):
        step(name, **settings)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("keep", {"ranges": [(1, 2), (20, 30)]}, "no point lies in 20 to 30, as x runs from 1 to"),
        ("drop", {"ranges": (2.2, 2.8)}, "no point lies in 2.2 to 2.8"),
        ("drop", {"ranges": [(0, 5), (6, 10)]}, "every point lies in"),
        ("gap_derivative", {}, "has 10 points but needs at least 15; lower gap or segment"),
        ("minmax", {}, "it is flat"),
        ("subtract", {"reference": [1, 2]}, "10 points but the reference has 2"),
        ("subtract", {"reference": frame_of([(X + 1, X)])}, r"\(2 to 11\) does not cover"),
        ("subtract", {"reference": BLANK, "fit_range": (20, 30)}, "no point.*change fit_range"),
        ("subtract", {"reference": BLANK, "fit_range": (1, 3)}, "reference is 0 in 1 to 3"),
    ],
)
def test_spectra_that_do_not_suit(name, settings, message):
    with pytest.raises(sp.SpectrumError, match=message):
        step(name, **settings)(np.ones(10), x=X)


def test_an_x_that_is_no_light_is_refused():
    with pytest.raises(sp.SpectrumError, match="x = 0 in the unit 'cm-1' is no wavelength"):
        step("convert_x", source="cm-1", to="nm")(X, x=X - 1)
    with pytest.raises(sp.SpectrumError, match="x = 20000 in the unit 'shift'"):
        step("convert_x", source="shift", to="nm", laser=785)(X, x=X * 2000)
