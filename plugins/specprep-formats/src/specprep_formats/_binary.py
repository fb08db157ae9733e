"""A binary file that is read only where it is needed, and only within its bounds."""

import contextlib
import os
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from specprep import SpectrumError
from specprep.io import LIMITS, Source
from specprep_formats._damage import check_inside


class Binary:
    """Each method takes a position, and `what` lies there, for the message if it does not."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        self.size = stream.seek(0, os.SEEK_END)

    def read(self, at: int, length: int, what: str) -> bytes:
        check_inside(what, at, length, self.size)
        check_memory(what, length)
        self.stream.seek(at)
        return self.stream.read(length)

    def unpack(self, form: str, at: int, what: str) -> tuple[Any, ...]:
        return struct.unpack(form, self.read(at, struct.calcsize(form), what))

    def points(self, dtype: str, count: int, at: int, what: str) -> NDArray[Any]:
        """The values of one spectrum, or its x."""
        LIMITS.check_points(count)
        return np.frombuffer(self.read(at, count * np.dtype(dtype).itemsize, what), dtype)


@contextlib.contextmanager
def opened(source: Source) -> Iterator[Binary]:
    """Open a file for jumping about in. One that is packed is first unpacked to a scratch file."""
    with source.local() as path, path.open("rb") as stream:
        yield Binary(stream)


def check_memory(what: str, size: int, *, growth: int = 1) -> None:
    """Refuse what must be held whole and is too large. Parsing multiplies its size by `growth`."""
    if size > (limit := LIMITS.memory_bytes // growth):
        raise SpectrumError(
            f"{what} holds {size:,} bytes, and the limit is {limit >> 20:,} MiB; split it"
        )


def text_of(field: bytes) -> str:
    """The text in a field that ends at its first zero. Windows programs wrote it."""
    field = field.partition(b"\0")[0]
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace").strip()
