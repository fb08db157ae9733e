import pickle

import numpy as np
import polars as pl
import pytest
from scipy.signal import savgol_filter
from sklearn.base import clone
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import estimator_checks

import specprep as sp
from specprep.sklearn import SpectraTransformer
from support import data

X = np.linspace(900, 1000, 51)
SPECTRA = np.random.default_rng(0).uniform(1, 2, (12, 51))


def transformer(*steps, x=None):
    return SpectraTransformer(sp.Pipeline(steps), x)


CHECKS = [
    pytest.param(estimator, check, id=f"{step.name}-{check.func.__name__}")
    for step in (sp.step("scale"), sp.step("clip", high=2))
    for estimator, check in estimator_checks.estimator_checks_generator(transformer(step))
    if "array_api" not in check.func.__name__  # The kernels take NumPy arrays only.
]


@pytest.mark.parametrize(("estimator", "check"), CHECKS)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_set_output_transform,
    ],
)
def test_checks_of_feature_names(check):
    check("SpectraTransformer", transformer(sp.step("scale")))


@pytest.mark.parametrize("as_frame", [False, True])
def test_grid_search_on_tecator_scores_as_scipy_does(as_frame):
    table = pl.read_csv(data("webapp/tecator_train.csv"), separator=";", decimal_comma=True)
    frame = sp.from_wide(table)
    matrix, fat = sp.to_matrix(frame), frame["Fat"].to_numpy()
    windows, folds = [5, 11, 31], KFold(4, shuffle=True, random_state=0)
    prepare = transformer(sp.step("savgol", derivative=2), sp.step("scale", scale="none"))
    search = GridSearchCV(
        make_pipeline(prepare, PLSRegression(8, scale=False)),
        {"spectratransformer__savgol__window": windows},
        cv=folds,
        error_score="raise",
    ).fit(frame if as_frame else matrix, fat)

    def score(window):
        options = {"window_length": window, "polyorder": 2, "deriv": 2}
        model = make_pipeline(
            FunctionTransformer(savgol_filter, kw_args=options),
            StandardScaler(with_std=False),
            PLSRegression(8, scale=False),
        )
        return cross_val_score(model, matrix, fat, cv=folds).mean()

    expected = [score(window) for window in windows]
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], expected, rtol=1e-7)
    assert search.best_estimator_[0].pipeline_.steps[0].window == windows[np.argmax(expected)]


def test_it_learns_from_the_training_fold_alone_even_if_given_a_fitted_pipeline():
    given = sp.Pipeline([sp.step("scale")]).fit(SPECTRA)
    before = given.steps
    train, test = SPECTRA[:8], SPECTRA[8:]
    found = SpectraTransformer(given).fit(train).transform(test)
    np.testing.assert_allclose(found, (test - train.mean(0)) / train.std(0, ddof=1))
    assert given.steps == before


def test_it_clones_unfitted_and_pickles_fitted():
    fitted = transformer(sp.step("savgol"), sp.step("scale"), x=X).fit(SPECTRA)
    assert not hasattr(clone(fitted), "pipeline_")
    for again in (pickle.loads(pickle.dumps(fitted)), clone(fitted).fit(SPECTRA)):
        np.testing.assert_array_equal(again.transform(SPECTRA), fitted.transform(SPECTRA))


def test_features_are_named_for_their_x():
    bins = sp.step("bin", low=900, high=1000, width=25)
    names = ["912.5", "937.5", "962.5", "987.5"]
    from_matrix = transformer(bins, x=X).set_output(transform="polars")
    assert from_matrix.fit_transform(SPECTRA).columns == names
    from_frame = transformer(bins).fit(sp.from_matrix(SPECTRA, X).lazy())
    assert from_frame.get_feature_names_out().tolist() == names
    no_x = transformer(sp.step("trim_tails", left=49)).fit(SPECTRA)
    assert no_x.get_feature_names_out().tolist() == ["0", "1"]


def test_repeated_steps_are_numbered_and_the_given_pipeline_stays():
    given = sp.preset("driams")
    changed = SpectraTransformer(given).set_params(**{"snip-2__iterations": np.int64(7)})
    assert [step.iterations for step in changed.pipeline if step.name == "snip"] == [20, 7]
    assert changed.get_params()["snip-2__iterations"] == 7
    assert given == sp.preset("driams")


def test_parameters_of_one_step_change_together():
    changed = transformer(sp.step("savgol", window=11, order=5))
    changed.set_params(savgol__window=3, savgol__order=1)
    assert changed.pipeline.steps == (sp.step("savgol", window=3, order=1),)


def test_wrong_parameters_are_named():
    with pytest.raises(sp.ParameterError, match="did you mean 'savgol__window'"):
        transformer(sp.step("savgol")).set_params(savgol__windw=5)
    with pytest.raises(sp.ParameterError, match="odd"):
        transformer(sp.step("savgol")).set_params(savgol__window=4)


def test_features_at_other_positions_are_refused():
    fitted = transformer(sp.step("snv")).fit(sp.from_matrix(SPECTRA, X))
    with pytest.raises(sp.SpectrumError, match="other positions"):
        fitted.transform(sp.from_matrix(SPECTRA, X + 1))


def test_peak_lists_are_refused():
    with pytest.raises(sp.ParameterError, match="peak_features"):
        transformer(sp.step("peaks"), x=X).fit(SPECTRA[:1])
