"""Gathers the commands. Each imports what it needs only when run, so that --help is quick."""

import contextlib
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from specprep import __version__
from specprep._core.errors import SpecprepError
from specprep.cli import (
    _calibration,
    _console,
    _demo,
    _fit,
    _info,
    _reader_flags,
    _run,
    _steps,
    _transfer,
    _tune,
    _view,
)

_NOTHING_DONE, _INTERRUPTED = 2, 130


class _Commands(TyperGroup):
    """Ends every command with a message and an exit status, never with a bare exception."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        end = args.index("--") if "--" in args else len(args)
        # --debug may stand anywhere, since people add it to the end of what just failed.
        others = [arg for arg in args[:end] if arg != "--debug"]
        return super().parse_args(ctx, ["--debug"] * (len(others) < end) + others + args[end:])

    def invoke(self, ctx: Any) -> Any:
        try:
            with _console.plain_warnings():
                return super().invoke(ctx)
        except (typer.Exit, typer.Abort, SystemExit, BrokenPipeError):
            raise
        except BaseException as error:
            if hasattr(error, "exit_code"):  # A mistake in the arguments, which Typer shows.
                raise
            if ctx.params["debug"]:
                traceback.print_exc()
            for line in (_message(error), *getattr(error, "__notes__", ())):
                _console.say(line)
            interrupted = isinstance(error, KeyboardInterrupt)
            raise typer.Exit(_INTERRUPTED if interrupted else _NOTHING_DONE) from None


def _message(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(error, SpecprepError | OSError):
        return f"error: {error}"
    if isinstance(error, MemoryError):
        return "error: out of memory; give fewer spectra at a time, or fit with --sample"
    return (
        f"error: {type(error).__name__}: {error}\n"
        "This is a fault in specprep or in a plugin; --debug shows where."
    )


app = typer.Typer(
    cls=_Commands,
    rich_markup_mode=None,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"specprep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show an error's traceback.")] = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Turns raw spectra into clean ones, peak lists and machine-learning features.

    To see it work, run: specprep demo
    """


for _module in (_run, _fit, _tune, _calibration, _transfer, _info, _steps, _view, _demo):
    _module.register(app)
_reader_flags.load_when_needed(app)


@contextlib.contextmanager
def _tidy_when_terminated() -> Iterator[None]:
    """A batch system ends a job with SIGTERM, which should leave no more behind than Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def main(arguments: Sequence[str] | None = None) -> None:
    _console.tolerate_any_character()
    with _tidy_when_terminated():
        # With arguments given, Click leaves patterns alone on Windows, and ids are as elsewhere.
        try:
            app(sys.argv[1:] if arguments is None else list(arguments), prog_name="specprep")
        except SystemExit as exit:
            if exit.code == _INTERRUPTED:
                sys.stdout.flush()
                os._exit(_INTERRUPTED)  # All is tidy, and Python would wait for a slow step.
            raise
