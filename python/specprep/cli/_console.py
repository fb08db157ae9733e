"""What the commands say on standard error."""

from __future__ import annotations

import contextlib
import io
import re
import sys
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from specprep._core.errors import SpecprepWarning

if TYPE_CHECKING:
    from specprep.io._tally import Tally, Watcher

_MOST_WARNINGS = 10
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Names and cells come from files, and must not be able to steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def spectra(count: int) -> str:
    return counted(count, "spectrum", "spectra")


def tolerate_any_character() -> None:
    """A Windows console or pipe may have an encoding that lacks a name's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as a line, and only count those after the first few."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            if len(seen) <= _MOST_WARNINGS:
                say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", SpecprepWarning)
        warnings.showwarning = show
        try:
            yield
        finally:
            if len(seen) > _MOST_WARNINGS:
                say(f"warning: and {len(seen) - _MOST_WARNINGS:,} more")


@contextlib.contextmanager
def progress(doing: str, files: int) -> Iterator[Watcher]:
    """A bar, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda tally: None
        return
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TextColumn(doing),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TextColumn("{task.description}"),
        rich.TimeRemainingColumn() if files > 1 else rich.TimeElapsedColumn(),
    )
    with rich.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=files if files > 1 else None)

        def watch(tally: Tally) -> None:
            failed = f", {len(tally.failures):,} failed" if tally.failures else ""
            bar.update(task, completed=tally.files, description=spectra(tally.spectra) + failed)

        yield watch
