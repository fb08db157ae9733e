"""Runs the `specprep` command."""

import subprocess
import sys

from typer.testing import CliRunner

from specprep.cli._main import app

COMMAND = [sys.executable, "-c", "from specprep.cli import main; main()"]


def specprep(*arguments):
    """In this process. The result has `exit_code`, `stdout` and `stderr`."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def start(*arguments, **options):
    """In a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)
