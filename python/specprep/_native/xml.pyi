from collections.abc import Callable
from pathlib import Path
from typing import final

from specprep._native import _Columns

@final
class Document:
    """An mzML, imzML or mzXML file, as rust/formats/src/xml.rs describes it."""

    def __new__(
        cls, read: Callable[[], str], format: str, ibd_size: int, points: int, nesting: int
    ) -> Document:
        """`read` gives the next text, or none at the end. `points` and `nesting` are limits."""
    def scans(self, bytes: int) -> Scans:
        """The next scans, of about that size, or none at the end. A fault waits for its turn."""
    def has_more(self) -> bool:
        """Whether another scan has begun after those given out."""
    def header(self) -> list[tuple[str, str, str, str]]:
        """The element, key, name and value of each term before the first scan."""

@final
class Scans:
    def __len__(self) -> int: ...
    def lines(self) -> list[int]: ...
    def values(self, key: str) -> list[str | None]:
        """The value of each scan's first term with that key."""
    def units(self, key: str) -> list[str | None]: ...
    def decode(self, with_snr: bool, ibd: Path | None) -> tuple[_Columns, list[str | None]]:
        """A row for every scan, and why it failed if it did. A failed row means nothing."""
