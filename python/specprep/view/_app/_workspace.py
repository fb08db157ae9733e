"""The work in the app: two sets of spectra, the steps, and what comes of them."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from specprep._engine import label
from specprep._errors import SpecprepError, SpecprepWarning
from specprep._pipeline import Pipeline
from specprep._step import Step, learns, parameters_of, unfitted
from specprep.view._app._fields import first_values
from specprep.view._app._spectra import Spectra
from specprep.view._colors import telling_column


@dataclass(eq=False)
class Slot:
    """A place in the pipeline. `values` are as typed, and `step` is the last that they made."""

    kind: type[Step]
    values: dict[str, Any]
    step: Step | None = None
    on: bool = True
    problem: str = ""

    @classmethod
    def holding(cls, step: Step) -> Slot:
        return cls(type(step), {key: getattr(step, key) for key in parameters_of(type(step))}, step)

    def set(self, **values: Any) -> None:
        self.values = self.values | values
        try:
            self.step, self.problem = self.kind(**self.values), ""
        except SpecprepError as error:
            self.problem = str(error).removeprefix(f"{self.kind.name}: ")


@dataclass
class Workspace:
    """`model` names a loaded file, whose learned values hold until the steps change."""

    first: Spectra | None = None
    second: Spectra | None = None
    slots: list[Slot] = field(default_factory=list)
    model: str | None = None
    color: str | None = None

    def copy(self) -> Workspace:
        return replace(self, slots=[replace(slot) for slot in self.slots])

    def open(self, spectra: Spectra) -> None:
        self.first, self.color = spectra, telling_column(spectra.frame)

    def load(self, steps: Sequence[Step], name: str) -> None:
        self.slots = [Slot.holding(step) for step in steps]
        learners = [step for step in steps if learns(type(step))]
        self.model = name if learners and all(step.is_fitted for step in learners) else None

    def add(self, kind: type[Step]) -> Slot:
        slot = Slot(kind, first_values(kind, self.first.span if self.first else None))
        slot.set()
        self.slots.append(slot)
        return slot

    def move(self, slot: Slot, by: int) -> None:
        index = self.slots.index(slot)
        self.slots.insert(max(index + by, 0), self.slots.pop(index))

    @property
    def active(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.on and slot.step is not None]

    @property
    def steps(self) -> list[Step]:
        steps = [slot.step for slot in self.slots if slot.on and slot.step is not None]
        return steps if self.model else [unfitted(step) for step in steps]


@dataclass
class Outcome:
    """`messages` are by the number of the step at fault, or 0. With no `pipeline`, fit failed."""

    pipeline: Pipeline | None = None
    result: pl.DataFrame | None = None
    failed: int = 0
    messages: dict[int, str] = field(default_factory=dict)


def evaluate(steps: Sequence[Step], training: Spectra | None, shown: Spectra | None) -> Outcome:
    """Fit on `training` unless the steps are fitted, and apply them to `shown`."""
    outcome = Outcome()

    def tell(message: str, about: str | None = None) -> None:
        named = (n for n, step in enumerate(steps, 1) if label(n, step) in (about or message))
        outcome.messages.setdefault(next(named, 0), message)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpecprepWarning)
        try:
            pipeline = Pipeline(steps)
            if training and not pipeline.is_fitted:
                pipeline.fit(training.frame, on_error="flag")
            outcome.pipeline = pipeline
            if shown:
                outcome.result = pipeline.transform(shown.frame, on_error="flag")
        except SpecprepError as error:
            tell(str(error))
    if outcome.result is not None:
        errors = outcome.result["error"].drop_nulls()
        outcome.failed = len(errors)
        for number, step in enumerate(steps, 1):
            if len(own := errors.filter(errors.str.contains(label(number, step), literal=True))):
                tell(_summary(own, outcome.result.height), label(number, step))
        if len(errors) and not outcome.messages:
            tell(_summary(errors, outcome.result.height))
    for warning in caught:
        if issubclass(warning.category, SpecprepWarning):
            tell(str(warning.message))
    return outcome


def _summary(errors: pl.Series, total: int) -> str:
    return f"{len(errors):,} of {total:,} failed. The first is {errors[0]}"
