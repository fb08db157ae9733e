"""The panel in which the pipeline is built."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui
from nicegui.elements.upload_files import FileUpload

from specprep._core import pipeline_file
from specprep._core.errors import SpecprepError
from specprep._core.step import Step, learns
from specprep._plugins import registry
from specprep.view._app._controls import FIELD, Message, button, icon_button, upload_button
from specprep.view._app._fields import Field, fields_of
from specprep.view._app._workspace import Slot, Workspace
from specprep.view._charts import settings


def _purpose(kind: type[Step]) -> str:
    return " ".join(inspect.cleandoc(kind.__doc__ or "").split("\n\n")[0].split())


class StepList:
    def __init__(self, workspace: Workspace, changed: Callable[[], None]) -> None:
        self._workspace, self._changed = workspace, changed
        self._open: Slot | None = None
        self._cards: list[_Card] = []
        self._messages: dict[Slot, str] = {}
        with ui.element().classes("buttons"):
            with button("Add step", "add"), ui.menu().classes("steps-menu"):
                for kind in sorted(registry.everything("step"), key=lambda kind: kind.name):
                    with ui.menu_item(on_click=partial(self._add, kind)).classes("column"):
                        ui.label(kind.name).classes("name")
                        ui.label(_purpose(kind)).classes("hint")
            with button("Preset", "list"), ui.menu():
                for name in registry.names("preset"):
                    ui.menu_item(name, partial(self._preset, name))
            upload_button("Load", "pipeline", self._load, self._complain, multiple=False)
        self._message = Message()
        self._list = ui.element().classes("steps")
        with ui.element().classes("line"):
            self._learned = ui.label().classes("hint")
            self._fit = button("Fit", "model_training", self._edited)
        self.rebuild()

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
        self.slot, self._edited = slot, edited
        self._inputs: list[ui.input] = []
        with ui.element().classes("step open" if is_open else "step") as card:
            card.props["data-step"] = slot.kind.name
            with ui.element().classes("line") as self.header:
                on = ui.switch(value=slot.on, on_change=lambda event: switch(bool(event.value)))
                on.props('dense size=sm aria-label="Use this step"')
                with ui.element("button").classes("summary").on("click", fold, []):
                    self._name = ui.label(slot.kind.name).classes("name")
                    self._settings = ui.label().classes("hint")
            if is_open:
                ui.label(_purpose(slot.kind)).classes("hint")
                with ui.element().classes("form"):
                    for field in fields_of(slot.kind, slot.values):
                        with ui.element().classes("wide" if field.scale else "") as cell:
                            cell.props.update(
                                {"data-field": field.name, "title": field.description}
                            )
                            self._control(field)
            self._message = Message()

    def show(self, number: int | None, message: str) -> None:
        slot = self.slot
        self._name.text = f"{number}. {slot.kind.name}" if number else slot.kind.name
        self._settings.text = settings(slot.step) if slot.step else ""
        kept = "Its last good values are in use." if slot.step else "It is left out until then."
        self._message.text = f"{slot.problem}. {kept}" if slot.problem else message

    def _set(self, field: Field, value: Any, source: ui.input | None = None) -> None:
        self.slot.set(**{field.name: value})
        for each in self._inputs:
            each.props["error"] = bool(self.slot.problem) and (
                each is source or each.props["error"]
            )
        self._edited()

    def _control(self, field: Field) -> None:
        value = self.slot.values[field.name]
        if field.kind == "switch":
            box = ui.checkbox(field.name, value=bool(value)).props("dense size=sm")
            box.on_value_change(lambda event: self._set(field, event.value))
        elif field.kind == "choice":
            names = dict(enumerate(map(str, field.choices)))
            plain = getattr(value, "value", value)  # An Enum's choices are its values.
            now = field.choices.index(plain) if plain in field.choices else None
            choice = ui.select(names, label=field.name, value=now).props(f"{FIELD} options-dense")
            choice.on_value_change(lambda event: self._set(field, field.choices[event.value]))
        else:
            self._typed(field, value)

    def _typed(self, field: Field, value: Any) -> None:
        """The text is what counts; a slider only types into it."""
        text = ui.input(field.name, value=field.show(value)).props(f"{FIELD} no-error-icon")
        text.props.update({"error": False, "placeholder": "none" if field.optional else ""})
        text.without_auto_validation()  # Which would clear the error.
        self._inputs.append(text)
        text.on_value_change(lambda event: self._set(field, field.parse(event.value or ""), text))
        if (scale := field.scale) is None:
            return

        def follow() -> None:
            now = self.slot.values[field.name]
            if isinstance(now, int | float) and abs(now) < float("inf"):
                slider.value = scale.position(now)

        slider = ui.slider(min=scale.low, max=scale.high, step=scale.step).props("dense")
        slider.props["aria-label"] = field.name + (" (log scale)" if scale.log else "")
        # Not on_value_change, which `follow` would set off, rounding what was typed.
        slider.on(
            "update:model-value",
            lambda event: text.set_value(scale.value(event.args)),
            [None],
            throttle=0.05,
        )
        if scale.log:
            ui.label("log").classes("hint")
        text.on_value_change(follow)
        follow()
