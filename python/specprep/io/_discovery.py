"""Finds the files that the user's inputs mean, and gives each a reader and an id."""

from __future__ import annotations

import contextlib
import functools
import glob
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path

from specprep import _native
from specprep._core.errors import (
    ParameterError,
    SpecprepError,
    SpecprepWarning,
    SpectrumError,
    suggestion,
)
from specprep.io import _driams_sites as driams_sites
from specprep.io._archives import Archive, Member, closing_archives, on_disk
from specprep.io._choosing import Formats, blaming
from specprep.io._formats import bruker
from specprep.io._formats.parquet import PART, are_all_parts
from specprep.io._known_formats import UnreadFormatError
from specprep.io._protocol import NotSpectraError, Reader
from specprep.io._source import Source, printable

Inputs = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_HIDDEN_FOLDERS = ("__MACOSX", "__pycache__", "$RECYCLE.BIN", "System Volume Information")
_WILDCARD = re.compile(r"[*?[]")
_FILES_SHOWN = 3
_DEEPEST_FOLDER = 200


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
    holds_features: bool = False
    """Whether it is a DRIAMS feature vector, whose x is a bin's number and no m/z."""

    @property
    def is_passed_over(self) -> bool:
        """Whether it plainly holds no spectra, and was only found in a folder."""
        return isinstance(self.error, NotSpectraError) and not self.named


def discover(inputs: Inputs, formats: Formats) -> list[File]:
    """Find the files in the inputs, in the order of the inputs and sorted within each.

    Files in a folder that may hold spectra but cannot be used are left out, with a warning.
    """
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
        files = _without_unread_formats(_without_companions(found))
    driams_sites.warn_of_mixing(files)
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


def _without_unread_formats(files: list[File]) -> list[File]:
    """Leave out the files of formats that no reader takes, with one warning for each format."""
    kept: list[File] = []
    unread: dict[str, list[str]] = {}
    for file in files:
        if isinstance(file.error, UnreadFormatError) and not file.named:
            unread.setdefault(file.error.cause, []).append(file.id)
        else:
            kept.append(file)
    messages = [f"{_first_few(ids)}: {cause}" for cause, ids in unread.items()]
    if messages and all(file.is_passed_over for file in kept):
        raise SpecprepError("found no spectra that can be read, only " + "\nand ".join(messages))
    for message in messages:
        warnings.warn(f"left out {message}", SpecprepWarning, stacklevel=2)
    return kept


def _first_few(ids: list[str]) -> str:
    more = len(ids) - _FILES_SHOWN
    return ", ".join(ids[:_FILES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def _without_companions(found: dict[str, File]) -> list[File]:
    """Leave out the files that a reader takes together with another, such as imzML's .ibd."""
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
                files += self._with_real_paths(path, self._folder(path))
            elif os.path.isfile(path):
                inside = self._given_file(path, named=paths == [given])
                files += self._with_real_paths(os.path.dirname(path), inside)
            elif paths == [given]:
                raise ParameterError(f"{given} is neither a file nor a folder; save it as a file")
        if len(paths) > 1:  # A pattern may match the processed data inside a Bruker folder.
            files = list(bruker.outside_spectra(files))
        return sorted(driams_sites.without_derived(files), key=attrgetter("id"))

    def _with_real_paths(self, folder: str, files: Iterable[File]) -> Iterator[File]:
        """Note where files lie that are reached through a link to a folder.

        Links to files are left as they are: stores such as git-annex link equal files to one.
        """
        real = os.path.realpath(folder)
        for file in files:
            if self._met_links:  # Resolving every file's folder is slow.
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
                    and not (entry.is_symlink() and _is_searched_anyway(entry.path, top, linked))
                ]

    def _listing(self, folder: str) -> tuple[list[File], list[os.DirEntry[str]]]:
        """A folder's own files, and the folders in it that are yet to be searched."""
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            cause = SpectrumError(f"the folder cannot be read: {error.strerror}")
            return [self._as_file(Source(folder), error=cause)], []
        plain = [entry for entry in entries if not _is_folder(entry)]
        names, inner = [entry.name for entry in plain], list(filter(_is_folder, entries))
        if main := bruker.main_file(names):
            inner = [entry for entry in inner if not bruker.belongs(entry.name, names)]
            return [self._spectrum(Source(os.path.join(folder, main)))], inner
        _warn_of_missing_parts(folder, names)
        return [file for entry in plain for file in self._in_folder(entry)], inner

    def _in_folder(self, entry: os.DirEntry[str]) -> Iterator[File]:
        source = Source(entry.path)
        with contextlib.suppress(OSError):
            if not entry.is_file() and entry.stat():  # Reading a pipe would never end.
                return iter([self._as_file(source, error=NotSpectraError("it is not a file"))])
        return self._file(source, named=False)

    def _file(self, source: Source, *, named: bool) -> Iterator[File]:
        """The file with its reader or its error or, for an archive, the files inside it."""
        try:
            with blaming(None):
                files = self._recognize(source, named)
        except SpectrumError as error:
            files = [self._as_file(source, named=named, error=error.with_traceback(None))]
        source._head = None  # The first bytes of a large collection would fill the memory.
        return iter(files)

    def _recognize(self, source: Source, named: bool) -> list[File]:
        if not named and source.name.startswith("."):
            raise NotSpectraError("it is hidden")
        if not named and driams_sites.holds_labels(source):
            raise NotSpectraError("it is a DRIAMS table of labels")
        chosen = self._formats.choose(source, named=named)
        if isinstance(chosen, Archive):
            if named:
                self._root = f"{source}/"
            return list(self._archive(chosen))
        file = self._as_file(source, named=named, reader=chosen)
        file.holds_features = source.suffix == ".txt" and driams_sites.holds_features(source)
        return [file]

    def _archive(self, archive: Archive) -> Iterator[File]:
        """The files in an archive, found by the same rules as those in a folder."""
        folders = archive.folders()

        @functools.cache
        def is_entered(folder: str) -> bool:
            if not folder:
                return True
            parent, _, name = folder.rpartition("/")
            is_inside_spectrum = parent in folders and bruker.belongs(name, folders[parent])
            return not (is_inside_spectrum or _is_hidden(name)) and is_entered(parent)

        for folder, names in folders.items():
            if folder.count("/") > _DEEPEST_FOLDER:
                raise SpectrumError(f"its folders lie more than {_DEEPEST_FOLDER} deep; unpack it")
            if not is_entered(folder):
                continue
            if main := bruker.main_file(names):
                place = f"{archive.source}/{folder}".removesuffix("/")
                yield self._spectrum(Member(archive, folder, main), place)
            else:
                for name in names:
                    yield from self._file(Member(archive, folder, name), named=False)

    def _spectrum(self, source: Source, place: str = "") -> File:
        """A Bruker spectrum, which goes by the name of its folder."""
        place = place or os.path.dirname(str(source))
        return File(source, self._id(place), reader=self._bruker, place=place)

    def _as_file(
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
    except OSError:  # The entry is a loop of links, which reading it will report.
        return False


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name != "..") or name in _HIDDEN_FOLDERS


def _is_searched_anyway(link: str, top: str, followed: set[str]) -> bool:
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
