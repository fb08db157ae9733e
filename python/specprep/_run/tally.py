"""What became of the inputs."""

from __future__ import annotations

import csv
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from specprep._core import atomic
from specprep._core.errors import SpecprepError
from specprep.io._reading import nothing_found


@dataclass
class Tally:
    files: int = 0
    spectra: int = 0
    """Those that went through."""
    failures: list[tuple[str, str]] = field(default_factory=list)
    """Each spectrum's id, and the message."""
    skipped: list[tuple[str, str]] = field(default_factory=list)
    """Each file's id, and why it was passed over."""
    resumed: int = 0
    """How many of `spectra` an earlier run had done."""

    def add(self, other: Tally) -> None:
        self.files += other.files
        self.spectra += other.spectra
        self.failures += other.failures
        self.skipped += other.skipped
        self.resumed += other.resumed

    def require_spectra(self) -> None:
        if not self.spectra:
            raise AllFailedError(self) if self.failures else nothing_found(self.skipped)

    def write_errors(self, path: Path) -> None:
        """List the failures, or remove an earlier run's list if there are none."""
        if not self.failures:
            with atomic.writing(path):
                path.unlink(missing_ok=True)
            return
        with (
            atomic.replacing(path) as partial,
            partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
        ):
            rows = ([_as_text(cell) for cell in failure] for failure in self.failures)
            csv.writer(file, lineterminator="\n").writerows([("id", "error"), *rows])


Watcher = Callable[[Tally], None]
"""Told of the tally so far, whenever it grows."""


class AllFailedError(SpecprepError):
    def __init__(self, tally: Tally) -> None:
        super().__init__(f"every spectrum failed; the first was {tally.failures[0][1]}")
        self.tally = tally


def errors_path(output: str) -> Path:
    path = Path(output).expanduser()
    if path.name in ("", ".."):
        path = path.resolve()
    return path.with_name(f"{path.name}.errors.csv")


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell such as =1+1."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
