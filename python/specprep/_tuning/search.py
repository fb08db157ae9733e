"""Scores every candidate by cross-validated PLS.

The candidates form a tree, which is walked depth first. So they share their first steps, and only
the spectra along one path are held. Below a step that learns, the walk is made for each split.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from specprep import _native
from specprep._core.batch import Batch, Floats, Rows
from specprep._core.chunk import Chunk
from specprep._core.errors import ParameterError, SpecprepError, SpectrumError
from specprep._core.fitting import learn
from specprep._core.plan import Plan
from specprep._core.step import Step, learns, unfitted
from specprep._core.threads import overlapped
from specprep._tuning.space import Steps
from specprep._tuning.target import Target

MOST_COMPONENTS = 20
Split = tuple[int, ...]
"""The folds that a model is not trained on: one, or in the nested search two."""


@dataclass
class _Node:
    """A step that some candidates have in one place, after the same steps."""

    step: Step | None = None
    ending: list[int] = field(default_factory=list)
    below: list[int] = field(default_factory=list)
    """The candidates that end here or further down."""
    children: list[_Node] = field(default_factory=list)
    plan: Plan | None = None

    @classmethod
    def tree(cls, candidates: Sequence[Steps]) -> _Node:
        root = cls()
        for index, steps in enumerate(candidates):
            node = root
            for step in steps:
                # The step sought is nearly always the last child's.
                child = next((c for c in reversed(node.children) if c.step is step), None)
                if child is None:
                    node.children.append(child := cls(step))
                (node := child).below.append(index)
            node.ending.append(index)
        return root


@dataclass
class _Features:
    """What some candidates make of the spectra, for the models of some splits."""

    candidates: list[int]
    splits: Sequence[Split]
    batch: Batch


class Search:
    """`spectra` has a row for each of the target's. `failures` says why a candidate has failed."""

    def __init__(self, spectra: Chunk, target: Target) -> None:
        # Steps need no other columns, and each would be copied for every fit.
        needed = {n: series for n, series in spectra.columns.items() if n in ("id", "centroided")}
        self._spectra, self._target = replace(spectra, columns=needed), target
        self._responses = [response.tolist() for response in target.responses]
        self._held_out: dict[Split, Rows] = {}
        self._shared_x: _native.Column | None = None
        """The x that was last found to be one axis. Most steps pass on the same object."""
        self.failures: dict[int, str] = {}

    def held_out(self, split: Split) -> Rows:
        if split not in self._held_out:
            self._held_out[split] = np.flatnonzero(np.isin(self._target.folds, split))
        return self._held_out[split]

    def predictions(
        self, candidates: Sequence[Steps], splits: Sequence[Split]
    ) -> Iterator[tuple[int, Split, Floats]]:
        """Each candidate and split, with a row of held-out predictions for each model size."""
        self.failures = {}
        # The models without one fold have one largest size, and so have those without two.
        fewest: dict[int, int] = {}
        for split in splits:
            training = len(self._spectra) - len(self.held_out(split))
            fewest[len(split)] = min(fewest.get(len(split), training), training)
        if min(fewest.values()) < 2:
            raise ParameterError("a model would be trained on one spectrum; give more spectra")

        def predicted(features: _Features) -> list[tuple[int, Split, Floats]]:
            components = min(
                MOST_COMPONENTS, int(features.batch.offsets[1]), max(fewest.values()) - 1
            )
            rows = [self.held_out(split).tolist() for split in features.splits]
            found = _native.statistics.cross_validate(
                features.batch._intensity, self._responses, rows, components
            )
            return [
                (candidate, split, values.reshape(components, -1)[: fewest[len(split)] - 1])
                for candidate in features.candidates
                for split, values in zip(features.splits, found, strict=True)
            ]

        walk = self._walk(_Node.tree(candidates), 1, self._spectra, splits)
        ahead = _native.thread_count()
        return itertools.chain.from_iterable(overlapped(predicted, walk, ahead))

    def _walk(
        self, node: _Node, number: int, chunk: Chunk, splits: Sequence[Split]
    ) -> Iterator[_Features]:
        """The features of the candidates at and below a node. `chunk` is the result of its step."""
        if node.ending and self._attempt(node.ending, lambda: self._as_matrix(chunk)):
            yield _Features(node.ending, splits, chunk.spectra)
        for child in node.children:
            assert child.step is not None
            for part in [[split] for split in splits] if learns(type(child.step)) else [splits]:
                if result := self._attempt(
                    child.below, partial(self._run, child, number, chunk, part[0])
                ):
                    yield from self._walk(child, number + 1, result, part)

    def _run(self, node: _Node, number: int, chunk: Chunk, split: Split) -> Chunk:
        assert node.step is not None
        step = node.step
        if learns(type(step)):
            training = np.delete(np.arange(len(chunk), dtype=np.int64), self.held_out(split))
            step, _ = learn(number, unfitted(step), chunk.take(training), strict=True)
            node.plan = None
        plan = node.plan = node.plan or Plan([step], number, refuse_zeros=False)
        plan.check(has_x=chunk.spectra._x is not None, peaks=chunk.spectra._snr is not None)
        return plan.run(chunk, strict=True)

    def _attempt(self, candidates: list[int], work: Callable[[], Chunk]) -> Chunk | None:
        """The result of work for some candidates, or None if they have failed, before or in it."""
        if all(candidate in self.failures for candidate in candidates):
            return None
        try:
            return work()
        except SpecprepError as error:
            self.failures = dict.fromkeys(candidates, str(error)) | self.failures
            return None

    def _as_matrix(self, chunk: Chunk) -> Chunk:
        """Raise unless the spectra lie on one axis."""
        batch = chunk.spectra
        if batch._snr is not None:
            raise ParameterError("peak lists cannot form a matrix; end with peak_features or bin")
        if batch._x is None or batch._x is not self._shared_x:
            try:
                _ = batch.axis
            except SpectrumError as error:
                raise chunk.named(error, error.row or 0) from None
            if not batch.offsets[1]:
                raise ParameterError("no point is left to predict from")
            self._shared_x = batch._x
        return chunk
