"""The work in the app: two sets of spectra, the steps, and what comes of them."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from specprep._core.errors import SpecprepError, SpecprepWarning
from specprep._core.pipeline import Pipeline
from specprep._core.stage import label
from specprep._core.step import Step, learns, parameters_of, unfitted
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
        fields = self.kind.model_fields
        # So that one not yet filled in is called required, and not of the wrong type.
        unset = {k for k, v in self.values.items() if v is None and fields[k].is_required()}
        given = {k: v for k, v in self.values.items() if k in values or k not in unset}
        try:
            self.step, self.problem = self.kind(**given), ""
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


class Outcome:
    """Some steps, fitted on `training` unless they are already. With no `pipeline`, that failed.

    `messages` are by the number of the step at fault, or 0.
    """

    def __init__(self, steps: Sequence[Step], training: Spectra | None) -> None:
        self.steps, self.training = steps, training
        self.pipeline: Pipeline | None = None
        self.messages: dict[int, str] = {}
        self._last: tuple[Spectra, pl.DataFrame | None, dict[int, str]] | None = None
        with self._noting(self.messages):
            pipeline = Pipeline(steps)
            if training and not pipeline.is_fitted:
                pipeline.fit(training.frame, on_error="flag")
            self.pipeline = pipeline if pipeline.is_fitted else None

    def apply(self, spectra: Spectra | None) -> tuple[pl.DataFrame | None, dict[int, str]]:
        """The result with its failures flagged, if there is one, and all the messages."""
        if self._last and self._last[0] is spectra:  # A click on a map must not fit it all again.
            return self._last[1:]
        result, messages = None, dict(self.messages)
        if spectra and self.pipeline is not None:
            with self._noting(messages):
                result = self.pipeline.transform(spectra.frame, on_error="flag")
                failures: dict[int, list[str]] = {}
                for error in result["error"].drop_nulls():
                    failures.setdefault(self._culprit(error), []).append(error)
                for number, errors in failures.items():
                    counts = f"{len(errors):,} of {result.height:,}"
                    messages[number] = f"{counts} failed. The first is {errors[0]}"
            self._last = spectra, result, messages
        return result, messages

    def _culprit(self, message: str) -> int:
        return next((n for n, step in enumerate(self.steps, 1) if label(n, step) in message), 0)

    @contextlib.contextmanager
    def _noting(self, messages: dict[int, str]) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SpecprepWarning)
            try:
                yield
            except SpecprepError as error:
                messages[self._culprit(str(error))] = str(error)
        for text in (str(each.message) for each in caught if each.category is SpecprepWarning):
            messages.setdefault(self._culprit(text), text)
