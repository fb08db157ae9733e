"""The search, against scikit-learn with the same pipelines and folds."""

import itertools

import numpy as np
import polars as pl
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GroupKFold, KFold

import specprep as sp
from specprep import _simulate, step
from support import data

SPACE = [
    [None, step("emsc", degree=1), [step("snv"), step("scale")]],
    [None, step("savgol", window=7, derivative=1)],
]


def simulated(count=45, seed=0):
    """Two overlapping bands with scatter, three replicates of each sample."""
    random, x = np.random.default_rng(seed), np.linspace(0, 1, 60)
    amount = np.repeat(random.uniform(0.1, 1, count // 3), 3)
    bands = np.exp(-(((x - np.array([[0.4], [0.55]])) / 0.1) ** 2))
    matrix = np.c_[amount, 1 - amount] @ bands * random.lognormal(0, 0.5, (count, 1))
    matrix += random.normal(1, 0.3, (count, 1)) + random.normal(0, 0.003, matrix.shape)
    return sp.from_matrix(matrix, x).with_columns(
        amount=amount,
        sample=np.arange(count) // 3,
        kind=np.array(["low", "middle", "high"])[np.argsort(np.argsort(amount)) * 3 // count],
    )


FRAME = simulated()


def by_sklearn(frame, pipeline, responses, folds, components):
    """Each row's prediction by a pipeline and a model that were fitted on the other folds."""
    predicted = np.zeros(responses.shape)
    for fold in np.unique(folds):
        held = folds == fold
        features = sp.to_matrix(sp.Pipeline(pipeline.steps).fit(frame.filter(~held))(frame))
        model = PLSRegression(components, scale=False).fit(features[~held], responses[~held])
        predicted[held] = model.predict(features[held])
    return predicted


def rmse(predicted, measured):
    return np.sqrt(np.mean((predicted - measured) ** 2))


def assert_scores_are_sklearns(frame, column, found):
    measured = frame[column].to_numpy()
    for pipeline, row in zip(found.candidates, found.table.iter_rows(named=True), strict=True):
        predicted = by_sklearn(frame, pipeline, measured, found.folds, row["components"])
        assert row["score"] == pytest.approx(rmse(predicted, measured), rel=0, abs=1e-8)


def test_scores_on_tecator_are_those_of_scikit_learn():
    frame = sp.read(data("webapp/tecator_train.csv"))
    assert_scores_are_sklearns(frame, "Fat", sp.tune(frame, "Fat", space=SPACE, nested=False))


def test_every_model_size_is_scikit_learns_even_on_raw_nir_spectra():
    frame = sp.read(data("webapp/tecator_test.csv"))
    matrix, fat = sp.to_matrix(frame), frame["Fat"].to_numpy()
    column = sp.Batch.from_matrix(matrix)._intensity
    (found,) = sp._native.statistics.cross_validate(column, [fat.tolist()], [[0, 1, 2]], 20)
    for components, predicted in enumerate(found.reshape(20, 3), 1):
        model = PLSRegression(components, scale=False).fit(matrix[3:], fat[3:])
        np.testing.assert_allclose(predicted, model.predict(matrix[:3]), rtol=0, atol=1e-8)


@pytest.mark.parametrize("groups", [None, "sample"])
def test_folds_and_scores_are_those_of_scikit_learn(groups):
    found = sp.tune(FRAME, "amount", groups, SPACE, folds=4, seed=3, nested=False)
    splitter = (GroupKFold if groups else KFold)(4, shuffle=True, random_state=3)
    for fold, (_, held) in enumerate(splitter.split(FRAME, groups=groups and FRAME[groups])):
        assert np.flatnonzero(found.folds == fold).tolist() == held.tolist()
    assert_scores_are_sklearns(FRAME, "amount", found)
    assert found.estimate is found.without is None
    assert found.table["score"].is_sorted()


def test_classes_are_scored_by_balanced_accuracy_of_pls_da():
    frame = simulated(90).head(80)
    found = sp.tune(frame, "kind", "sample", SPACE, nested=False)
    names, measured = np.unique(frame["kind"].to_numpy(), return_inverse=True)
    for pipeline, row in zip(found.candidates, found.table.iter_rows(named=True), strict=True):
        responses = np.eye(len(names))[measured]
        predicted = by_sklearn(frame, pipeline, responses, found.folds, row["components"])
        assert row["score"] == pytest.approx(balanced_accuracy_score(measured, predicted.argmax(1)))
    folds = frame.with_columns(fold=found.folds)
    assert folds.group_by("sample").agg(pl.col("fold").n_unique())["fold"].max() == 1
    assert folds.group_by("fold").agg(pl.col("kind").n_unique())["kind"].min() == 3


def test_the_estimate_without_preprocessing_is_that_of_a_naive_nested_loop():
    found = sp.tune(FRAME, "amount", space=[[None]], folds=3)
    matrix, measured = sp.to_matrix(FRAME), FRAME["amount"].to_numpy()
    predicted = np.zeros(len(measured))
    for fold in range(3):
        inner = found.folds != fold
        arguments = FRAME.filter(inner), sp.Pipeline([]), measured[inner], found.folds[inner]
        errors = [rmse(by_sklearn(*arguments, size), measured[inner]) for size in range(1, 15)]
        model = PLSRegression(int(np.argmin(errors)) + 1, scale=False)
        predicted[~inner] = model.fit(matrix[inner], measured[inner]).predict(matrix[~inner])
    assert found.estimate == found.without == pytest.approx(rmse(predicted, measured), abs=1e-8)


def test_it_says_that_preprocessing_helped_and_the_choice_saves(tmp_path):
    found = sp.tune(simulated(90), "amount", "sample", SPACE)
    assert found.estimate < found.without / 3
    assert "Preprocessing helped." in str(found)
    found.pipeline.save(tmp_path / "best.json")
    assert sp.Pipeline.load(tmp_path / "best.json")(FRAME).equals(found.pipeline(FRAME))


@pytest.mark.parametrize("column", ["amount", "kind"])
def test_a_shuffled_target_is_predicted_no_better_than_by_chance(column):
    estimates = []
    for seed in range(4):
        frame = simulated(60).with_columns(pl.col(column).shuffle(seed))
        estimates.append(sp.tune(frame, column, space=SPACE).estimate)
    if column == "amount":
        assert np.mean(estimates) > 0.98 * frame[column].std(ddof=0)
    else:
        assert np.mean(estimates) < 1 / 3 + 0.06


def test_of_equals_the_simpler_is_chosen():
    found = sp.tune(FRAME, "amount", space=[[step("snv")], [step("clip", low=-99), None]])
    assert found.pipeline.steps == (step("snv"),)
    assert found.table["chosen"].sum() == 1


def test_steps_run_once_and_those_that_learn_see_only_training_rows():
    calls, trained_on = [], []

    class Counted(sp.Step):
        name = "counted"

        def transform(self, batch):
            calls.append(len(batch))
            return batch

    class Learner(Counted):
        mean: sp.Learned[float] = None

        def fit(self, batch):
            trained_on.append(len(batch))
            return self.model_copy(update={"mean": 1.0})

    losses = sp._tuning.choice.Losses
    with pytest.MonkeyPatch.context() as patch:
        measure, seen = losses.measure, []
        patch.setattr(
            losses, "measure", lambda *a: (measure(*a), seen.extend([[*calls], [*trained_on]]))
        )
        sp.tune(FRAME, "amount", space=[[Counted()], [None, Learner()], SPACE[1]], nested=False)
    assert seen == [[45] * 6, [36] * 5]


def test_the_thread_count_changes_nothing():
    results = []
    for threads in (1, 3):
        before = sp.set_threads(threads)
        results.append(sp.tune(FRAME, "amount", space=SPACE))
        sp.set_threads(before)
    assert results[0].table.equals(results[1].table)
    assert results[0].estimate == results[1].estimate


def test_a_candidate_that_fails_is_listed_and_the_search_goes_on():
    found = sp.tune(
        FRAME, "amount", space=[[None, step("snv")], [None, step("sqrt"), step("peaks")]]
    )
    errors = dict(found.table.drop_nulls("error").select("pipeline", "error").rows())
    assert errors.keys() == {"snv, sqrt", "peaks", "snv, peaks"}
    assert "is negative" in errors["snv, sqrt"]
    assert "3 pipelines failed" in str(found)
    with pytest.raises(sp.SpecprepError, match="every candidate failed"):
        sp.tune(FRAME, "amount", space=[[step("peaks")]])


def test_rows_without_a_target_or_a_spectrum_are_counted_and_left_out():
    row = pl.int_range(pl.len())
    frame = FRAME.with_columns(pl.when(row > 1).then("amount"), pl.when(row < 44).then("intensity"))
    with pytest.warns(sp.SpecprepWarning) as caught:
        found = sp.tune(frame, "amount", space=SPACE, nested=False)
    assert [str(w.message)[:16] for w in caught] == ["1 of 45 spectra ", "2 of 44 spectra "]
    assert np.flatnonzero(found.folds < 0).tolist() == [0, 1, 44]
    rare = FRAME.with_columns(kind=pl.when(row < 2).then(pl.lit("odd")).otherwise("kind"))
    with pytest.warns(sp.SpecprepWarning, match=r"under 3 spectra \(odd\)"):
        sp.tune(rare, "kind", space=[[None]])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"target": "amont"}, "did you mean 'amount'"),
        ({"amount": 1.5}, {}, "nothing to predict"),
        ({"amount": pl.lit(None, pl.Float64)}, {}, "no spectrum has a value"),
        ({"amount": pl.col("amount").cast(pl.String)}, {"groups": "sample"}, "cast it to numbers"),
        ({}, {"groups": "kind"}, "the 3 groups"),
        ({}, {"folds": 2}, "nested=False"),
        ({}, {"space": [step("snv")]}, "list of alternatives"),
        ({}, {"space": [["snv"]]}, "specprep.step"),
        ({}, {"space": "nir"}, "optical or maldi"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(sp.ParameterError, match=message):
        sp.tune(FRAME.with_columns(**change), **{"target": "amount", "space": SPACE} | options)


def test_a_space_in_toml_is_the_space_in_python(tmp_path):
    (tmp_path / "space.toml").write_text("""
        [[slots]]
        alternatives = [[], {step = "emsc", degree = 1}, [{step = "snv"}, {step = "scale"}]]
        [[slots]]
        alternatives = [[], {step = "savgol", window = 7, derivative = 1}]
    """)
    tables = [
        sp.tune(FRAME, "amount", space=s, nested=False).table
        for s in (SPACE, tmp_path / "space.toml")
    ]
    assert tables[0].equals(tables[1])


def test_the_default_space_has_hundreds_that_all_run():
    table = sp.tune(FRAME, "amount", nested=False).table
    assert 200 <= table["score"].count() == table.height <= 800


def test_maldi_spectra_get_a_space_of_their_own():
    plate = (
        _simulate.plate()
        .head(9)
        .with_columns(pl.col("x", "intensity").list.gather_every(8))
        .with_columns(kind=pl.Series(itertools.islice(itertools.cycle("abc"), 9)))
    )
    found = sp.tune(plate, "kind", folds=3, nested=False)
    assert found.table["bins"].str.starts_with("bin(").all()
    assert found.table["score"].count() == found.table.height
