"""The app's one page: the panels, the figure and the downloads."""

from __future__ import annotations

import asyncio
import tempfile
import warnings
from dataclasses import dataclass
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import polars as pl
from nicegui import background_tasks, events, ui

import specprep
from specprep import _pipeline_file
from specprep._errors import SpecprepError, SpecprepWarning
from specprep._step import Step
from specprep.view import _plotly
from specprep.view._app._controls import FIELD, Message
from specprep.view._app._data_panel import DataPanel
from specprep.view._app._script import script
from specprep.view._app._spectra import Spectra
from specprep.view._app._step_list import StepList
from specprep.view._app._workspace import Outcome, Workspace, evaluate
from specprep.view._charts import Detail, Selection, Stages, Window
from specprep.view._colors import color_columns

_ENDS, _EACH, _PYTHON = "Before and after", "Each step", "Python"
_COUNTS = [1, 4, 12, 50, 250]
# A redraw takes time for each point. Zooming in fetches the detail that these leave out.
_BUCKETS = 600
_DOWNLOADS = {
    "result.csv": "Result as CSV",
    "result.parquet": "Result as Parquet",
    "model.json": "Model, with learned values (JSON)",
    "pipeline.toml": "Pipeline, to fit elsewhere (TOML)",
    "preprocess.py": "Python script",
}


@dataclass
class Session:
    """The work last touched, which a page that is opened or reloaded goes on from."""

    workspace: Workspace
    folder: Path


@dataclass(frozen=True)
class _View:
    each: bool
    color: str | None
    count: int
    window: Window | None


class Page:
    def __init__(self, session: Session) -> None:
        self._session, self._workspace = session, session.workspace.copy()
        self._window: Window | None = None
        self._stale = self._drawing = False
        self._evaluated: tuple[object, Outcome] = (None, Outcome())
        ui.colors(primary="#0072b2")
        ui.add_css(resources.files(__package__).joinpath("app.css").read_text(encoding="utf-8"))
        with ui.element("aside"):
            ui.label("specprep").classes("brand")
            ui.label("Spectra").classes("heading")
            DataPanel(self._workspace, session.folder, self._new_data)
            ui.label("Steps").classes("heading")
            self._steps = StepList(self._workspace, self._refresh)
        with ui.element("section"):
            self._toolbar()
            self._message = Message()
            self._welcome = ui.label("Upload spectra, or try the simulated ones.").classes(
                "welcome"
            )
            self._plot = ui.plotly({"data": [], "layout": {}}).classes("figure")
            self._plot.on("plotly_relayout", self._zoomed)
            self._code = ui.label().classes("code")
        self._new_data(second=False)

    def _toolbar(self) -> None:
        tabs = "no-caps unelevated dense padding='6px 12px'"
        with ui.element().classes("toolbar"):
            self._tab = ui.toggle([_ENDS, _EACH, _PYTHON], value=_ENDS).props(tabs)
            self._which = ui.toggle({False: "First set", True: "Second set"}, value=False).props(
                tabs
            )
            ui.space()
            self._color = ui.select([], label="Colour by", clearable=True).classes("color")
            self._count = ui.select(_COUNTS, label="Draw at most", value=12).classes("count")
            for control in (self._color, self._count):
                control.props(f"{FIELD} options-dense")
            for changed in (self._tab, self._which, self._color, self._count):
                changed.on_value_change(self._refresh)
            with ui.button("Download", icon="download").props("no-caps unelevated"), ui.menu():
                for name, text in _DOWNLOADS.items():
                    ui.menu_item(text, partial(self._download, name))

    @property
    def _shown(self) -> Spectra | None:
        return self._workspace.second if self._which.value else self._workspace.first

    def _new_data(self, second: bool) -> None:
        workspace = self._workspace
        sets = [spectra for spectra in (workspace.first, workspace.second) if spectra]
        columns = [name for spectra in sets for name in color_columns(spectra.frame.schema)]
        self._color.set_options(list(dict.fromkeys(columns)), value=workspace.color)
        self._which.visible, self._which.value = len(sets) > 1, second
        if sets and not second:
            self._count.value = 12 if sets[0].points > 1000 else 50
        self._window = None
        self._refresh()

    def _zoomed(self, event: events.GenericEventArguments) -> None:
        changes = {
            key.partition(".")[2]: value
            for key, value in event.args.items()
            if key.startswith("xaxis")
        }
        if "range[0]" in changes and "range[1]" in changes:
            self._window = (float(changes["range[0]"]), float(changes["range[1]"]))
        elif changes.get("autorange"):
            self._window = None
        else:
            return
        self._refresh()

    def _refresh(self) -> None:
        """Changes that come during a redraw are drawn together after it."""
        self._session.workspace = self._workspace
        self._stale = True
        if not self._drawing:
            self._drawing = True
            background_tasks.create(self._redraw())

    async def _redraw(self) -> None:
        try:
            while self._stale:
                self._stale = False
                self._workspace.color = self._color.value
                view = _View(
                    self._tab.value == _EACH, self._color.value, self._count.value, self._window
                )
                work = (self._workspace.steps, self._workspace.first, self._shown)
                self._show(*await asyncio.to_thread(self._draw, *work, view))
        finally:
            self._drawing = False

    def _outcome(self, steps: list[Step], first: Spectra | None, shown: Spectra | None) -> Outcome:
        key, outcome = self._evaluated
        if key != (steps, first, shown):
            outcome = evaluate(steps, first, shown)
            self._evaluated = (steps, first, shown), outcome
        return outcome

    def _draw(
        self, steps: list[Step], first: Spectra | None, shown: Spectra | None, view: _View
    ) -> tuple[Outcome, dict[str, Any] | None]:
        outcome = self._outcome(steps, first, shown)
        if shown is None:
            return outcome, None
        fitted = outcome.pipeline if outcome.result is not None else None
        return outcome, _figure(shown.frame, None if fitted is None else fitted.steps, view)

    def _show(self, outcome: Outcome, figure: dict[str, Any] | None) -> None:
        self._steps.show(outcome.messages, outcome.pipeline is not None)
        self._message.text = outcome.messages.get(0, "")
        self._code.visible = python = self._tab.value == _PYTHON
        self._code.text = script(self._workspace) if python else ""
        self._welcome.visible = figure is None and not python
        self._plot.visible = figure is not None and not python
        if figure is not None and not python:
            self._plot.style(f"min-height: {figure['layout'].pop('height')}px")
            self._plot.update_figure(figure)

    async def _download(self, name: str) -> None:
        path = Path(tempfile.mkdtemp(dir=self._session.folder), name)
        try:
            self._message.text = await asyncio.to_thread(self._write, self._workspace.copy(), path)
        except SpecprepError as error:
            self._message.text = f"Nothing was downloaded: {error}"
        else:
            ui.download.file(path)

    def _write(self, workspace: Workspace, path: Path) -> str:
        """Returns what the user should know of the file."""
        for slot in workspace.slots:
            if slot.on and slot.problem:
                raise SpecprepError(f"in {slot.kind.name}, {slot.problem}")
        if path.suffix == ".py":
            path.write_text(script(workspace), encoding="utf-8")
            return ""
        if path.suffix == ".toml":
            workspace.model = None
            _pipeline_file.save(_pipeline_file.Contents(tuple(workspace.steps)), path)
            return ""
        outcome = self._outcome(workspace.steps, workspace.first, self._shown)
        why = next(iter(outcome.messages.values()), "load some spectra first")
        if outcome.pipeline is None or not outcome.pipeline.is_fitted:
            raise SpecprepError(why)
        if path.suffix == ".json":
            outcome.pipeline.save(path)
            return ""
        if outcome.result is None or outcome.failed == outcome.result.height:
            raise SpecprepError(why)
        specprep.write(outcome.result.filter(pl.col("error").is_null()).drop("error"), path)
        return (
            f"{path.name} leaves out the {outcome.failed:,} that failed." if outcome.failed else ""
        )


def _figure(frame: pl.DataFrame, steps: tuple[Step, ...] | None, view: _View) -> dict[str, Any]:
    """With no `steps`, since the pipeline could not run, the second panel is empty."""
    color = view.color if view.color in color_columns(frame.schema) else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpecprepWarning)  # They are on show beside their steps.
        stages = Stages(Selection(frame, color, view.count), steps or (), "flag")
    detail = Detail(_BUCKETS, view.window)
    chart = stages.each(detail) if view.each else stages.ends(detail)
    if steps is None and not view.each:
        chart.panels[-1].curves.clear()
    figure = _plotly.packed(_plotly.figure(chart, 150))
    layout = figure["layout"]
    for name, axis in layout.items():
        if name.startswith("yaxis"):  # Each follows the points in view by itself.
            axis["fixedrange"] = True
        elif name.startswith("xaxis") and view.window:
            axis["range"] = view.window
    layout["modebar"]["remove"].append("resetScale2d")
    layout.setdefault("legend", {})["uirevision"] = repr((view.each, color, view.count))
    return figure | {"config": _plotly.CONFIG | {"doubleClick": "autosize"}}
