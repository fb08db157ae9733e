"""Picks a candidate from the cross-validated losses, and estimates what picking is worth."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from specprep._core.batch import Floats
from specprep._tuning.search import MOST_COMPONENTS, Search, Split
from specprep._tuning.space import Steps
from specprep._tuning.target import Target


class Pick(NamedTuple):
    candidate: int
    components: int


class Losses:
    """Each candidate's mean loss in each of several cross-validations.

    The one called None uses all folds. In a nested search, the one called k uses all folds but k,
    and so may choose the candidate that fold k then tests. The models without folds j and k serve
    both j and k, which halves the work.
    """

    def __init__(self, target: Target, candidates: Sequence[Steps], nested: bool) -> None:
        self._target, self._candidates = target, candidates
        folds = range(int(target.folds.max()) + 1)
        self.splits: list[Split] = [(fold,) for fold in folds]
        self.splits += itertools.combinations(folds, 2) if nested else ()
        self._weights: dict[int | None, Floats] = {}
        for left_out in [None, *folds] if nested else [None]:
            weights = self._weights[left_out] = np.zeros(len(target.folds))
            rows = np.flatnonzero(target.folds != left_out)
            weights[rows] = target.weights(rows)
        # Each holds what every fold adds to the mean loss, by candidate and by model size.
        shape = (len(candidates), MOST_COMPONENTS, len(folds))
        self._shares = {left_out: np.full(shape, np.inf) for left_out in self._weights}
        for left_out in self._weights.keys() - {None}:
            self._shares[left_out][:, :, left_out] = 0

    def measure(self, search: Search, advance: Callable[[], object]) -> None:
        """Score all candidates. `advance` is called for each candidate and split."""
        for candidate, split, predicted in search.predictions(self._candidates, self.splits):
            rows = search.held_out(split)
            losses = self._target.losses(predicted, rows)
            uses = [(None, split[0])] if len(split) == 1 else [split, split[::-1]]
            for left_out, fold in uses:
                share = (losses * self._weights[left_out][rows]).sum(axis=1)
                self._shares[left_out][candidate, : len(share), fold] = share
            advance()
        for shares in self._shares.values():
            shares[list(search.failures)] = np.inf

    def means(self, left_out: int | None = None) -> Floats:
        """The mean loss by candidate and by model size; infinite where there is no such model."""
        # Rounding keeps sums that differ only in their order from deciding between equals.
        means: Floats = self._shares[left_out].sum(axis=2)
        return means if self._target.classes is None else means.round(12)

    def pick(self, among: Sequence[int], left_out: int | None = None) -> Pick:
        """Of the candidates within a standard error of the best, the best of the shortest.

        The error is that of the best's loss over the folds, or of the gap to it if that is less.
        So neither a steady gap nor one disastrous fold makes a candidate count as equally good.
        """
        means = self.means(left_out)[among]
        sizes, lowest = means.argmin(axis=1), means.min(axis=1)
        (sound,) = np.nonzero(np.isfinite(lowest))
        shares = self._shares[left_out][np.array(among)[sound], sizes[sound]]
        if left_out is not None:
            shares = np.delete(shares, left_out, axis=1)
        best_shares = shares[lowest[sound].argmin()]
        spread = np.minimum((shares - best_shares).std(axis=1, ddof=1), best_shares.std(ddof=1))
        errors = spread * np.sqrt(len(best_shares))
        close = sound[lowest[sound] <= lowest.min() * (1 + 1e-9) + errors]
        best = min(close, key=lambda i: (len(self._candidates[among[i]]), lowest[i], sizes[i]))
        return Pick(among[best], int(sizes[best]) + 1)


def held_out_predictions(
    search: Search, candidates: Sequence[Steps], picks: Sequence[Pick], rows: int
) -> Floats:
    """Each row's prediction by the pick for its fold, trained on the other folds."""
    predicted = np.full(rows, np.nan)
    for fold, (candidate, components) in enumerate(picks):
        for _, split, values in search.predictions([candidates[candidate]], [(fold,)]):
            predicted[search.held_out(split)] = values[:components][-1]
    return predicted


def clear_gain(target: Target, before: Floats, after: Floats) -> int:
    """1 if the predictions `after` are clearly better, -1 if clearly worse, and else 0.

    Clearly means by over two standard errors, with each group as one observation.
    """
    rows = np.arange(len(before), dtype=np.int64)
    gains = (target.losses(before, rows) - target.losses(after, rows)) * target.weights(rows)
    by_group = np.bincount(target.groups, gains)
    error = by_group.std(ddof=1) * np.sqrt(len(by_group))
    return int(np.sign(gains.sum())) if abs(gains.sum()) > 2 * error else 0
