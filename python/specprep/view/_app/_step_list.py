"""The panel in which the pipeline is built."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from nicegui import ui
from nicegui.elements.upload_files import FileUpload

from specprep._core import pipeline_file
from specprep._core.errors import SpecprepError
from specprep._core.step import Step, learns
from specprep._plugins import describing, registry
from specprep.view._app._controls import Message, button, icon_button, upload_button
from specprep.view._app._form import Form
from specprep.view._app._measures import Measures
from specprep.view._app._suggest import Suggest
from specprep.view._app._workspace import Slot, Workspace


class StepList:
    def __init__(self, workspace: Workspace, changed: Callable[[], None]) -> None:
        self._workspace, self._changed = workspace, changed
        self._open: Slot | None = None
        self._cards: list[_Card] = []
        self._messages: dict[Slot, str] = {}
        with ui.element().classes("buttons"):
            with button("Add step", "add"), ui.menu().classes("steps-menu"):
                self._menu()
            with button("Preset", "list"), ui.menu():
                for name in registry.names("preset"):
                    ui.menu_item(name, partial(self._preset, name))
            upload_button("Load", "pipeline", self._load, self._complain, multiple=False)
            Suggest(workspace, lambda steps: self._replace(lambda: steps, "the suggestion"))
        self._message = Message()
        self._list = ui.element().classes("steps")
        with ui.element().classes("line"):
            self._learned = ui.label().classes("hint")
            self._fit = button("Fit", "model_training", self._edited)
        self._measures = Measures(workspace)
        self.rebuild()

    def _menu(self) -> None:
        for heading, kinds in describing.by_purpose(registry.everything("step")).items():
            ui.label(heading).classes("heading").style("padding: 8px 14px 2px; color: #0072b2")
            for kind in kinds:
                with ui.menu_item(on_click=partial(self._add, kind)).classes("column"):
                    ui.label(kind.name).classes("name")
                    ui.label(describing.entry(kind).summary).classes("hint")

    def rebuild(self) -> None:
        self._list.clear()
        with self._list:
            self._cards = [self._card(slot) for slot in self._workspace.slots]
            if not self._cards:
                ui.label("Add steps one by one, or start from a preset.").classes("hint")
        self._update_cards()

    def tell(self, messages: dict[int, str]) -> None:
        """Show the messages about each step, which are by its number."""
        self._messages = {
            slot: messages.get(n, "") for n, slot in enumerate(self._workspace.active, 1)
        }
        self._update_cards()
        self._measures.update()

    def _update_cards(self) -> None:
        numbers = {slot: number for number, slot in enumerate(self._workspace.active, 1)}
        for card in self._cards:
            number = numbers.get(card.slot)
            card.show(number, self._messages.get(card.slot, "") if number else "")

    def show(self, fitted: bool) -> None:
        self._update_cards()
        workspace = self._workspace
        text = ""
        if workspace.model:
            text = f"The learned values are those of {workspace.model}. Fit learns them anew."
        elif fitted and workspace.first and any(learns(slot.kind) for slot in workspace.active):
            text = f"Fitted on {workspace.first.name}, and again after each change."
        self._learned.text = text
        self._fit.visible = bool(workspace.model and workspace.first)

    def _card(self, slot: Slot) -> _Card:
        def switch(on: bool) -> None:
            slot.on = on
            self._edited()

        def fold() -> None:
            self._open = None if self._open is slot else slot
            self.rebuild()

        def rearrange(change: Callable[[], None]) -> Callable[[], None]:
            def run() -> None:
                if slot in self._workspace.slots:  # A second click may come after its removal.
                    change()
                    self.rebuild()
                    self._edited()

            return run

        card = _Card(slot, self._open is slot, switch, fold, self._edited)
        with card.header:
            move, slots = partial(self._workspace.move, slot), self._workspace.slots
            up = icon_button("arrow_upward", "Move up", rearrange(partial(move, -1)))
            down = icon_button("arrow_downward", "Move down", rearrange(partial(move, 1)))
            icon_button("close", "Remove", rearrange(partial(slots.remove, slot)))
            up.enabled, down.enabled = slot is not slots[0], slot is not slots[-1]
        return card

    def _edited(self) -> None:
        self._workspace.model = None  # What was learned holds only for the steps as they were.
        self._complain("")
        self._measures.outdate()
        self._changed()

    def _complain(self, message: str) -> None:
        self._message.text = message

    def _add(self, kind: type[Step]) -> None:
        self._open = self._workspace.add(kind)
        self.rebuild()
        self._edited()

    def _preset(self, name: str) -> None:
        self._replace(lambda: registry.find("preset", name), name)

    async def _load(self, files: list[FileUpload]) -> None:
        data, name = await files[0].read(), files[0].name
        self._replace(lambda: pipeline_file.from_bytes(data, name).steps, name)

    def _replace(self, steps: Callable[[], tuple[Step, ...]], name: str) -> None:
        try:
            self._workspace.load(steps(), name)
        except SpecprepError as error:
            self._complain(str(error))
        else:
            self._complain("")
            self.rebuild()
            self._changed()


class _Card:
    """One step: a line that sums it up, and its form if it is open."""

    def __init__(
        self,
        slot: Slot,
        is_open: bool,
        switch: Callable[[bool], None],
        fold: Callable[[], None],
        edited: Callable[[], None],
    ) -> None:
        self.slot = slot
        with ui.element().classes("step open" if is_open else "step") as card:
            card.props["data-step"] = slot.kind.name
            with ui.element().classes("line") as self.header:
                on = ui.switch(value=slot.on, on_change=lambda event: switch(bool(event.value)))
                on.props('dense size=sm aria-label="Use this step"')
                with ui.element("button").classes("summary").on("click", fold, []):
                    self._name = ui.label(slot.kind.name).classes("name")
                    self._settings = ui.label().classes("hint")
            if is_open:
                ui.label(describing.entry(slot.kind).summary).classes("hint")
                Form(slot, edited)
            self._message = Message()

    def show(self, number: int | None, message: str) -> None:
        slot = self.slot
        self._name.text = f"{number}. {slot.kind.name}" if number else slot.kind.name
        self._settings.text = describing.settings(slot.step) if slot.step else ""
        kept = "Its last good values are in use." if slot.step else "It is left out until then."
        self._message.text = f"{slot.problem}. {kept}" if slot.problem else message
