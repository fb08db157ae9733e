"""Wrong parameters fail when the step is made; a bad spectrum fails alone."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep import step
from support import frame_of


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("savgol", {"window": 4}, "odd"),
        ("savgol", {"window": 5, "order": 5}, "below window"),
        ("savgol", {"derivative": 3}, "must not exceed order"),
        ("savgol", {"window": 5.5}, "window is 5.5"),
        ("savgol", {"window": True}, "must be a number"),
        ("savgol", {"windw": 5}, "did you mean 'window'"),
        ("snip", {"iterations": 0}, "iterations is 0"),
        ("snip", {"iterations": 10**30}, "iterations"),
        ("trim", {"low": 1}, "high is required"),
        ("trim", {"low": 2, "high": 1}, "below high"),
        ("trim", {"low": np.nan, "high": 1}, "finite"),
        ("bin", {"low": 0, "high": 1, "width": 2}, "larger than"),
        ("bin", {"low": 0, "high": 1, "width": 1e-8}, "limit"),
        ("resample", {}, "either grid"),
        ("resample", {"grid": [1, 3, 2]}, "rise or fall"),
        ("normalize", {"method": "variable"}, "index or at"),
        ("normalize", {"index": 3}, "variable"),
        ("savgo", {}, "did you mean 'savgol'"),
    ],
)
def test_wrong_parameters(name, settings, message):
    with pytest.raises(sp.ParameterError, match=message):
        step(name, **settings)


X, Y = np.linspace(2000, 2400, 300), np.random.default_rng(0).random(300) * 100


def changed(values, index, value):
    return np.where(np.arange(len(values)) == index, value, values)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([], [], "no points"),
        (X[:9], Y[:9], r"step 3 \(savgol\): it has 9 points but needs at least 21"),
        (X, 0 * Y, "every intensity is 0"),
        (X, -Y, r"step 6 \(tic\): its area is 0"),
        (X, changed(Y, 0, np.nan), "x = 2000 is NaN"),
        (X, changed(Y, 299, np.inf), "x = 2400 is infinite"),
        (changed(X, 5, np.nan), Y, "x at point 5 is NaN"),
        (changed(X, 5, 2300), Y, "not monotonic.*point 6"),
        (X[1:], Y, "x has 299 values but intensity has 300"),
        (X - 1000, Y, r"step 7 \(trim\): no point lies in 2000 to 20000"),
    ],
)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_bad_spectrum_fails_alone(x, y, message, place):
    spectra = [(X, Y), (X + 1, Y[::-1])]
    good = sp.preset("driams")(frame_of(spectra))
    spectra.insert(place, (x, y))
    frame = frame_of(spectra).with_columns(id=pl.Series(["a", "b", "c"]))
    with pytest.raises(sp.SpectrumError, match=f"^spectrum '{'abc'[place]}'.*{message}") as raised:
        sp.preset("driams")(frame)
    assert (raised.value.id, raised.value.row) == ("abc"[place], place)

    flagged = sp.preset("driams")(frame, on_error="flag")
    assert flagged.row(place) == (None, None, "abc"[place], str(raised.value))
    assert flagged.filter(pl.col("error").is_null()).select("x", "intensity").equals(good)


@pytest.mark.parametrize(
    ("name", "settings", "y", "message"),
    [
        ("sqrt", {}, [1, -4.1], "intensity -4.1 at point 1 is negative; put clip before sqrt"),
        ("absorbance", {}, [1, 0], "clip"),
        ("kubelka_munk", {}, [1, -1], "clip"),
        ("kubelka_munk", {}, [1, 1e-320], "not finite"),
        ("snv", {}, [0.1] * 77, "flat"),
        ("normalize", {"method": "length"}, [1e-160, 2e-160], "too small"),
        ("normalize", {"method": "sum"}, [0.1, 0.2, -0.3], "sum is 0"),
        ("normalize", {"method": "median"}, [0, 0, 1], "median is 0"),
        ("normalize", {"method": "variable", "index": 2}, [1, 1], "lower index"),
        ("trim_tails", {"left": 1, "right": 1}, [1, 1], "lower left or right"),
    ],
)
def test_what_a_step_refuses(name, settings, y, message):
    with pytest.raises(sp.SpectrumError, match=message):
        step(name, **settings)(np.array(y))


def test_an_area_that_cancels_is_no_divisor():
    x = np.linspace(-10, 10, 201)
    with pytest.raises(sp.SpectrumError, match="area is 0"):
        sp.Pipeline([step("savgol", derivative=1), step("tic")])(np.exp(-(x**2)), x=x)


def test_the_derivative_of_a_flat_spectrum_is_flat_and_not_noise():
    for derivative in (1, 2):
        with pytest.raises(sp.SpectrumError, match="flat"):
            sp.Pipeline([step("savgol", derivative=derivative), step("snv")])(np.full(60, 0.1))
