"""One HTML file on a search: its ranking, what each choice is worth, and its predictions."""

from __future__ import annotations

import os

import numpy as np
import polars as pl

from specprep._core.atomic import replacing
from specprep._tuning.result import Tuning
from specprep.view import _svg
from specprep.view._charts import Chart, Curve, Panel
from specprep.view._html import note, number, page, table

_MOST_ROWS, _MOST_DOTS = 500, 5000


def write_tuning_report(found: Tuning, path: str | os.PathLike[str]) -> None:
    sections = {
        "Result": found._repr_html_(),
        "Predictions": _predictions(found),
        "Slots": "".join(_slot(found, name) for name in found._details.slots),
        "Ranking": _ranking(found),
    }
    with replacing(path) as partial:
        partial.write_bytes(page("specprep tune", sections))


def _predictions(found: Tuning) -> str:
    target, predicted = found._details.target, found._details.predicted
    how = "the chosen pipeline" if found.estimate is None else "a whole search"
    text = note(f"Each spectrum is predicted by {how} and a model trained on the other folds.")
    if target.classes is not None:
        counts = np.zeros((len(target.classes),) * 2, dtype=int)
        np.add.at(counts, (target.values.astype(int), predicted.astype(int)), 1)
        rows = zip(target.classes, counts.tolist(), strict=True)
        cells = [("", [name, *map(str, row)]) for name, row in rows]
        return text + table("counts", ["Measured \\ predicted", *target.classes], cells)
    shown = np.unique(np.linspace(0, len(predicted) - 1, _MOST_DOTS).astype(int))
    labels = [f"row {row}" for row in target.rows[shown]]
    ends = np.array([target.values.min(), target.values.max()])
    curves = [
        Curve("baseline", ends, ends, "predicted = measured", "#111827"),
        Curve("dots", target.values[shown], predicted[shown], labels, ["#0072b2a0"] * len(shown)),
    ]
    titles = f"measured {target.name}", f"predicted {target.name}"
    return text + _svg.picture(Chart([Panel("", curves, *titles)], None), 440)


def _slot(found: Tuning, name: str) -> str:
    """The best and the median score of the candidates that take each alternative."""
    score = pl.col("score")
    worth = found.table.group_by(name, maintain_order=True).agg(
        score.first(), score.median().alias("median_"), pl.col("chosen").any()
    )
    rows = [
        ("chosen" * chosen, [alternative, number(best), number(median)])
        for alternative, best, median, chosen in worth.rows()
    ]
    measure = found._details.target.measure
    return table("worth", [name.capitalize(), f"Best {measure}", "Median"], rows)


def _ranking(found: Tuning) -> str:
    ranked = found.table.with_columns(pl.int_range(1, pl.len() + 1).alias("rank_"))
    failed = pl.col("error").is_not_null()
    is_shown = pl.int_range(pl.len()).over(failed) < _MOST_ROWS
    rows = [
        (
            "failed" if row["error"] else "chosen" * row["chosen"],
            [
                row["pipeline"],
                row["error"] or "",
                *(number(row[key]) for key in ("rank_", "score", "components")),
            ],
        )
        for row in ranked.filter(is_shown | pl.col("chosen")).iter_rows(named=True)
    ]
    text = "The choice is marked: the shortest pipeline within a standard error of the best."
    if len(rows) < ranked.height:
        text += f" These are {len(rows):,} of {ranked.height:,} candidates."
    measure = found._details.target.measure
    headers = ["Pipeline", "", "Rank", measure[0].upper() + measure[1:], "Components"]
    return note(text) + table("measures", headers, rows)
