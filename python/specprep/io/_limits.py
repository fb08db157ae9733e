"""The sizes beyond which a file is refused. All are far above real use."""

import contextlib
import os
import sys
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
    """About how many bytes of numbers each frame of a stream should hold. It refuses nothing."""

    def check_points(self, count: int) -> None:
        """Raise a SpectrumError if a spectrum is said to have an impossible number of points."""
        if not 0 <= count <= self.points:
            raise SpectrumError(
                f"it claims {count:,} points, and the limit is {self.points:,}; "
                "check the file, or split the spectrum"
            )


LIMITS = _Limits()


def usable_memory() -> int:
    """The bytes this process can have: the machine's, or less under a cap or in a container."""
    if sys.platform == "win32":
        return 64 << 30  # The standard library cannot tell.
    import resource

    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    # These caps count address space, of which allocators reserve about thrice what they fill.
    caps = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    sizes += [resource.getrlimit(kind)[0] // 3 for kind in caps]
    with contextlib.suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as file:
        sizes.append(int(file.read()))
    return min(size for size in sizes if size > 0)
