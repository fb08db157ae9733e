"""A file to read, wherever it lies."""

from __future__ import annotations

import contextlib
import gzip
import io
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from specprep._core.errors import SpectrumError
from specprep.io._limits import LIMITS

HEAD_BYTES = 4096
_GZIP = b"\x1f\x8b\x08"
_BINARY = getattr(os, "O_BINARY", 0)


class Source:
    """A file that may be gzipped or inside a zip archive. Its bytes always come unpacked.

    `str(source)` says where it is, for messages.
    """

    __slots__ = ("_gzipped", "_head", "_where")

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._where = os.fspath(path)
        self._head: bytes | None = None
        self._gzipped: bool | None = None

    def __str__(self) -> str:
        return self._where

    def __repr__(self) -> str:
        return f"Source({str(self)!r})"

    @property
    def name(self) -> str:
        """The file's name, without its folder and without `.gz`."""
        return plain_name(os.path.basename(self._where))

    @property
    def suffix(self) -> str:
        """The extension of `name`, in lower case, with its dot."""
        return os.path.splitext(self.name)[1].lower()

    @property
    def head(self) -> bytes:
        """The first 4,096 bytes, or all if there are fewer."""
        if self._head is None:
            head = self._stored_head()
            self._gzipped = head.startswith(_GZIP)
            if self._gzipped:
                with self.open() as file:
                    head = file.read(HEAD_BYTES)
            self._head = head
        return self._head

    @property
    def path(self) -> Path | None:
        """Where these very bytes are on disk; None if they are gzipped or in an archive."""
        return None if self._is_gzipped() else Path(self._where)

    def open(self) -> IO[bytes]:
        """A binary file, which the caller closes. Seeking is slow unless there is a `path`."""
        if not self._is_gzipped():
            return self._stored()
        stored = self._stored()
        return io.BufferedReader(Unpacking(gzip.GzipFile(fileobj=stored), stored))

    def read(self) -> bytes:
        """All the bytes. A file beyond `LIMITS.memory_bytes` raises a SpectrumError."""
        return self._read(LIMITS.memory_bytes)

    def sibling(self, name: str) -> Source | None:
        """The file of that name in the same folder, in any letter case, gzipped or not."""
        folder = os.path.dirname(self._where)
        if os.path.basename(name) == name and os.path.isfile(path := os.path.join(folder, name)):
            return Source(path)
        for found in sorted(os.listdir(folder or ".")):
            path = os.path.join(folder, found)
            if plain_name(found).lower() == name.lower() and os.path.isfile(path):
                return Source(path)
        return None

    @contextlib.contextmanager
    def local(self) -> Iterator[Path]:
        """A real path, for libraries that need one: `path`, or else a temporary copy."""
        if (path := self.path) is not None:
            yield path
            return
        with tempfile.TemporaryDirectory(prefix="specprep-", ignore_cleanup_errors=True) as folder:
            copy = Path(folder, "copy" + (self.suffix if self.suffix[1:].isalnum() else ""))
            with self.open() as file, copy.open("wb") as target:
                shutil.copyfileobj(file, target)
            yield copy

    def _read(self, limit: int) -> bytes:
        whole = io.BytesIO()  # It hands over its buffer, where joining chunks would copy them.
        self._copy_to(whole, limit)
        return whole.getvalue()

    def _copy_to(self, target: IO[bytes], limit: int | None = None) -> None:
        """Copy the unpacked bytes. Only a gzipped file must be begun to learn its size."""
        limit = LIMITS.memory_bytes if limit is None else limit
        if self._stamp()[0] > limit:
            raise _too_large(limit)
        with self.open() as file:
            while chunk := file.read(1 << 20):
                if target.tell() + len(chunk) > limit:
                    raise _too_large(limit)
                target.write(chunk)

    def _above(self, levels: int, name: str) -> Source | None:
        """The file of that name in the folder so many levels above this file's own."""
        folder = os.path.abspath(self._where)
        for _ in range(levels + 1):
            folder = os.path.dirname(folder)
        return Source(path) if os.path.isfile(path := os.path.join(folder, name)) else None

    def _is_gzipped(self) -> bool:
        if self._gzipped is None:
            self._gzipped = self._stored_head().startswith(_GZIP)
        return self._gzipped

    def _stored(self) -> IO[bytes]:
        return open(self._where, "rb")

    def _stored_head(self) -> bytes:
        descriptor = os.open(self._where, os.O_RDONLY | _BINARY)  # A third of the cost of open().
        try:
            return os.read(descriptor, HEAD_BYTES)
        finally:
            os.close(descriptor)

    def _stamp(self) -> tuple[int, int]:
        """The size as stored, and a number that changes when the file does."""
        status = os.stat(self._where)
        return status.st_size, status.st_mtime_ns


def plain_name(name: str) -> str:
    """A file's name without `.gz`."""
    return name[:-3] if name[-3:].lower() == ".gz" else name


def printable(name: str) -> str:
    """Escape what is not valid Unicode in a file's name, which could not go into a frame."""
    return name if name.isascii() else name.encode(errors="backslashreplace").decode()


def _too_large(limit: int) -> SpectrumError:
    size = f"{limit >> 30} GiB" if limit >> 30 else f"{limit >> 20} MiB"
    return SpectrumError(f"it holds more than the limit of {size}; split it")


class Unpacking(io.RawIOBase):
    """Keeps a decompressor within the limit, and turns its many kinds of error into ours."""

    def __init__(self, file: IO[bytes] | gzip.GzipFile, *beneath: IO[bytes]) -> None:
        self._file, self._beneath = file, beneath

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _unpacking():
            data = self._file.read(len(buffer))
        if self._file.tell() > LIMITS.unpacked_bytes:
            raise _too_large(LIMITS.unpacked_bytes)
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        with _unpacking():
            return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def close(self) -> None:
        for file in (self._file, *self._beneath):
            file.close()
        super().close()


@contextlib.contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise SpectrumError(
            "its compressed data is damaged or cut short; copy or download it again"
        ) from error
