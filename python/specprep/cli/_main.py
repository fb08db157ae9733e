"""Gathers the commands. Each imports what it needs only when run, so that --help is quick."""

import typer

from specprep.cli import _demo, _steps, _view

app = typer.Typer(rich_markup_mode=None, add_completion=False, no_args_is_help=True)
for _module in (_steps, _view, _demo):
    _module.register(app)


def main() -> None:
    app()
