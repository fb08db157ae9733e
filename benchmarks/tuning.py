"""`tune` beside scikit-learn's grid search. As a script, prints the table of docs/tuning.md."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import polars as pl
from scipy.io import loadmat
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import Pipeline

import specprep as sp
from support import data
from timing import Row, best


def tune():
    """Every candidate costs the grid search about the same, so it is timed on six of them."""
    from chemotools.derivative import SavitzkyGolay
    from chemotools.scatter import StandardNormalVariate

    frame = sp.read(data("webapp/tecator_train.csv"))
    matrix, fat = sp.to_matrix(frame), frame["Fat"].to_numpy()
    windows = (5, 9, 17)
    space = [[None, sp.step("snv")], [sp.step("savgol", window=w, derivative=1) for w in windows]]
    found = sp.tune(frame, "Fat", space=space, nested=False)
    # chemotools takes the standard deviation with n, a common factor that PLS does not see.
    derivative = SavitzkyGolay(polyorder=2, deriv=1, mode="interp")
    steps = [("scatter", None), ("derivative", derivative), ("pls", PLSRegression(scale=False))]
    grid = {
        "scatter": [None, StandardNormalVariate()],
        "derivative__window_length": windows,
        "pls__n_components": range(1, 21),
    }
    folds = PredefinedSplit(found.folds)
    search = GridSearchCV(
        Pipeline(steps), grid, scoring="neg_mean_squared_error", cv=folds, refit=False
    )
    theirs = best(lambda: search.fit(matrix, fat), 1) / 6
    squares = [search.cv_results_[f"split{fold}_test_score"] for fold in range(5)]
    errors = np.sqrt(-np.average(squares, axis=0, weights=np.bincount(found.folds)))
    np.testing.assert_allclose(
        np.sort(errors.reshape(3, 20, 2).min(axis=1), None), found.table["score"], atol=1e-8
    )

    count = sp.tune(frame, "Fat", nested=False).table.height
    ours = best(lambda: sp.tune(frame, "Fat", nested=False), 2) / count
    yield Row(
        "`tune` on Tecator, not nested, a candidate",
        "GridSearchCV, chemotools",
        1,
        ours,
        theirs,
        150,
        500,
    )


def _every_fourth(frame):
    is_test = pl.int_range(pl.len()) % 4 == 3
    return frame.filter(~is_test), frame.filter(is_test)


def _sets():
    yield (
        "Tecator, fat",
        "Fat",
        *(sp.read(data(f"webapp/tecator_{n}.csv")) for n in ("train", "test")),
    )
    corn = loadmat(data("labelled/corn.mat"))
    frames = (
        sp.from_matrix(corn[f"X{part}1"], corn["wv"].ravel()).with_columns(
            y=corn[f"y{part}"].ravel()
        )
        for part in ("cal", "test")
    )
    yield "corn, instrument 1", "y", *frames
    for column in ("Moisture", "Protein"):
        yield (
            f"barley, {column.lower()}",
            column,
            *_every_fourth(sp.read(data("labelled/barley.csv"))),
        )
    yield "collagen, 4 classes", "type", *_every_fourth(sp.read(data("labelled/collagen.csv")))


def _test_score(found, column, train, test):
    features, new = (sp.to_matrix(found.pipeline(frame)) for frame in (train, test))
    model, measured = PLSRegression(found.components, scale=False), test[column].to_numpy()
    if train[column].dtype.is_numeric():
        return np.sqrt(np.mean((model.fit(features, train[column]).predict(new) - measured) ** 2))
    names, classes = np.unique(train[column].to_numpy(), return_inverse=True)
    predicted = model.fit(features, np.eye(len(names))[classes]).predict(new).argmax(axis=1)
    return balanced_accuracy_score(measured, names[predicted])


if __name__ == "__main__":
    print(
        "| Data | Spectra | Best score | `estimate` | `without` | Verdict | Test | Test without |"
    )
    print("|---" * 8 + "|")
    for title, column, train, test in _sets():
        found, plain = sp.tune(train, column), sp.tune(train, column, space=[[None]], nested=False)
        verdict = {1: "helped", 0: "no clear difference", -1: "did not help"}[found._details.gain]
        scores = [found.table["score"][0], found.estimate, found.without]
        tests = [_test_score(each, column, train, test) for each in (found, plain)]
        cells = [title, f"{train.height} + {test.height}", *(f"{s:#.3g}" for s in scores), verdict]
        print("|", " | ".join(cells + [f"{score:#.3g}" for score in tests]), "|", flush=True)
