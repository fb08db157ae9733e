"""The sizes beyond which a file is refused. All are far above real use."""

from dataclasses import dataclass

from specprep._core.chunk import CHUNK_BYTES
from specprep._core.errors import SpectrumError


@dataclass(frozen=True)
class _Limits:
    points: int = 50_000_000
    """Points in one spectrum."""
    unpacked_bytes: int = 64 << 30
    """What one zip archive or gzip stream may unpack to."""
    memory_bytes: int = 2 << 30
    """What `Source.read` will hold in memory."""
    archive_nesting: int = 3
    """Archives inside archives."""
    nesting: int = 64
    """Elements or blocks inside one another in a file."""
    piece_bytes: int = CHUNK_BYTES
    """Not a refusal: about how many bytes of numbers each frame of a stream should hold."""

    def check_points(self, count: int) -> None:
        """Raise a SpectrumError if a spectrum is said to have an impossible number of points."""
        if not 0 <= count <= self.points:
            raise SpectrumError(
                f"it claims {count:,} points, and the limit is {self.points:,}; "
                "the file is probably damaged"
            )


LIMITS = _Limits()
