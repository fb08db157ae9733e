"""The step bands."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from support import data, frame_of

X = np.arange(10.0)
FRAME = sp.from_matrix([[0, 1, 2, 7, 4, 7, 6, 0, 0, 1]], X)


def measured(frame, band, **options):
    return sp.step("bands", bands={"G": band}, **options)(frame).select("^G_.*$").rows()


@pytest.mark.parametrize("baseline", ["none", "line"])
@pytest.mark.parametrize("seed", range(6))
def test_it_equals_numpy(seed, baseline):
    random = np.random.default_rng(seed)
    x = np.cumsum(random.uniform(0.5, 1.5, 200))[:: 1 if seed % 2 else -1]
    frame = sp.from_matrix(matrix := random.normal(1, 1, (4, 200)), x)
    ends = random.permutation([x[random.integers(5, 80)], x[random.integers(100, 190)]])
    inside = (x >= ends.min()) & (x <= ends.max())
    x, expected = x[inside], []
    for y in matrix[:, inside]:
        above = y - (baseline == "line") * (y[0] + (y[-1] - y[0]) * (x - x[0]) / (x[-1] - x[0]))
        area = np.trapezoid(above, x) * np.sign(x[-1] - x[0])
        expected.append((area, above.max(), x[above.argmax()]))
    np.testing.assert_allclose(measured(frame, ends, baseline=baseline), expected, rtol=1e-11)


def test_it_adds_columns_and_leaves_the_spectrum():
    result = sp.step("bands", bands={"b": (2, 6), "a": (0, 1)})(FRAME)
    assert result.select(FRAME.columns).equals(FRAME)
    assert result.drop(FRAME.columns).row(0, named=True) == {
        "b_area": 22,
        "b_height": 7,
        "b_position": 3,
        "a_area": 0.5,
        "a_height": 1,
        "a_position": 1,
    }


@pytest.mark.parametrize("kind", [{"snr": pl.col("intensity")}, {"centroided": True}])
def test_a_peak_list_gives_its_sum_or_zero(kind):
    peaks = frame_of([([885.53, 885.54, 885.56, 885.57], [1, 2, 4, 8]), ([700], [5]), ([], [])])
    peaks = peaks.with_columns(**kind)
    assert measured(peaks, {"at": 885.55, "ppm": 20}) == [
        (6, 4, 885.56),
        (0, 0, None),
        (0, 0, None),
    ]
    with pytest.raises(sp.SpectrumError, match="no baseline to subtract"):
        measured(peaks, (800, 900), baseline="line")


def test_a_gap_between_zeros_is_zero():
    assert measured(FRAME, (7.2, 7.8)) == [(0, 0, None)]


@pytest.mark.parametrize(
    ("band", "message"),
    [((5, 20), "reaches beyond the data"), ((2.5, 3.5), "one point, so its area is 0")],
)
def test_an_area_that_is_not_whole_warns(band, message):
    with pytest.warns(sp.SpecprepWarning, match=message):
        measured(FRAME, band)


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        ({"G": (20, 30)}, r"band 'G' \(20 to 30\) is outside the data, whose x runs from 0 to 9"),
        ({"G": (2.2, 2.8)}, "holds no point, as it lies between 2 and 3"),
        ({"G": (1, 3), "H": (3, 1)}, "'G' and 'H' are on one position"),
        ({"G": 5}, "should name each band"),
        ([(1, 2)], "should name each band"),
        ({}, "at least one band"),
        ({"": (1, 2)}, "needs a name"),
        ({"G": {"at": 5}}, "in band 'G', ppm must be a number"),
        ({"G": {"at": 5, "ppm": 0}}, "ppm must be above 0"),
        ({"G": {"at": 5, "tol": 1}}, "there is no 'tol', only at, ppm"),
    ],
)
def test_bad_bands_get_a_clear_error(bands, message):
    with pytest.raises(sp.SpecprepError, match=message):
        sp.step("bands", bands=bands)(FRAME)


@pytest.mark.filterwarnings("ignore:::pyimzml")
def test_ion_images_equal_pyimzml():
    reader = pytest.importorskip("pyimzml.ImzMLParser")
    frame = sp.read(path := data("maps/test.imzML"))
    x = frame["x"][0].to_numpy()
    with reader.ImzMLParser(str(path)) as parser:
        for at in (x[frame["intensity"][0].arg_max()], x[len(x) // 3], x[-500]):
            step = sp.step("bands", bands={"ion": {"at": at, "ppm": 1000}})
            highest = reader.getionimage(parser, at, at / 1000, reduce_func=max)
            np.testing.assert_array_equal(sp.to_image(step(frame), "ion_height"), highest)
            # pyimzML adds the intensities up, which is the area of a peak list.
            total = reader.getionimage(
                parser, at, at / 1000, reduce_func=lambda y: y.sum(dtype=float)
            )
            found = sp.to_image(step(frame.with_columns(centroided=True)), "ion_area")
            np.testing.assert_allclose(found, total, rtol=1e-12)
