"""Zip archives, read in place. No member is ever written out under its own name."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import posixpath
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from specprep._core.errors import SpectrumError
from specprep.io._limits import LIMITS
from specprep.io._source import HEAD_BYTES, Source, Unpacking, plain_name

Folders = dict[str, dict[str, zipfile.ZipInfo]]
"""An archive's files, by the path of their folder and then by name."""

_LOCKED, _UTF8 = 0x1, 0x800


class Archive:
    """A zip archive. Its list of members is parsed once, and outlives the open file."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.path = None if source.path is None else str(source)
        """Where it is on disk; None if it is gzipped or inside another archive."""
        outer = source.archive if isinstance(source, Member) else None
        self.depth: int = outer.depth + 1 if outer else 1
        self.outermost: Archive = outer.outermost if outer else self
        self._unpacked_bytes = 0
        self._parsed: tuple[zipfile.ZipFile, Folders] | None = None
        if self.depth > LIMITS.archive_nesting:
            raise SpectrumError(
                f"archives may lie only {LIMITS.archive_nesting} deep in one another; unpack it"
            )
        entries = (entry for files in self.folders().values() for entry in files.values())
        self.outermost._unpacked_bytes += sum(entry.file_size for entry in entries)
        if self.outermost._unpacked_bytes > LIMITS.unpacked_bytes:
            raise SpectrumError(
                f"it unpacks to more than the limit of {LIMITS.unpacked_bytes >> 30} GiB; "
                "if it is sound, unpack it and give the folder"
            )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_parsed": None}  # A cluster's worker parses the list itself.

    def __contains__(self, path: object) -> bool:
        folder, _, name = str(path).rpartition("/")
        return name in self.folders().get(folder, ())

    def folders(self) -> Folders:
        """Every file in it."""
        return self._parse()[1]

    def find(self, folder: str, name: str) -> Member | None:
        """The member of that name in that folder, in any letter case, gzipped or not."""
        files = self.folders().get(folder, {})
        if name not in files:
            name = next((each for each in files if plain_name(each).lower() == name.lower()), "")
        return Member(self, folder, name) if name else None

    def open(self, entry: zipfile.ZipInfo) -> IO[bytes]:
        """A member's unpacked bytes."""
        if entry.flag_bits & _LOCKED:
            raise SpectrumError("it is locked with a password; unpack the archive first")
        with _reading_zip():
            return io.BufferedReader(Unpacking(self._parse()[0].open(entry)))

    def _parse(self) -> tuple[zipfile.ZipFile, Folders]:
        if self._parsed is None:
            with _reading_zip(is_certain=self.source.head.startswith(b"PK")):
                file = zipfile.ZipFile(_ArchiveBytes(self))
            self._parsed = file, _by_folder(file.infolist())
        return self._parsed


class Member(Source):
    """A file inside a zip archive."""

    __slots__ = ("archive", "entry", "folder")

    def __init__(self, archive: Archive, folder: str, name: str) -> None:
        self.archive, self.folder = archive, folder
        self.entry = archive.folders()[folder][name]
        super().__init__(f"{archive.source}/{folder}{'/' if folder else ''}{name}")

    @property
    def path(self) -> None:
        return None

    def sibling(self, name: str) -> Source | None:
        inner, name = posixpath.split(name)
        return self.archive.find(posixpath.join(self.folder, inner).rstrip("/"), name)

    def _above(self, levels: int, name: str) -> Source | None:
        parts = self.folder.split("/") if self.folder else []
        kept = len(parts) - levels
        return None if kept < 0 else self.archive.find("/".join(parts[:kept]), name)

    def _stored(self) -> IO[bytes]:
        return self.archive.open(self.entry)

    def _stored_head(self) -> bytes:
        with self._stored() as file:
            return file.read(HEAD_BYTES)

    def _stamp(self) -> tuple[int, int]:
        return self.entry.file_size, self.entry.CRC


def on_disk(source: Source) -> str:
    """The path of the file, or of the outermost archive that holds it."""
    return str(source.archive.outermost.source if isinstance(source, Member) else source)


def _by_folder(entries: list[zipfile.ZipInfo]) -> Folders:
    folders: Folders = {}
    copies: dict[str, int] = {}
    for entry in entries:
        if entry.filename.endswith(("/", "\\")) or not (path := _path_of(entry)):
            continue
        folder, _, given_name = path.rpartition("/")
        files, name = folders.setdefault(folder, {}), given_name
        while name in files:  # Unlike a folder, an archive can hold two files of one name.
            copies[path] = copies.get(path, 1) + 1
            stem, extension = posixpath.splitext(given_name)
            name = f"{stem} ({copies[path]}){extension}"
        files[name] = entry
    return folders


def _path_of(entry: zipfile.ZipInfo) -> str:
    name = entry.filename
    if not (name.isascii() or entry.flag_bits & _UTF8):
        with contextlib.suppress(UnicodeError):  # macOS writes UTF-8 without saying so.
            name = name.encode("cp437").decode()
    # Some Windows programs store backslashes.
    parts = name.replace("\\", "/").split("/")
    if "" in parts or "." in parts:
        parts = [part for part in parts if part not in ("", ".")]
    return "/".join(parts)


class _ArchiveBytes(io.RawIOBase):
    """An archive's bytes for `zipfile`, from a file that is opened again whenever it was closed."""

    def __init__(self, archive: Archive) -> None:
        self._source, self._position = archive.source, 0
        # A list of members takes ten times its size once parsed, and packed it may be tiny.
        self._largest_read = LIMITS.memory_bytes // (1 if archive.path else 16)

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_CUR:
            offset, whence = self._position + offset, os.SEEK_SET
        opened = _opened(self._source, os.getpid())
        offset += opened.size if whence == os.SEEK_END else 0
        if offset < 0:
            raise OSError("a position before the start")  # zipfile expects this of a short file.
        self._position = offset
        return offset

    def read(self, size: int = -1) -> bytes:
        opened = _opened(self._source, os.getpid())
        left = max(opened.size - self._position, 0)
        size = left if size < 0 else min(size, left)
        if size > self._largest_read:
            raise SpectrumError("it is too large to read in place; unpack it and give the folder")
        opened.file.seek(min(self._position, opened.size))
        self._position += len(data := opened.file.read(size))
        return data


class _OpenFile:
    """An archive as a file that seeks quickly. It is closed when the last user lets go of it."""

    def __init__(self, source: Source) -> None:
        self.file: IO[bytes]
        if path := source.path:
            self.file = path.open("rb")
        else:
            self.file = tempfile.SpooledTemporaryFile(4 * LIMITS.piece_bytes)  # noqa: SIM115
        weakref.finalize(self, self.file.close)
        if path is None:
            source._copy_to(self.file)
        self.size = self.file.seek(0, os.SEEK_END)


@functools.lru_cache(maxsize=LIMITS.archive_nesting + 1)
def _opened(source: Source, process: int) -> _OpenFile:
    """`process` is in the key because a forked child must not share its parent's position."""
    return _OpenFile(source)


@contextlib.contextmanager
def closing_archives() -> Iterator[None]:
    """Close open archives afterwards, since Windows cannot move or delete an open file."""
    try:
        yield
    finally:
        _opened.cache_clear()


@contextlib.contextmanager
def _reading_zip(*, is_certain: bool = True) -> Iterator[None]:
    try:
        yield
    except SpectrumError:
        raise
    except NotImplementedError as error:
        raise SpectrumError(
            "the archive is packed in a way that is not read; unpack it and give the folder"
        ) from error
    except (zipfile.BadZipFile, EOFError, ValueError, OverflowError, OSError) as error:
        if getattr(error, "errno", None):
            raise
        what = "the zip archive is damaged or cut short" if is_certain else "it is no zip archive"
        raise SpectrumError(f"{what}; copy or download it again") from error
