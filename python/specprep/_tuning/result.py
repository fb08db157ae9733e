"""What a search found."""

from __future__ import annotations

import html
from dataclasses import dataclass

import polars as pl

from specprep._core.batch import Floats, Rows
from specprep._core.pipeline import Pipeline
from specprep._tuning.space import describe
from specprep._tuning.target import Target

_VERDICTS = {
    1: "Preprocessing helped.",
    0: "Preprocessing made no clear difference: the gap is within what chance gives.",
    -1: "Preprocessing did not help: the search did worse than leaving it out.",
}


@dataclass
class Details:
    """What the printed result and the report need besides."""

    target: Target
    slots: list[str]
    predicted: Floats
    """Each row's prediction by a model that was not trained on it."""
    reference: str = "no preprocessing"
    """What `without` stands for."""
    gain: int | None = None
    """Whether the search clearly beat that (1), clearly lost (-1) or neither (0), if known."""


class Tuning:
    """The result of `tune`. Print it for a summary in plain words.

    Scores are the RMSE for a number, where lower is better, and the balanced accuracy for classes.
    """

    pipeline: Pipeline
    """The chosen pipeline, fitted on all the spectra that took part."""
    components: int
    """The number of components for scikit-learn's `PLSRegression(scale=False)` after it."""
    estimate: float | None
    """The score to expect on new samples, by nested cross-validation of the whole search."""
    without: float | None
    """The same estimate with no preprocessing."""
    table: pl.DataFrame
    """A row for each candidate, best first: its `score`, `components`, `pipeline`, its choice in
    each slot, whether it was `chosen`, and the `error` if it failed."""
    candidates: list[Pipeline]
    """The pipeline of each row of the table, not fitted."""
    folds: Rows
    """The fold of each row of the frame, or -1 if it took no part."""
    _details: Details

    def __repr__(self) -> str:
        target, table = self._details.target, self.table
        kind = "" if target.classes is None else f" ({len(target.classes):,} classes)"
        score = table.filter("chosen")["score"][0]
        model = "PLS" if target.classes is None else "PLS-DA"
        lines = [
            f"Tried {table.height:,} pipelines for {target.name}{kind} on {len(target.rows):,} "
            f"spectra, in {target.folds.max() + 1} folds.",
            f"Chose: {describe(self.pipeline.steps)}; then {model} with {self.components} "
            f"component{'s' * (self.components > 1)}.",
            f"Its cross-validated {target.measure} is {score:.3g}, which flatters it, "
            "since it was chosen by that score.",
        ]
        if self.estimate is not None and self._details.gain is not None:
            lines += [
                f"On new samples, expect {self.estimate:.3g}, against {self.without:.3g} with "
                f"{self._details.reference}.",
                _VERDICTS[self._details.gain],
            ]
        else:
            lines += ["The nested search, which was left out, tells what to expect on new samples."]
        if failed := table["error"].count():
            lines += [f"{failed:,} pipelines failed; the first: {table['error'].drop_nulls()[0]}"]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<p>{'<br>'.join(map(html.escape, repr(self).splitlines()))}</p>"
