"""The PCA score plot."""

import numpy as np
import polars as pl

from specprep._core.batch import Floats
from specprep._core.errors import SpectrumError
from specprep._polars.reshaping import to_matrix
from specprep.steps import Bin
from specprep.view._charts import Chart, Curve, Panel
from specprep.view._colors import Legend, shortened

_BINS = 3000


def principal_scores(matrix: Floats) -> tuple[Floats, Floats]:
    """The first two components' scores after centring, and their shares of the variance."""
    size = np.abs(matrix).max() or 1.0  # So that the squares neither overflow nor vanish.
    centred = matrix / size
    centred -= centred.mean(axis=0)
    # A sample has far fewer spectra than points, which makes this much cheaper than an SVD.
    variances, vectors = np.linalg.eigh(centred @ centred.T)
    top = variances[:-3:-1].clip(0)
    return vectors[:, :-3:-1] * np.sqrt(top) * size, top / (variances.sum() or 1.0)


def score_chart(results: pl.DataFrame, labels: pl.Series, values: pl.Series | None) -> Chart | None:
    """`results` has the default column names. None if there is nothing to compare."""
    if results.height < 3:
        return None
    note = ""
    try:
        matrix = to_matrix(results)
    except SpectrumError:
        if "x" not in results.columns:
            return None
        ends = results.select(low=pl.col("x").list.min().min(), high=pl.col("x").list.max().max())
        low, high = ends.row(0)
        width = (high - low) / (_BINS - 1) or 1.0
        bins = Bin(low=low, high=low + _BINS * width, width=width, aggregate="max")
        matrix = _binned(bins, results)
        note = f"The results share no x, so each was reduced to its maxima in {_BINS:,} bins."
    if not matrix.size:
        return None
    scores, shares = principal_scores(matrix)
    legend = None if values is None else Legend.of(values)
    names = [shortened(label) for label in labels]
    groups: dict[str | None, list[int]] = {}
    members = [None] * len(names) if values is None else values.to_list()
    for row, value in enumerate(members):
        listed = legend is not None and legend.lists_groups and value is not None
        groups.setdefault(str(value) if listed else None, []).append(row)
    colors = [legend.color(value) if legend else "#0072b2" for value in members]
    x, y = scores.T
    dots = [
        Curve("dots", x[rows], y[rows], [names[r] for r in rows], [colors[r] for r in rows], group)
        for group, rows in groups.items()
    ]
    x_title, y_title = (f"PC{n} ({share:.1%} of the variance)" for n, share in enumerate(shares, 1))
    return Chart([Panel("", dots, x_title, y_title)], legend, note)


def _binned(bins: Bin, results: pl.DataFrame) -> Floats:
    """A result with no peaks, or with only zeros, is a row of zeros."""
    binned = bins(results.select("x", "intensity"), on_error="flag")
    good = binned["error"].is_null()
    found = to_matrix(binned.filter(good))
    matrix = np.zeros((results.height, found.shape[1]))
    matrix[good.to_numpy()] = found
    return matrix
