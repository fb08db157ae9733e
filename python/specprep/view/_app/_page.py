"""The app's one page: the panels, the figure and the downloads."""

from __future__ import annotations

import asyncio
import contextlib
import tempfile
from dataclasses import dataclass
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from nicegui import background_tasks, events, ui

from specprep._core.errors import SpecprepError
from specprep.view._app._controls import FIELD, Message
from specprep.view._app._data_panel import DataPanel
from specprep.view._app._downloads import DOWNLOADS, script, write
from specprep.view._app._figure import BUCKETS, View, draw
from specprep.view._app._map_pane import MapPane
from specprep.view._app._spectra import Spectra
from specprep.view._app._step_list import StepList
from specprep.view._app._workspace import Outcome, Workspace
from specprep.view._charts import Window
from specprep.view._colors import color_columns

_ENDS, _EACH, _MAP, _PYTHON = "Before and after", "Each step", "Map", "Python"
_COUNTS = [1, 2, 4, 8, 16, 50, 250]
_PAUSE = 0.25
_NOTICE: dict[str, Any] = {"position": "top-right", "close_button": True, "multi_line": True}


@dataclass
class Session:
    """The work last touched, which a page that is opened or reloaded goes on from."""

    workspace: Workspace
    folder: Path


class Page:
    def __init__(self, session: Session) -> None:
        self._session, self._workspace = session, session.workspace.copy()
        self._window: Window | None = None
        self._stale, self._drawing = asyncio.Event(), False
        self._outcome = Outcome([], None)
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
            self._plot = ui.plotly({"data": [], "layout": {}}).classes("figure away")
            self._plot.on("plotly_relayout", self._zoomed)
            self._map = MapPane(self._refresh)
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
            self._count = ui.select(_COUNTS, label="Spectra", value=8).classes("count")
            for control in (self._color, self._count):
                control.props(f"{FIELD} options-dense")
            self._tab.on_value_change(self._suit_count)
            self._which.on_value_change(self._offer_tabs)
            for changed in (self._tab, self._which, self._color, self._count):
                changed.on_value_change(self._refresh)
            with ui.button("Download", icon="download").props("no-caps unelevated"), ui.menu():
                for name, text in DOWNLOADS.items():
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
        self._window = None
        self._offer_tabs()
        self._suit_count()
        self._refresh()

    def _offer_tabs(self) -> None:
        is_map = self._shown is not None and self._shown.is_map
        tabs = [tab for tab in (_ENDS, _EACH, _MAP, _PYTHON) if is_map or tab != _MAP]
        self._tab.set_options(tabs, value=self._tab.value if self._tab.value in tabs else _ENDS)

    def _suit_count(self) -> None:
        """As many spectra as stay legible and quick to draw."""
        long = self._shown is not None and self._shown.points > 2 * BUCKETS
        in_stages, at_ends = (2, 8) if long else (4, 50)
        self._count.value = in_stages if self._tab.value == _EACH else at_ends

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
        self._stale.set()
        if not self._drawing:
            self._drawing = True
            background_tasks.create(self._redraw())

    async def _redraw(self) -> None:
        workspace = self._workspace
        try:
            while self._stale.is_set():
                self._stale.clear()
                workspace.color = self._color.value
                steps, first, shown = workspace.steps, workspace.first, self._shown
                if (steps, first) != (self._outcome.steps, self._outcome.training):
                    self._outcome = await asyncio.to_thread(Outcome, steps, first)
                fitted, figure = self._outcome.pipeline, None
                if shown and self._tab.value in (_ENDS, _EACH):
                    each = self._tab.value == _EACH
                    view = View(each, workspace.color, self._count.value, self._window)
                    figure = await asyncio.to_thread(draw, shown.frame, fitted, view)
                self._show(figure)
                if shown and self._tab.value == _MAP:
                    await self._map.show(self._outcome, shown)
                else:
                    self._map.hide()
                # The figure needs only a few spectra, and does not wait for the check of all.
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._stale.wait(), _PAUSE)
                if not self._stale.is_set():
                    _, messages = await asyncio.to_thread(self._outcome.apply, shown)
                    if not self._stale.is_set():
                        self._steps.tell(messages)
                        self._message.text = messages.get(0, "")
        finally:
            self._drawing = False

    def _show(self, figure: dict[str, Any] | None) -> None:
        self._steps.show(fitted=self._outcome.pipeline is not None)
        self._code.visible = python = self._tab.value == _PYTHON
        self._code.text = script(self._workspace) if python else ""
        self._welcome.visible = self._shown is None and not python
        self._color.visible = self._count.visible = self._tab.value != _MAP
        # Not `visible`, since Plotly throws an error when an undisplayed figure is resized.
        if figure is None:
            self._plot.classes(add="away")
        else:
            self._plot.classes(remove="away")
            self._plot.style(f"min-height: {figure['layout'].pop('height')}px")
            self._plot.update_figure(figure)

    async def _download(self, name: str) -> None:
        path = Path(tempfile.mkdtemp(dir=self._session.folder), name)
        try:
            remark = await asyncio.to_thread(write, self._workspace.copy(), self._shown, path)
        except SpecprepError as error:
            ui.notify(f"Nothing was downloaded: {error}", type="negative", **_NOTICE)
        else:
            ui.download.file(path)
            if remark:
                ui.notify(remark, type="warning", **_NOTICE)
