"""Zip archives, read in place. No member is ever written out under its own name."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import posixpath
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import IO

from specprep._core.errors import SpectrumError
from specprep.io._limits import LIMITS
from specprep.io._source import HEAD_BYTES, Source, Unpacking, plain_name

_UTF8 = 0x800


def is_zip(source: Source) -> bool:
    return source.suffix == ".zip" or source.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Archive:
    def __init__(self, source: Source) -> None:
        self.source = source
        outer = source.archive if isinstance(source, Member) else None
        self.depth: int = outer.depth + 1 if outer else 1
        self.outermost: Archive = outer.outermost if outer else self
        self._unpacked = 0

    def members(self) -> list[Member]:
        """Every file in it, once it is known to be within the limits."""
        if self.depth > LIMITS.archive_nesting:
            raise SpectrumError(
                f"archives may lie only {LIMITS.archive_nesting} deep in one another; unpack it"
            )
        entries = _opened(self).file.infolist()
        self.outermost._unpacked += sum(entry.file_size for entry in entries)
        if self.outermost._unpacked > LIMITS.unpacked_bytes:
            raise SpectrumError(
                f"it unpacks to more than the limit of {LIMITS.unpacked_bytes >> 30} GiB; "
                "if it is sound, unpack it and give the folder"
            )
        members = [Member(self, number) for number, entry in enumerate(entries) if _is_file(entry)]
        copies: Counter[str] = Counter()
        for member in members:  # Unlike a folder, an archive can hold two files of one name.
            copies[member.inside] += 1
            if (copy := copies[member.inside]) > 1:
                stem, suffix = posixpath.splitext(str(member))
                member._where = f"{stem} ({copy}){suffix}"
        return members


class Member(Source):
    __slots__ = ("_number", "archive", "inside")

    def __init__(self, archive: Archive, number: int) -> None:
        self.archive, self._number = archive, number
        self.inside = _path_of(self._entry())
        super().__init__(f"{archive.source}/{self.inside}")

    @property
    def path(self) -> None:
        return None

    def sibling(self, name: str) -> Source | None:
        wanted = posixpath.join(posixpath.dirname(self.inside), name.lower())
        number = _opened(self.archive).numbers.get(wanted)
        return None if number is None else Member(self.archive, number)

    def _entry(self) -> zipfile.ZipInfo:
        return _opened(self.archive).file.infolist()[self._number]

    def _stored(self) -> IO[bytes]:
        entry = self._entry()
        if entry.flag_bits & 1:
            raise SpectrumError("it is locked with a password; unpack the archive first")
        with _reading_zip():
            return io.BufferedReader(Unpacking(_opened(self.archive).file.open(entry)))

    def _stored_head(self) -> bytes:
        with self._stored() as file:
            return file.read(HEAD_BYTES)

    def _stamp(self) -> tuple[int, int]:
        return self._entry().file_size, self._entry().CRC


def on_disk(source: Source) -> str:
    """The path of the file, or of the outermost archive that holds it."""
    return str(source.archive.outermost.source if isinstance(source, Member) else source)


def _path_of(entry: zipfile.ZipInfo) -> str:
    name = entry.filename
    if not (name.isascii() or entry.flag_bits & _UTF8):
        with contextlib.suppress(UnicodeError):  # macOS writes UTF-8 without saying so.
            name = name.encode("cp437").decode()
    # Some Windows programs store backslashes.
    parts = name.replace("\\", "/").split("/")
    return "/".join(part for part in parts if part not in ("", "."))


def _is_file(entry: zipfile.ZipInfo) -> bool:
    return bool(_path_of(entry)) and not entry.filename.endswith(("/", "\\"))


class _Opened:
    def __init__(self, archive: Archive) -> None:
        source = archive.source
        with _reading_zip():
            self.file = zipfile.ZipFile(source.path or io.BytesIO(source.read()))
        self.numbers: dict[str, int] = {}
        for number, entry in enumerate(self.file.infolist()):
            if _is_file(entry):
                folder, name = posixpath.split(_path_of(entry))
                self.numbers.setdefault(posixpath.join(folder, plain_name(name).lower()), number)


def _opened(archive: Archive) -> _Opened:
    return _recent(archive, os.getpid())  # A forked child must not share its parent's position.


@functools.lru_cache(maxsize=LIMITS.archive_nesting + 1)
def _recent(archive: Archive, process: int) -> _Opened:
    return _Opened(archive)


@contextlib.contextmanager
def closing_archives() -> Iterator[None]:
    """Let go of open archives afterwards, since Windows cannot move or delete an open file."""
    try:
        yield
    finally:
        _recent.cache_clear()


@contextlib.contextmanager
def _reading_zip() -> Iterator[None]:
    try:
        yield
    except SpectrumError:
        raise
    except NotImplementedError as error:
        raise SpectrumError(f"the archive cannot be read ({error}); unpack it first") from None
    except (zipfile.BadZipFile, EOFError, ValueError, OverflowError) as error:
        raise SpectrumError(
            f"the zip archive is damaged or cut short ({error}); copy or download it again"
        ) from None
