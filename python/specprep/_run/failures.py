"""The list of failed spectra that a command leaves beside its output."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path

from specprep._core import atomic


def errors_path(output: str) -> Path:
    path = Path(output).expanduser()
    if path.name in ("", ".."):
        path = path.resolve()
    return path.with_name(f"{path.name}.errors.csv")


def write_failures(failures: Sequence[Sequence[str]], path: Path) -> None:
    """List each id and message, or remove an earlier run's list if there are none."""
    if not failures:
        with atomic.writing(path):
            path.unlink(missing_ok=True)
        return
    with (
        atomic.replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        rows = ([_as_text(cell) for cell in failure] for failure in failures)
        csv.writer(file, lineterminator="\n").writerows([("id", "error"), *rows])


def _as_text(cell: str) -> str:
    """Quote a cell such as =1+1, which a spreadsheet would run."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
