"""The button that suggests a pipeline for predicting a column."""

from __future__ import annotations

import asyncio
import warnings
from collections.abc import Callable

import polars as pl
from nicegui import ui

from specprep._core.errors import SpecprepError, SpecprepWarning
from specprep._core.step import Step, unfitted
from specprep._tuning.result import Tuning
from specprep._tuning.tune import tune
from specprep.view._app._controls import FIELD, Message, button
from specprep.view._app._workspace import Workspace


class Suggest:
    """A dialog that runs `tune` on the first set of spectra, and hands its choice to `use`."""

    def __init__(self, workspace: Workspace, use: Callable[[tuple[Step, ...]], None]) -> None:
        self._workspace, self._use = workspace, use
        self._steps: tuple[Step, ...] = ()
        button("Suggest", "auto_awesome", self._open)
        with ui.dialog() as self._dialog, ui.card().classes("suggest").style("width: 520px"):
            ui.label("Find the steps after which PLS best predicts a column").classes("heading")
            self._target = ui.select([], label="Predict").classes("target w-full").props(FIELD)
            self._groups = ui.select([], label="Keep together, as replicates", clearable=True)
            self._groups.classes("w-full").props(FIELD)
            self._result = ui.label().classes("result").style("white-space: pre-line")
            self._message = Message()
            with ui.element().classes("buttons"):
                self._search = button("Search", "search", self._find)
                self._accept = button("Use these steps", "check", self._take)

    def _open(self) -> None:
        schema = self._workspace.first.frame.schema if self._workspace.first else pl.Schema()
        names = [name for name, kind in schema.items() if not kind.is_nested() and name != "id"]
        for choice in (self._target, self._groups):
            choice.set_options(names, value=choice.value if choice.value in names else None)
        self._show(None, "" if names else "Open spectra that have a column of values or classes.")
        self._dialog.open()

    async def _find(self) -> None:
        if not (self._workspace.first and self._target.value):
            return self._show(None, "Choose the column to predict.")
        self._show(None, "")
        self._search.props("loading")
        frame = self._workspace.first.frame
        try:
            self._show(
                *await asyncio.to_thread(_tune, frame, self._target.value, self._groups.value)
            )
        finally:
            self._search.props(remove="loading")

    def _show(self, found: Tuning | None, message: str) -> None:
        self._steps = tuple(map(unfitted, found.pipeline)) if found else ()
        self._result.text, self._message.text = str(found or ""), message
        self._accept.enabled = found is not None

    def _take(self) -> None:
        self._use(self._steps)
        self._dialog.close()


def _tune(frame: pl.DataFrame, target: str, groups: str | None) -> tuple[Tuning | None, str]:
    """What the search found, and its warnings or its error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpecprepWarning)
        try:
            found = tune(frame, target, groups)
        except SpecprepError as error:
            return None, str(error)
    return found, ". ".join(str(w.message) for w in caught if w.category is SpecprepWarning)
