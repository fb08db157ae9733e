"""What is to be predicted, from which rows, and how those are split into folds."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import polars as pl

from specprep._core.batch import Floats, Rows
from specprep._core.errors import ParameterError, SpecprepWarning, suggestion

_FEWEST_MEMBERS = 3
"""With fewer, an inner fold of the nested search would be trained without the class."""


@dataclass(frozen=True)
class Target:
    """Every array has an entry for each row that takes part."""

    name: str
    rows: Rows
    """The rows of the frame that take part."""
    values: Floats
    """The numbers, or the indices into `classes`."""
    classes: list[str] | None
    groups: Rows
    folds: Rows

    @property
    def responses(self) -> list[Floats]:
        """What PLS is fitted to: the numbers, or a column of 0 and 1 for each class."""
        if self.classes is None:
            return [self.values]
        return [(self.values == index).astype(np.float64) for index in range(len(self.classes))]

    def losses(self, predicted: Floats, rows: Rows) -> Floats:
        """Each row's squared error, or 1 where its class is wrong."""
        wrong = predicted - self.values[rows]
        return wrong**2 if self.classes is None else (wrong != 0).astype(np.float64)

    def weights(self, rows: Rows) -> Floats:
        """Each row's share in the mean loss of these rows. Classes count equally."""
        strata = np.zeros(len(rows)) if self.classes is None else self.values[rows]
        _, stratum, sizes = np.unique(strata, return_inverse=True, return_counts=True)
        return np.asarray(1 / (sizes[stratum] * len(sizes)), np.float64)

    def score(self, mean_loss: float) -> float:
        """The RMSE or the balanced accuracy."""
        return float(np.sqrt(mean_loss) if self.classes is None else 1 - mean_loss)

    def score_of(self, predicted: Floats) -> float:
        """The score of a prediction for every row."""
        rows = np.arange(len(predicted), dtype=np.int64)
        return self.score(float(self.losses(predicted, rows) @ self.weights(rows)))

    @property
    def measure(self) -> str:
        return "RMSE" if self.classes is None else "balanced accuracy"


def target_of(
    frame: pl.DataFrame, name: str, groups: str | None, usable: Rows, folds: int, seed: int
) -> Target:
    """The column `name` in those `usable` rows that have a value, split into folds."""
    table = pl.DataFrame({"value": _column(frame, name, "target")}).with_row_index("row")
    group = pl.col("row") if groups is None else _column(frame, groups, "groups")
    table = table.with_columns(group=group)[usable]
    is_number = table["value"].dtype.is_numeric()
    table = table.with_columns(_numbers() if is_number else _labels())
    for column, what in (("value", name), ("group", groups)):
        if missing := table[column].null_count():
            if missing == table.height:
                raise ParameterError(f"no spectrum has a value in {what!r}")
            _warn(f"{missing:,} of {table.height:,} spectra have no {what!r}, and are left out")
            table = table.drop_nulls(column)
    if not is_number:
        table = _without_rare_classes(table, name, "spectra" if groups is None else "groups")
    elif (
        1 < table["value"].n_unique() <= min(10, table.height / 5)
        and frame[name].dtype.is_integer()
    ):
        _warn(
            f"{name!r} has only a few whole numbers, and is predicted as a quantity; if they stand "
            "for classes, cast the column to String (on the command line: --classes)"
        )
    if table["value"].n_unique() == 1:
        raise ParameterError(
            f"{name!r} is {table['value'][0]} throughout, so there is nothing to predict"
        )

    numbered = table.select(pl.col("value", "group").rank("dense").cast(pl.Int64) - 1)
    classes = None if is_number else table["value"].unique().sort().to_list()
    values = (table if is_number else numbered)["value"].cast(pl.Float64).to_numpy()
    group_numbers = numbered["group"].to_numpy()
    fold = _folds(group_numbers, None if is_number else values.astype(np.int64), folds, seed)
    return Target(
        name, table["row"].cast(pl.Int64).to_numpy(), values, classes, group_numbers, fold
    )


def _column(frame: pl.DataFrame, name: str, role: str) -> pl.Series:
    plain = [column for column, dtype in frame.schema.items() if not dtype.is_nested()]
    if not isinstance(name, str) or name not in plain:
        shown = repr(name) if isinstance(name, str) else f"a {type(name).__name__}"
        raise ParameterError(
            f"{role} names a column of numbers or labels, and {shown} is none; "
            f"{suggestion(name if isinstance(name, str) else '', plain)}"
        )
    return frame[name]


def _numbers() -> pl.Expr:
    value = pl.col("value").cast(pl.Float64)
    return pl.when(value.is_finite()).then(value)


def _labels() -> pl.Expr:
    value = pl.col("value").cast(pl.String)
    return pl.when(value.str.strip_chars() != "").then(value)


def _without_rare_classes(table: pl.DataFrame, name: str, members: str) -> pl.DataFrame:
    is_rare = pl.col("group").n_unique().over("value") < _FEWEST_MEMBERS
    rare, kept = table.filter(is_rare), table.filter(~is_rare)
    names = rare["value"].unique(maintain_order=True).to_list()
    listed = ", ".join(names[:5]) + (", ..." if names[5:] else "")
    what = f"{len(names):,} classes of {name!r} have under {_FEWEST_MEMBERS} {members} ({listed})"
    numbers = table["value"].str.replace(",", ".").cast(pl.Float64, strict=False).count()
    if names and (kept["value"].n_unique() < 2 or numbers > table.height / 2 < len(names) * 4):
        cure = (
            "cast it to numbers" if numbers > table.height / 2 else "measure more, or merge classes"
        )
        raise ParameterError(f"{what}, which leaves too little to tell apart; {cure}")
    if table.height / 2 < numbers < table.height:
        _warn(f"{name!r} is text and so stands for classes, though most of it looks like numbers")
    if names:
        _warn(f"{what}, so their {rare.height:,} spectra are left out")
    return kept


def _folds(groups: Rows, classes: Rows | None, count: int, seed: int) -> Rows:
    """Each row's fold. Groups stay whole, and classes are spread as evenly as that allows."""
    known = int(groups.max()) + 1
    if not (isinstance(count, Integral) and 2 <= count <= known):
        units = "spectra" if known == len(groups) else "groups"
        raise ParameterError(
            f"folds must be from 2 to the {known:,} {units} there are, not {count!r}"
        )
    if not (isinstance(seed, Integral) and 0 <= seed < 2**32):
        raise ParameterError(f"seed must be a whole number from 0 to 2**32 - 1, not {seed!r}")
    # This generator never changes, and gives the folds of scikit-learn's KFold and GroupKFold.
    order = np.random.RandomState(seed).permutation(known)
    fold_of = np.empty(known, dtype=np.int64)
    if classes is None:
        for fold, members in enumerate(np.array_split(order, count)):
            fold_of[members] = fold
        return fold_of[groups]
    sizes = np.zeros((known, classes.max() + 1))
    np.add.at(sizes, (groups, classes), 1)
    held = np.zeros((count, sizes.shape[1]))
    for group in order[np.argsort(-sizes.sum(axis=1)[order], kind="stable")]:
        # It joins the fold with the least of its classes, and of those the smallest.
        fold_of[group] = np.lexsort((held.sum(axis=1), held @ (sizes[group] / sizes.sum(axis=0))))[
            0
        ]
        held[fold_of[group]] += sizes[group]
    return fold_of[groups]


def _warn(message: str) -> None:
    warnings.warn(message, SpecprepWarning, stacklevel=2)
