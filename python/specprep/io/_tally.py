"""What became of the inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from specprep._core.chunk import Chunk
from specprep._core.errors import SpecprepError
from specprep._polars.frames import message_of


@dataclass
class Tally:
    """Reading counts `files` and `skipped`, and `count` does the rest."""

    files: int = 0
    spectra: int = 0
    """How many spectra went through."""
    failures: list[tuple[str, str]] = field(default_factory=list)
    """Each failed spectrum's id, and the message."""
    skipped: list[tuple[str, str]] = field(default_factory=list)
    """Each file that was passed over: its id, and why."""
    resumed: int = 0
    """How many of `spectra` an earlier run had done."""

    def count(self, chunk: Chunk) -> None:
        self.spectra += len(chunk) - len(chunk.failures)
        failures = (failure for _, failure in sorted(chunk.failures.items()))
        self.failures += [(str(failure.id), message_of(failure)) for failure in failures]

    def counting(self, chunks: Iterable[Chunk], watch: Watcher) -> Iterator[Chunk]:
        """The same chunks, each counted as it passes."""
        for chunk in chunks:
            self.count(chunk)
            watch(self)
            yield chunk

    def add(self, other: Tally) -> None:
        self.files += other.files
        self.spectra += other.spectra
        self.failures += other.failures
        self.skipped += other.skipped
        self.resumed += other.resumed

    def require_spectra(self) -> None:
        if not self.spectra:
            raise AllFailedError(self) if self.failures else self.nothing_found()

    def nothing_found(self) -> SpecprepError:
        if not self.skipped:
            return SpecprepError("found no spectra: the inputs hold no files")
        reasons = "; ".join(f"{id}: {cause}" for id, cause in self.skipped[:3])
        more = f"; and {len(self.skipped) - 3:,} more" if len(self.skipped) > 3 else ""
        return SpecprepError(
            f"found no spectra, only files that were passed over ({reasons}{more})"
        )


Watcher = Callable[[Tally], None]
"""A function that is told of the tally so far, whenever it grows."""


class AllFailedError(SpecprepError):
    def __init__(self, tally: Tally) -> None:
        super().__init__(f"every spectrum failed; the first was {tally.failures[0][1]}")
        self.tally = tally
