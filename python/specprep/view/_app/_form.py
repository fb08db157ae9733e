"""The controls in which a step's parameters are entered."""

from __future__ import annotations

import asyncio
import math
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui
from nicegui.elements.upload_files import FileUpload

from specprep._core.errors import SpecprepError
from specprep.view._app import _spectra
from specprep.view._app._controls import FIELD, Message, icon_button, upload_button
from specprep.view._app._fields import Field, fields_of, shown_values, values_from_spectra
from specprep.view._app._workspace import Slot

_WHOLE_WIDTH = "grid-column: span 2; display: flex; flex-direction: column; gap: 6px"


class Form:
    """A control for each of a slot's parameters. `edited` is called after each change."""

    def __init__(self, slot: Slot, edited: Callable[[], None]) -> None:
        self._slot, self._edited = slot, edited
        self._inputs: list[ui.input] = []
        self._grid = ui.element().classes("form")
        self._message = Message()
        self._build()

    def _build(self) -> None:
        slot = self._slot
        self._inputs.clear()
        self._grid.clear()
        values = shown_values(slot.values, slot.step)
        with self._grid:
            for field in fields_of(slot.kind, slot.values):
                self._cell(field, values[field.name], partial(self._set, field.name))

    def _cell(self, field: Field, value: Any, take: Callable[..., None]) -> None:
        with ui.element().classes("wide" if field.scale else "") as cell:
            cell.props.update({"data-field": field.name, "title": field.description})
            if field.kind in ("list", "json", "ranges", "named", "group"):
                cell.style(_WHOLE_WIDTH)
            self._control(field, value, take)

    def _set(self, name: str, value: Any, source: ui.input | None = None) -> None:
        self._slot.set(**{name: value})
        for each in self._inputs:
            each.props["error"] = bool(self._slot.problem) and (
                each is source or each.props["error"]
            )
        self._edited()

    def _control(self, field: Field, value: Any, take: Callable[..., None]) -> None:
        """`take` is given each new value, and the box that it was typed in if there is one."""
        if field.kind == "switch":
            box = ui.checkbox(field.name, value=bool(value)).props("dense size=sm")
            box.on_value_change(lambda event: take(event.value))
        elif field.kind == "choice":
            names = dict(enumerate(map(str, field.choices)))
            now = field.choices.index(value) if value in field.choices else None
            choice = ui.select(names, label=field.name, value=now).props(f"{FIELD} options-dense")
            choice.on_value_change(lambda event: take(field.choices[event.value]))
        elif field.kind in ("ranges", "named"):
            _Rows(field, value, self._box, take)
        elif field.kind == "group":
            self._group(field, value, take)
        elif field.kind == "fixed":
            self._box(field.name, str(value)).props("readonly")
        else:
            self._typed(field, value, take)

    def _box(self, label: str, text: str, placeholder: str = "") -> ui.input:
        box = ui.input(label, value=text).props(f"{FIELD} no-error-icon")
        box.props.update({"error": False, "placeholder": placeholder})
        box.without_auto_validation()  # That would clear the error.
        self._inputs = [*(each for each in self._inputs if not each.is_deleted), box]
        return box

    def _group(self, field: Field, value: Any, take: Callable[..., None]) -> None:
        """A nested model. A member that is left empty takes its default."""
        members = dict(value) if isinstance(value, dict) else {}

        def change(part: Field, new: Any, source: ui.input | None = None) -> None:
            members[part.name] = new
            if source and not source.value and (new == "" or field.optional):
                del members[part.name]
            take(dict(members) if members or not field.optional else None, source)

        ui.label(field.name).classes("hint")
        with ui.element().classes("form").style("padding-left: 8px; border-left: 2px solid #ddd"):
            for part in field.parts:
                self._cell(part, members.get(part.name), partial(change, part))

    def _typed(self, field: Field, value: Any, take: Callable[..., None]) -> None:
        """The text is what counts; a slider only types into it."""
        with ui.element().classes("line").style("" if field.holds_spectra else "display: contents"):
            text = self._box(field.name, field.show(value), field.placeholder)
            text.on_value_change(lambda event: take(field.parse(event.value or ""), text))
            if field.holds_spectra:
                text.style("flex: 1; min-width: 0")
                load = partial(self._load_spectra, field)
                upload_button("From a file", "reference", load, self._message.set_text, False)
        if (scale := field.scale) is None:
            return

        def follow() -> None:
            now = self._slot.values[field.name]
            if isinstance(now, int | float) and abs(now) < math.inf:
                slider.value = scale.position(now)

        slider = ui.slider(min=scale.low, max=scale.high, step=scale.step).props("dense")
        slider.props["aria-label"] = field.name + (" (log scale)" if scale.log else "")
        # `follow` would set off on_value_change, which would round what was typed.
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

    async def _load_spectra(self, field: Field, files: list[FileUpload]) -> None:
        try:
            with tempfile.TemporaryDirectory(prefix="specprep-") as folder:
                await files[0].save(Path(folder, Path(files[0].name).name or "upload"))
                spectra = await asyncio.to_thread(_spectra.uploaded, Path(folder), {})
            self._slot.set(**values_from_spectra(self._slot.kind, field, spectra.frame))
        except (SpecprepError, OSError) as error:
            self._message.text = str(error)
        else:
            self._message.text = " ".join(spectra.notes)
            self._build()
            self._edited()


class _Rows:
    """Two boxes for each entry: the ends of a range, or a name and its value."""

    def __init__(
        self, field: Field, value: Any, box: Callable[..., ui.input], take: Callable[..., None]
    ) -> None:
        self._field, self._box, self._take = field, box, take
        self._rows: list[tuple[ui.input, ui.input]] = []
        with ui.element().classes("line").style("justify-content: space-between"):
            ui.label(field.name).classes("hint")
            text = "Add a range" if field.kind == "ranges" else "Add a row"
            add = ui.button(text, icon="add", on_click=lambda: self._add(("", "")))
            add.props("flat dense no-caps size=12px")
        self._list = ui.element().style(_WHOLE_WIDTH)
        for texts in field.show_rows(value) or [("", "")]:
            self._add(texts)
        if field.kind == "named":
            ui.label(field.description).classes("hint")

    def _add(self, texts: Sequence[str]) -> None:
        field = self._field
        with self._list, ui.element().classes("line") as line:
            if field.kind == "ranges":
                row = self._box("from", texts[0]), self._box("to", texts[1])
            else:
                row = self._box("name", texts[0]), self._box("value", texts[1])
            for box, share in zip(row, (1, 1 if field.kind == "ranges" else 2), strict=True):
                box.style(f"flex: {share}; min-width: 0")
                box.on_value_change(partial(self._changed, box))
            icon_button("close", "Remove this row", lambda: self._remove(row, line))
        self._rows.append(row)

    def _remove(self, row: tuple[ui.input, ui.input], line: ui.element) -> None:
        if row in self._rows:  # A second click may come after its removal.
            self._rows.remove(row)
            self._changed(None)
            line.delete()

    def _changed(self, source: ui.input | None) -> None:
        texts = [(first.value or "", second.value or "") for first, second in self._rows]
        self._take(self._field.parse_rows(texts), source)
