import numpy as np
import polars as pl
import pytest
from chemotools.adaptation import PiecewiseDirectStandardization
from scipy.io import loadmat
from sklearn.cross_decomposition import PLSRegression

import specprep as sp
from specprep.testing import check_step
from support import assert_close, data, rows
from support.command import specprep

X = np.linspace(1100, 1500, 41)


def measured(x=X, shift=0.0, gain=1.0):
    """Twelve simulated mixtures of three bands, as an instrument sees them."""
    amounts = np.random.default_rng(0).uniform(0, 1, (12, 3))
    bands = np.exp(-(((x - shift - np.array([[1150], [1300], [1450]])) / 90) ** 2))
    noise = np.random.default_rng(int(shift)).normal(0, 1e-4, (12, len(x)))
    frame = sp.from_matrix(gain * amounts @ bands + shift / 50 + noise, x)
    return frame.with_columns(id=pl.Series([f"sample {i}" for i in range(12)]))


OLD, NEW = measured(), measured(shift=6, gain=0.8)


def by_chemotools(source, target, half_window=7, components=2):
    return PiecewiseDirectStandardization(half_window, components).fit(source, X_source=target)


@pytest.mark.parametrize(("half_window", "components"), [(7, 2), (1, 1), (3, 4), (30, 3)])
def test_equals_chemotools(half_window, components):
    source, target = sp.to_matrix(NEW), sp.to_matrix(OLD)
    expected = by_chemotools(source[:9], target[:9], half_window, components).transform(source)
    assert_close(rows(sp.transfer(NEW[:9], OLD[:9], half_window, components)(NEW)), expected)
    assert_close(sp.transfer(source[:9], target[:9], half_window, components)(source), expected)


def test_a_model_of_corn_on_one_instrument_predicts_the_spectra_of_another():
    corn = loadmat(data("labelled/corn.mat"))
    model = PLSRegression(10, scale=False).fit(corn["Xcal1"], corn["ycal"].ravel())

    def error(spectra):
        return np.sqrt(np.mean((model.predict(spectra) - corn["ytest"].ravel()) ** 2))

    pairs, new = (corn["Xtrans2"], corn["Xtrans1"]), corn["Xtest2"]
    ours, theirs = error(sp.transfer(*pairs)(new)), error(by_chemotools(*pairs).transform(new))
    assert ours <= theirs * (1 + 1e-9)  # The two are one method, so only rounding parts them.
    assert error(sp.transfer(*pairs, components=1)(new)) < error(new)


def test_pairs_by_id_or_else_by_row():
    step = sp.transfer(NEW, OLD)
    assert sp.transfer(NEW, OLD.reverse().lazy()) == step == sp.transfer(NEW, OLD.drop("id"))
    with pytest.warns(sp.SpecprepWarning, match="explains only.*each pair is one sample"):
        sp.transfer(NEW, OLD.reverse().drop("id"), components=1)


def test_another_axis_is_resampled():
    other = measured(np.linspace(1520, 1080, 97), shift=6, gain=0.8)
    step = sp.transfer(other[:9], OLD[:9], components=3)
    found = step(other[9:])
    assert found["x"].equals(OLD["x"][9:])
    assert_close(rows(found), rows(OLD[9:]), 0.01)
    check_step(step, other)
    with pytest.raises(sp.SpecprepError, match="needs x"):
        step(sp.to_matrix(other)[:, : len(X)])
    with pytest.raises(sp.SpectrumError, match=r"does not cover the target's \(1100 to 1500\)"):
        step(measured(X + 5))


@pytest.mark.parametrize("power", [-900, 900])
def test_a_power_of_two_passes_through(power):
    source, target = sp.to_matrix(NEW), sp.to_matrix(OLD)
    expected = np.ldexp(sp.transfer(source, target)(source), power)
    source, target = np.ldexp(source, power), np.ldexp(target, power)
    assert np.array_equal(sp.transfer(source, target)(source), expected)


def test_a_point_that_never_varies_takes_the_value_of_the_target():
    source, target = sp.to_matrix(NEW).copy(), sp.to_matrix(OLD).copy()
    source[:, :5], target[:, :5] = 0, 0.1
    assert (sp.transfer(source, target, half_window=2)(source)[:, :5] == 0.1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((NEW, OLD[:10]), "2 of the 12 ids in `spectra`, such as 'sample 10', have no pair"),
        ((NEW[:10], OLD), "ids in `to`.*drop the id column"),
        ((NEW, pl.concat([OLD, OLD[3]])), "'sample 3' is repeated in `to`"),
        ((NEW.drop("id"), OLD[:10]), "12 spectra cannot be paired by row with 10"),
        ((NEW[:2], OLD[:2]), "needs at least 3 pairs"),
        ((NEW[:0], OLD[:0]), "is empty"),
        ((NEW, OLD, 1, 4), "a window has only 3 points"),
        ((NEW, OLD, 41), "half_window must be below the 41 points"),
        ((NEW, OLD, 2.5), "whole number"),
        ((measured(X + 5), OLD), "'sample 0'.*1105 to 1505.*does not cover.*trim"),
        ((NEW, pl.concat([OLD[:11], measured(X + 5)[11]])), "'sample 11': in `to`.*resample"),
        ((NEW.drop("x"), OLD), "only one of spectra and to has an x"),
        ((np.eye(5), np.ones((5, 4))), "differ in their number of points"),
        ((np.eye(5), np.eye(5) * np.nan), "in `to`.*NaN"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(sp.SpecprepError, match=message):
        sp.transfer(*arguments)


def test_the_command_saves_what_run_applies(tmp_path):
    new, old, model, out = (tmp_path / n for n in ("new.csv", "old.csv", "t.toml", "out.parquet"))
    sp.write(NEW, new)
    sp.write(OLD.with_columns(id="old " + pl.col("id")), old)
    command = ("transfer", new, "--to", old, "-o", model, "--half-window", 3)
    unpaired = specprep(*command)
    assert (unpaired.exit_code, model.exists()) == (2, False)
    assert "--by-row" in unpaired.stderr
    assert specprep(*command, "--by-row").exit_code == 0
    assert specprep("run", model, new, "-o", out).exit_code == 0
    assert sp.read(out)["intensity"].equals(sp.transfer(NEW, OLD, 3)(NEW)["intensity"])
