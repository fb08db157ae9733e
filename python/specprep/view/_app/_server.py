"""Serves the app on the loopback address."""

import contextlib
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import ui

from specprep._core.errors import SpecprepError
from specprep.view._app._guard import Guard
from specprep.view._app._page import Page, Session
from specprep.view._app._workspace import Workspace

_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path fill="none" '
    'stroke="#0072b2" stroke-width="1.5" d="M0 14h3l2-12 2 12h2l2-7 2 7h3"/></svg>'
)


def serve(workspace: Workspace, port: int, browser: bool, tell: Callable[[str], None]) -> None:
    """Run until interrupted. Port 0 is any that is free; `tell` gets the address."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise SpecprepError(
            f"cannot listen on port {port}: {error.strerror}; choose another with --port"
        ) from None
    # Small messages must not wait for each other, or a redraw would.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    with listener, tempfile.TemporaryDirectory(prefix="specprep-") as folder:
        session = Session(workspace, Path(folder))

        @ui.page("/")
        def _() -> None:
            Page(session)

        app = FastAPI(openapi_url=None)
        ui.run_with(
            app,
            title="specprep",
            favicon=_ICON,
            language="en-US",
            binding_refresh_interval=None,
            reconnect_timeout=30,
            message_history_length=0,  # Each figure is megabytes.
            gzip_middleware_factory=None,
            tailwind=False,
            show_welcome_message=False,
        )
        config = uvicorn.Config(
            Guard(app),
            log_level="warning",
            proxy_headers=False,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=2,
        )
        tell(address)
        if browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
