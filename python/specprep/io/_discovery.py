"""From what the user gave to the files that it means, each with a reader and an id."""

from __future__ import annotations

import contextlib
import glob
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from specprep import _native
from specprep._core.errors import (
    ParameterError,
    SpecprepError,
    SpecprepWarning,
    SpectrumError,
    suggestion,
)
from specprep.io._archives import Archive, closing_archives, on_disk
from specprep.io._choosing import Formats, blaming
from specprep.io._formats import bruker
from specprep.io._formats.parquet import PART, are_all_parts
from specprep.io._protocol import NotSpectraError, Reader
from specprep.io._source import Source, printable

Inputs = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_HIDDEN_FOLDERS = ("__MACOSX", "__pycache__", "$RECYCLE.BIN", "System Volume Information")
_WILDCARD = re.compile(r"[*?[]")


@dataclass(slots=True)
class File:
    """A file with its reader, or with the reason why it has none."""

    source: Source
    id: str
    named: bool = False
    """Whether the user gave this very file, so that it cannot be passed over."""
    reader: Reader | None = None
    error: SpectrumError | None = None
    place: str = field(default="", repr=False)
    """The path that `id` is the end of."""
    real: str = field(default="", repr=False)
    """Where it lies, if its input reaches it through a link to a folder."""

    @property
    def is_passed_over(self) -> bool:
        return isinstance(self.error, NotSpectraError) and not self.named


def discover(inputs: Inputs, formats: Formats) -> list[File]:
    """Inputs stay in the order given; the files within each are sorted."""
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not isinstance(given, Iterable) or isinstance(given, bytes) or hasattr(given, "columns"):
        raise ParameterError(f"give a path or a list of paths, not {type(inputs).__name__}")
    found: dict[str, File] = {}
    with closing_archives():
        for path in given:
            if not isinstance(path, str | os.PathLike):
                raise ParameterError(f"an input is a path, not {type(path).__name__}")
            for file in _Finder(formats).find(os.path.expanduser(path)):
                found.setdefault(file.real or str(file.source), file)
        files = _without_companions(found)
    ids = [file.id for file in files if not file.is_passed_over]
    if len(set(ids)) < len(ids):
        _lengthen_ids(files)
    return files


def _lengthen_ids(files: list[File]) -> None:
    """Name every file from the nearest folder that holds them all."""
    places = [file.place.replace(os.sep, "/") for file in files]
    shared = os.path.commonprefix(places).rfind("/") + 1  # noqa: RUF071 (drives may differ)
    for file, place in zip(files, places, strict=True):
        file.id = printable(place[shared:])


def _without_companions(found: dict[str, File]) -> list[File]:
    claimed = set()
    for where, file in found.items():
        # The other files of a Bruker folder were never listed.
        if file.reader and file.reader is not bruker.READER:
            try:
                names = list(file.reader.companions(file.source))
            except Exception:  # Reading the file will report it.
                names = []
            claimed |= {(os.path.dirname(where), name.lower()) for name in names}
    if not claimed:
        return list(found.values())
    return [
        file
        for where, file in found.items()
        if (os.path.dirname(where), file.source.name.lower()) not in claimed
    ]


class _Finder:
    """Finds the files of one input."""

    def __init__(self, formats: Formats) -> None:
        self._formats = formats
        self._bruker = formats.forced or bruker.READER
        self._root = ""
        self._met_links = False

    def find(self, given: str) -> list[File]:
        if os.path.exists(given):
            paths, root = [given], given if os.path.isdir(given) else os.path.dirname(given)
        else:
            paths, root = _matches(given)
        self._root = os.path.join(os.path.abspath(root), "")
        files: list[File] = []
        for path in map(os.path.abspath, paths):
            if os.path.isdir(path):
                files += self._seen_through(path, self._folder(path))
            elif os.path.isfile(path):
                inside = self._given_file(path, named=paths == [given])
                files += self._seen_through(os.path.dirname(path), inside)
            elif paths == [given]:
                raise ParameterError(f"{given} is neither a file nor a folder; save it as a file")
        if len(paths) > 1:  # A pattern may match the processed data inside a Bruker folder.
            files = list(bruker.outside_spectra(files))
        return sorted(files, key=lambda file: file.id)

    def _seen_through(self, folder: str, files: Iterable[File]) -> Iterator[File]:
        """Links to files are left as they are: stores such as git-annex link equal files to one."""
        real = os.path.realpath(folder)
        for file in files:
            if self._met_links:  # Only then, as it is slow.
                folder = os.path.dirname(on_disk(file.source))
                real = os.path.realpath(folder)
            if real != folder:
                file.real = real + str(file.source)[len(folder) :]
            yield file

    def _given_file(self, path: str, *, named: bool) -> Iterator[File]:
        source = Source(path)
        if bruker.is_part(source):
            return iter([self._spectrum(source.sibling("fid") or source)])
        return self._file(source, named=named)

    def _folder(self, top: str) -> Iterator[File]:
        pending = [top]
        linked: set[str] = set()
        while pending:
            spectra, others = _native.bruker.search(pending, _HIDDEN_FOLDERS)
            yield from (self._spectrum(Source(f"{place}{os.sep}fid"), place) for place in spectra)
            pending = []
            for folder in sorted(others):
                files, inner = self._listing(folder)
                yield from files
                self._met_links |= any(entry.is_symlink() for entry in inner)
                pending += [
                    entry.path
                    for entry in inner
                    if not _is_hidden(entry.name)
                    and not (entry.is_symlink() and _leads_back(entry.path, top, linked))
                ]

    def _listing(self, folder: str) -> tuple[list[File], list[os.DirEntry[str]]]:
        """A folder's own files, and the folders in it that are yet to be searched."""
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            cause = SpectrumError(f"the folder cannot be read: {error.strerror}")
            return [self._entry(Source(folder), error=cause)], []
        plain = [entry for entry in entries if not _is_folder(entry)]
        names, inner = [entry.name for entry in plain], list(filter(_is_folder, entries))
        if main := bruker.main_file(names):
            # A stray fid or acqu must not hide the folders beside it.
            inner = [] if bruker.is_whole(names) else [e for e in inner if e.name != "pdata"]
            return [self._spectrum(Source(os.path.join(folder, main)))], inner
        _warn_of_missing_parts(folder, names)
        return [file for entry in plain for file in self._in_folder(entry)], inner

    def _in_folder(self, entry: os.DirEntry[str]) -> Iterator[File]:
        source = Source(entry.path)
        with contextlib.suppress(OSError):
            if not entry.is_file() and entry.stat():  # Reading a pipe would never end.
                return iter([self._entry(source, error=NotSpectraError("it is not a file"))])
        return self._file(source, named=False)

    def _file(self, source: Source, *, named: bool) -> Iterator[File]:
        try:
            if not named and source.name.startswith("."):
                raise NotSpectraError("it is hidden")
            with blaming(None):
                reader = self._formats.choose(source, named=named)
                files = None if reader else list(self._archive(source, named))
        except SpectrumError as error:
            files = [self._entry(source, named=named, error=error.with_traceback(None))]
        source._head = None  # Those of a large collection would fill the memory.
        return iter([self._entry(source, named=named, reader=reader)] if files is None else files)

    def _archive(self, source: Source, named: bool) -> Iterator[File]:
        members = Archive(source).members()
        if named:
            self._root = f"{source}/"
        folders: dict[str, list[Source]] = {}
        for member in members:
            if not any(map(_is_hidden, member.inside.split("/")[:-1])):
                folders.setdefault(os.path.dirname(str(member)), []).append(member)
        files: list[File] = []
        for sources in folders.values():
            names = [os.path.basename(str(member)) for member in sources]
            if main := bruker.main_file(names):
                files.append(self._spectrum(sources[names.index(main)]))
            else:
                files += [file for member in sources for file in self._file(member, named=False)]
        return bruker.outside_spectra(files)

    def _spectrum(self, source: Source, place: str = "") -> File:
        """A Bruker spectrum goes by the name of its folder."""
        place = place or os.path.dirname(str(source))
        return File(source, self._id(place), reader=self._bruker, place=place)

    def _entry(
        self,
        source: Source,
        named: bool = False,
        reader: Reader | None = None,
        error: SpectrumError | None = None,
    ) -> File:
        return File(source, self._id(str(source)), named, reader, error, str(source))

    def _id(self, place: str) -> str:
        inside = place[len(self._root) :] if place.startswith(self._root) else ""
        return printable((inside or os.path.basename(place)).replace(os.sep, "/"))


def _warn_of_missing_parts(folder: str, names: list[str]) -> None:
    parts = list(filter(PART.fullmatch, names))
    if not are_all_parts(parts):
        warnings.warn(
            f"the parts in {folder} are not one whole set, so spectra may be missing or doubled; "
            "copy the folder again, or write it anew",
            SpecprepWarning,
            stacklevel=2,
        )


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # A loop of links, which reading it as a file will report.
        return False


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name != "..") or name in _HIDDEN_FOLDERS


def _leads_back(link: str, top: str, followed: set[str]) -> bool:
    """Whether a link leads to a folder that holds it, or that is read anyway."""
    target, top = Path(os.path.realpath(link)), os.path.realpath(top)
    if top == str(target) or Path(top).is_relative_to(target):
        return True
    if any(map(target.is_relative_to, (top, *followed))):
        return True
    followed.add(str(target))
    return False


def _matches(pattern: str) -> tuple[list[str], str]:
    """What a pattern matches, and the folder before its first wildcard."""
    if wildcard := _WILDCARD.search(pattern):
        if paths := sorted(glob.glob(pattern, recursive=True)):
            return paths, os.path.dirname(pattern[: wildcard.start()])
        raise SpecprepError(f"no file or folder matches {pattern}")
    if "://" in pattern:
        raise SpecprepError(f"{pattern} is not a local path; download it first")
    folder, name = os.path.split(pattern.rstrip("/" + os.sep))
    try:
        hint = suggestion(name, os.listdir(folder or "."))
    except (OSError, ValueError):
        hint = ""
    hint = f"; {hint}" if hint.startswith("did") else ""
    raise SpecprepError(f"there is no file or folder {pattern!r}{hint}".replace("\\\\", "\\"))
