"""The tab in which a map is explored."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import replace

from nicegui import events, ui

from specprep._core.errors import SpecprepError
from specprep.view._app._controls import FIELD, Message
from specprep.view._app._map import DRAGGED, TOTAL, Choice, Map
from specprep.view._app._spectra import Spectra
from specprep.view._app._workspace import Outcome

# Plotly's events hold whole traces, of which only these few numbers need to reach the server.
_CLICKED = "event => emit({x: event.points[0].x, y: event.points[0].y})"
_DRAGGED = "event => event?.range?.x && emit({range: event.range.x})"


class MapPane:
    """`changed` asks the page for a redraw, which then calls `show`."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._map: Map | None = None
        self._choice = Choice()
        with ui.element().classes("map away") as self._box:
            with ui.element().classes("toolbar"):
                self._subject = ui.select([TOTAL], label="Image of", value=TOTAL).classes("subject")
                self._subject.props(f"{FIELD} options-dense")
                self._subject.on_value_change(
                    lambda e: self._choose(replace(self._choice, subject=e.value))
                )
                self._line = ui.switch("Above a line").props("dense")
                self._line.on_value_change(
                    lambda e: self._choose(replace(self._choice, above_line=e.value))
                )
                self._mean = ui.button("Mean spectrum").props("outline dense no-caps")
                self._mean.on_click(lambda: self._choose(replace(self._choice, row=None)))
                ui.space()
                ui.label("Drag over a band for its image. Click a pixel for its spectrum.").classes(
                    "hint"
                )
            self._message = Message()
            self._image = ui.plotly({"data": [], "layout": {}}).classes("image")
            self._image.on("plotly_click", self._clicked, js_handler=_CLICKED)
            self._spectrum = ui.plotly({"data": [], "layout": {}}).classes("spectrum")
            self._spectrum.on("plotly_selected", self._dragged, js_handler=_DRAGGED)

    def hide(self) -> None:
        self._box.classes(add="away")

    async def show(self, outcome: Outcome, spectra: Spectra) -> None:
        self._box.classes(remove="away")
        try:
            if not (self._map and (self._map.outcome, self._map.spectra) == (outcome, spectra)):
                if not self._map or self._map.spectra is not spectra:
                    self._choice = Choice(above_line=self._choice.above_line)
                self._map = await asyncio.to_thread(Map, outcome, spectra)
            self._offer(self._map)
            *figures, self._message.text = await asyncio.to_thread(self._map.figures, self._choice)
        except SpecprepError as error:
            figures, self._message.text = [], f"There is no image: {error}"
        for plot in (self._image, self._spectrum):
            plot.style(f"visibility: {'inherit' if figures else 'hidden'}")
        for plot, figure in zip((self._image, self._spectrum), figures, strict=False):
            del figure["layout"]["height"]
            plot.update_figure(figure)

    def _offer(self, map: Map) -> None:
        subjects = [TOTAL, *([DRAGGED] if self._choice.band else []), *map.columns]
        if self._choice.subject not in subjects:
            self._choice = replace(self._choice, subject=TOTAL)
        self._subject.set_options(subjects, value=self._choice.subject)
        self._line.visible = self._choice.subject == DRAGGED
        self._mean.visible = self._choice.row is not None

    def _choose(self, choice: Choice) -> None:
        if choice != self._choice:
            self._choice = choice
            self._changed()

    def _clicked(self, event: events.GenericEventArguments) -> None:
        if self._map:
            row = self._map.grid.row_at(float(event.args["x"]), float(event.args["y"]))
            self._choose(replace(self._choice, row=row))

    def _dragged(self, event: events.GenericEventArguments) -> None:
        low, high = sorted(map(float, event.args["range"]))
        self._choose(replace(self._choice, subject=DRAGGED, band=(low, high)))
