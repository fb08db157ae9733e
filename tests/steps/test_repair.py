"""`repair` against NumPy, and by every route on which a user would put it first."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep import step
from specprep.sklearn import SpectraTransformer
from support import assert_close, frame_of, rows
from support.command import specprep


def repaired(x, y, missing):
    axis = np.unique(x[np.isfinite(x)])
    tied = [y[(x == at) & np.isfinite(y)] for at in axis]
    known = np.array([len(values) > 0 for values in tied])
    means = [values.mean() for values in tied if len(values)]
    return (
        (axis[known], means) if missing == "drop" else (axis, np.interp(axis, axis[known], means))
    )


@pytest.mark.parametrize("missing", ["interpolate", "drop"])
@pytest.mark.parametrize("seed", range(10))
def test_equals_numpy(seed, missing):
    random = np.random.default_rng(seed)

    def spoilt(values):
        bad = random.choice([np.nan, np.inf, -np.inf], len(values))
        return np.where(random.random(len(values)) < seed / 20, bad, values)

    shuffled = spoilt(random.integers(0, 150, 200) * 0.3)
    axes = [shuffled, np.sort(random.random(150)), shuffled, np.arange(90.0) // 3]
    spectra = [(x, spoilt(random.normal(size=len(x)))) for x in axes]
    found = step("repair", missing=missing)(frame_of(spectra))
    expected = [repaired(x, y, missing) for x, y in spectra]
    assert_close(rows(found, "x"), [x for x, _ in expected], 0)
    assert_close(rows(found), [y for _, y in expected])


def test_a_falling_x_goes_on_falling():
    x = np.arange(20.0)[::-1]
    astray = x[[0, 2, 1, *range(3, 20)]]
    frame = frame_of([(x, np.where(x == 7, np.nan, x + 1)), (astray, astray + 1)])
    assert step("repair")(frame).equals(frame_of([(x, x + 1)] * 2))


def test_a_peak_without_intensity_is_dropped_and_snr_follows_its_peak():
    peaks = frame_of([([3, 1, 2, 3], [4, 1, np.nan, 2], [7, np.inf, 5, 9]), ([], [], [])])
    assert step("repair")(peaks).rows() == [([1, 3], [1, 3], [np.inf, 8]), ([], [], [])]


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([1, 2], [np.nan, np.inf], "every intensity is NaN"),
        ([np.nan, np.nan], [1, 2], "every x is NaN"),
        ([1, 2], [0, np.nan], "every intensity is 0"),
        ([1, 2], [1], "must pair up"),
    ],
)
def test_what_cannot_be_mended(x, y, message):
    with pytest.raises(sp.SpectrumError, match=message):
        step("repair")(frame_of([(x, y)]))


@pytest.mark.parametrize(("x", "y"), [([1, 3, 2], [1] * 3), ([1, np.nan], [1, 1]), ([1], [np.nan])])
def test_other_steps_name_it_as_the_cure(x, y):
    with pytest.raises(sp.SpectrumError, match="put the step repair first"):
        sp.Pipeline([step("sqrt"), step("repair")])(frame_of([(x, y)]))


X = np.array([1.0, 3, 2, 4])
MATRIX = np.array([[1, np.nan, 2, 4], [3, 9, 6, 12]])
CENTRED = [[-1, -2, -3, -4], [1, 2, 3, 4]]


def centring():
    return sp.Pipeline([step("repair"), step("scale", scale="none")])


def test_on_frames_arrays_and_in_fitting():
    frame = pl.DataFrame({"x": [X.tolist()] * 2, "intensity": [[1, None, 2, 4], [3, 9, 6, 12]]})
    assert_close(rows(centring().fit_transform(frame)), CENTRED)
    assert_close(rows(centring().fit(frame.lazy())(frame.lazy()).collect()), CENTRED)
    assert_close(rows(centring().fit(frame).trace(frame).tail(2)), CENTRED)
    assert_close(centring().fit_transform(MATRIX, x=X), CENTRED)
    assert_close(rows(centring().fit_transform(sp.from_matrix(MATRIX, X))), CENTRED)
    assert_close(SpectraTransformer(centring()).fit_transform(frame), CENTRED)
    assert step("repair")(np.array([np.nan, 1, np.inf, 3])).tolist() == [1, 1, 2, 3]


def test_on_a_matrix_in_scikit_learn():
    matrix = MATRIX[:, np.argsort(X)]
    assert_close(SpectraTransformer(centring()).fit_transform(matrix), CENTRED)


@pytest.mark.parametrize("command", ["fit", "run"])
@pytest.mark.parametrize("hole", ["NaN", "inf"])
def test_on_the_command_line(command, hole, tmp_path):
    x = [*range(100, 130), 131, 130, 132]
    for name, factor in {"a": 1, "b": 3}.items():
        lines = [f"{at},{hole if at == 110 else factor * at}\n" for at in x]
        (tmp_path / f"{name}.csv").write_text("x,intensity\n" + "".join(lines))
    inputs, model = [tmp_path / "a.csv", tmp_path / "b.csv"], tmp_path / "steps.toml"
    centring().save(model)
    if command == "fit":
        assert specprep("fit", model, *inputs, "-o", tmp_path / "m.json").exit_code == 0
        model = tmp_path / "m.json"
    options = ["--fit"] * (command == "run")
    assert specprep("run", model, *inputs, "-o", tmp_path / "o.parquet", *options).exit_code == 0
    expected = np.arange(100.0, 133)
    assert_close(rows(sp.read(tmp_path / "o.parquet")), [-expected, expected])
