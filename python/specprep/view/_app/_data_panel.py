"""The panel in which spectra are loaded."""

from __future__ import annotations

import asyncio
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui
from nicegui.elements.upload_files import FileUpload

from specprep._core.errors import SpecprepError
from specprep._plugins import registry
from specprep._plugins.reader_options import Option, reader_options
from specprep.view._app import _spectra
from specprep.view._app._controls import FIELD, LIMIT, Message, button, icon_button, upload_button
from specprep.view._app._spectra import Spectra
from specprep.view._app._workspace import Workspace


class _ReadingOptions:
    """A control for each option of the registered readers."""

    def __init__(self) -> None:
        self._format = self._choice("format", registry.names("reader"))
        self._controls = [(option, self._control(option)) for option in reader_options()]

    def _choice(self, name: str, choices: list[Any] | dict[Any, str]) -> ui.select:
        return ui.select(choices, label=name, clearable=True).props(f"{FIELD} options-dense")

    def _control(self, option: Option) -> ui.select | ui.input:
        with ui.element() as cell:
            cell.props.update({"data-option": option.name, "title": option.description})
            if option.schema.get("type") == "boolean":
                return self._choice(option.name, {True: "yes", False: "no"})
            if choices := option.schema.get("enum"):
                return self._choice(option.name, choices)
            return ui.input(option.name, placeholder=", ".join(option.types)).props(FIELD)

    def given(self) -> dict[str, Any]:
        """The keywords for `scan`. It raises if one is not of its reader's type."""
        format = self._format.value
        return ({"format": format} if format else {}) | {
            option.name: option.parse(control.value, format)
            for option, control in self._controls
            if control.value not in (None, "")
        }


class DataPanel:
    """`changed` is told whether it was the second set that came."""

    def __init__(self, workspace: Workspace, folder: Path, changed: Callable[[bool], None]) -> None:
        self._workspace, self._folder, self._changed = workspace, folder, changed
        with ui.element().classes("buttons"):
            upload_button("Upload", "first", partial(self._upload, False), self._complain)
            with button("Simulated", "science"), ui.menu():
                ui.menu_item("MALDI plate", partial(self._simulate, _spectra.simulated_maldi))
                ui.menu_item("Raman series", partial(self._simulate, _spectra.simulated_raman))
                ui.menu_item("Raman map", partial(self._simulate, _spectra.simulated_map))
            upload_button("Second set", "second", partial(self._upload, True), self._complain)
        self._message = Message()
        self._sets = ui.element().classes("sets")
        ui.label(f"Upload up to {LIMIT} at a time, and a folder as a zip.").classes("hint")
        options = ui.expansion("Options for reading").props("dense")
        with options.classes("hint"), ui.element().classes("form"):
            self._options = _ReadingOptions()
            ui.label("They apply to the next upload. Most files need none.").style(
                "grid-column: span 2"
            )
        self._describe()

    def _complain(self, message: str) -> None:
        self._message.text = message

    async def _simulate(self, make: Callable[[], Spectra]) -> None:
        self._take(False, await asyncio.to_thread(make))

    async def _upload(self, second: bool, files: list[FileUpload]) -> None:
        if second and not self._workspace.first:
            self._complain("Load the first set, which the steps learn from, before a second.")
            return
        try:
            options = self._options.given()
            with tempfile.TemporaryDirectory(
                dir=self._folder, ignore_cleanup_errors=True
            ) as folder:
                for file in files:
                    path = Path(folder, Path(file.name).name or "upload")
                    if path.exists():
                        raise SpecprepError(f"two files are named {file.name}; zip their folders")
                    await file.save(path)
                spectra = await asyncio.to_thread(_spectra.uploaded, Path(folder), options)
        except (SpecprepError, OSError) as error:
            self._complain(str(error))
        else:
            self._take(second, spectra)

    def _take(self, second: bool, spectra: Spectra | None) -> None:
        if second:
            self._workspace.second = spectra
        elif spectra:
            self._workspace.open(spectra)
        self._complain("")
        self._describe()
        self._changed(second and spectra is not None)

    def _describe(self) -> None:
        self._sets.clear()
        with self._sets:
            for second, spectra in enumerate((self._workspace.first, self._workspace.second)):
                if spectra is None:
                    continue
                with ui.element().classes("line"):
                    with ui.element().classes("summary"):
                        ui.label(f"Second set: {spectra.name}" if second else spectra.name).classes(
                            "name"
                        )
                        count = spectra.frame.height
                        noun = "spectrum" if count == 1 else "spectra"
                        ui.label(f"{count:,} {noun} of up to {spectra.points:,} points").classes(
                            "hint"
                        )
                    if second:
                        icon_button(
                            "close", "Remove the second set", partial(self._take, True, None)
                        )
                for note in spectra.notes:
                    Message().text = note
