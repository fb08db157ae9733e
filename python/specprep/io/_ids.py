"""Gives each spectrum an id that no other among the inputs has."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

from specprep._core.errors import SpecprepWarning
from specprep.io._discovery import File


@dataclass
class Ids:
    """The ids given out so far. A file's own is unique already; the labels in files may not be."""

    of_files: frozenset[str]
    alone: bool
    """Whether there is only one file."""
    labels: dict[str, None] = field(default_factory=dict)
    """The ids that came from inside files, in order."""
    _copies: dict[str, int] = field(default_factory=dict)
    _has_warned: bool = False

    @classmethod
    def of(cls, files: Sequence[File]) -> Ids:
        ids = frozenset(file.id for file in files if not file.is_passed_over)
        return cls(ids, alone=len(ids) == 1)

    def claim(self, file: File, label: str | None, number: int | None) -> str:
        """The id of a file's spectrum. `number` counts from 1, and is None for its only one."""
        if not label:
            if number is None:
                return file.id
            label = str(number) if self.alone else f"{file.id}#{number}"
        id, longer = label, label if self.alone else f"{file.id}#{label}"
        if label in self.of_files and label != file.id:
            self.warn_of_double(label)
        while id in self.labels or (id in self.of_files and id != file.id):
            copy = self._copies[longer] = self._copies.get(longer, 0) + 1
            id = longer if copy == 1 else f"{longer} ({copy})"
        self.labels[id] = None
        return id

    def warn_of_double(self, label: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"'{label}' is an input and also a spectrum inside another file, and both are "
                "read; if that file is an earlier output, move it out of the inputs",
                SpecprepWarning,
                stacklevel=2,
            )
