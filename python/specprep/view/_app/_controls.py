"""Small controls that the panels share."""

from __future__ import annotations

from collections.abc import Awaitable, Callable

from nicegui import events, ui
from nicegui.elements.upload_files import FileUpload

from specprep.view._app._spectra import UPLOAD_LIMIT

LIMIT = f"{UPLOAD_LIMIT // 1_000_000} MB"
FIELD = "dense outlined stack-label hide-bottom-space"


class Message(ui.label):
    """Shown beside its cause, and takes no room while empty."""

    def __init__(self) -> None:
        super().__init__()
        self.classes("message").props("role=alert")


def button(text: str, icon: str, on_click: Callable[[], object] | None = None) -> ui.button:
    return ui.button(text, icon=icon, on_click=on_click).props("outline dense no-caps")


def icon_button(icon: str, meaning: str, on_click: Callable[[], object]) -> ui.button:
    made = ui.button(icon=icon, on_click=on_click, color="grey-7").props("flat dense round size=sm")
    made.props.update({"aria-label": meaning, "title": meaning})
    return made


def upload_button(
    text: str,
    name: str,
    take: Callable[[list[FileUpload]], Awaitable[None]],
    complain: Callable[[str], object],
    multiple: bool = True,
) -> None:
    """`name` tells the uploaders apart in the page."""

    async def arrived(event: events.MultiUploadEventArguments) -> None:
        uploader.reset()  # Or the same file could not be chosen again.
        await take(event.files)

    def refused(message: str) -> None:
        uploader.reset()
        complain(message)

    # Not max_total_size, with which the files that fit would be read without the others.
    uploader = ui.upload(multiple=multiple, auto_upload=True, on_multi_upload=arrived)
    uploader.props[":filter"] = (
        f"files => files.reduce((sum, file) => sum + file.size, 0) > {UPLOAD_LIMIT} ? [] : files"
    )
    uploader.on_rejected(
        lambda: refused(f"An upload is {LIMIT} at most. For more, run: specprep app FOLDER")
    )
    uploader.on("failed", lambda: refused("The upload failed. A thousand files is the most."), [])
    uploader.classes(f"uploader {name}")
    # In the browser, since only a user's click may open its file dialog.
    pick = f"() => getElement({uploader.id}).$refs.qRef.pickFiles()"
    button(text, "upload").on("click", js_handler=pick)
