"""Where output goes: its writer, and the checks that keep other files safe."""

from __future__ import annotations

import contextlib
import os
import re
import stat
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from specprep._core import atomic
from specprep._core.errors import ParameterError, PluginError, SpecprepError
from specprep._plugins import registry
from specprep.io._archives import on_disk
from specprep.io._discovery import File
from specprep.io._formats import bruker
from specprep.io._formats.parquet import PART, PartsWriter
from specprep.io._formats.xml.imzml import ibd_name
from specprep.io._protocol import Writer

_being_written: list[Output] = []


class Output:
    def __init__(
        self, path: str | os.PathLike[str], format: str | None = None, layout: str | None = None
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ParameterError(f"the output is the name of a file or folder, not {path!r}")
        self.name = os.fspath(path)
        if "://" in self.name:
            raise ParameterError(f"{self.name} is not a local path; write a file, then upload it")
        self.target = atomic.resolved(path)
        self.writer = _writer(self.name, format, layout)

    def check(self) -> None:
        """Refuse before the work, where possible, what would be refused after it."""
        with atomic.writing(self.name):
            if not self.writer.folder:
                if self.target.is_dir():
                    raise SpecprepError(
                        f"cannot write {self.name}: it is not a file but a folder; "
                        "choose another name"
                    )
                return
            if self.target.exists() and not self.target.is_dir():
                raise SpecprepError(f"cannot write {self.name}: it is a file; choose another name")
            if Path.cwd().is_relative_to(self.target):
                raise SpecprepError(
                    f"cannot write {self.name}: it is the current folder; name a new one in it"
                )
            if os.path.ismount(self.target):  # Such as a container's volume, which cannot be moved.
                raise SpecprepError(
                    f"cannot write {self.name}: it is a mount point; name a new folder in it"
                )
            for name in self._existing():
                kept = not self.writer.extensions or name.lower().endswith(self.writer.extensions)
                if isinstance(self.writer, PartsWriter) or not kept:
                    raise self._in_the_way(name)

    def write(self, frames: Iterator[pl.DataFrame], metadata: Mapping[str, str]) -> None:
        self.check()
        _being_written.append(self)
        try:
            if self.writer.folder:
                with atomic.writing(self.name), atomic.scratch(self.target) as scratch:
                    (folder := scratch / self.target.name).mkdir()
                    self.fill(folder, frames, metadata)
                    self.publish(folder)
            else:
                with atomic.replacing(self.name, _companions(self.name)) as partial:
                    self.fill(partial, frames, metadata)
        finally:
            _being_written.remove(self)

    def fill(self, path: Path, frames: Iterator[pl.DataFrame], metadata: Mapping[str, str]) -> None:
        """Call the writer. What the frames raise is raised as it is, whatever the writer does."""
        raised: list[BaseException] = []

        def watched() -> Iterator[pl.DataFrame]:
            try:
                yield from frames
            except GeneratorExit:
                raise
            except BaseException as error:
                raised.append(error)
                raise

        try:
            self.writer.write(watched(), path, metadata)
        except Exception as error:
            if not raised:
                ours = self._blamed(error)
                raise ours from (error.__cause__ if ours is error else error)
        if raised:
            raise raised[0]
        if not path.exists():
            raise PluginError(f"the {self.writer.name} writer wrote nothing")

    def publish(self, folder: Path) -> None:
        """Put a finished folder in place. It replaces only parts, or files that it has anew."""
        for name in self._existing():
            if not (folder / name).exists():
                raise self._in_the_way(name)
        with contextlib.suppress(OSError):  # The target may be new, or its disk have no modes.
            # A private folder stays so. Moving a folder needs the right to write to it.
            folder.chmod(stat.S_IMODE(self.target.stat().st_mode) | stat.S_IRWXU)
        atomic.swap_in(folder, self.target)

    def _existing(self) -> Iterator[str]:
        """The files in the folder, but for Parquet parts and what file browsers leave."""
        for path in self.target.rglob("*") if self.target.is_dir() else ():
            name = path.relative_to(self.target).as_posix()
            litter = path.name in (".DS_Store", "Thumbs.db") or PART.fullmatch(name)
            if not litter and (path.is_symlink() or not path.is_dir()):
                yield name

    def _in_the_way(self, name: str) -> SpecprepError:
        return SpecprepError(
            f"cannot write {self.name}: it holds other files, such as {name}, which would be lost; "
            "choose a new folder, or empty this one"
        )

    def _blamed(self, error: Exception) -> SpecprepError:
        if isinstance(error, SpecprepError):
            return error
        if code := re.search(r"\(os error (\d+)\)", str(error)):  # As Polars words it.
            cause = os.strerror(int(code[1])) if os.name == "posix" else error
            return SpecprepError(f"cannot write {self.name}: {cause}")
        if isinstance(error, OSError):
            return SpecprepError(f"cannot write {self.name}: {error.strerror or error}")
        package = registry.package_of("writer", self.writer).name
        return (SpecprepError if package == "specprep" else PluginError)(
            f"cannot write {self.name}: the {self.writer.name} writer of {package} failed "
            f"({type(error).__name__}: {error})"
        )


def refuse_if_being_written(files: Sequence[File]) -> None:
    """A lazy frame does not tell what it reads, so a scan checks for itself when it starts."""
    for output in list(_being_written):
        refuse_replacing(output.name, files)


def refuse_replacing(path: str | os.PathLike[str], files: Sequence[File]) -> None:
    """Raise if writing `path` would replace one of the files, or a file that belongs to one."""
    for target in map(atomic.resolved, [path, *_companions(path)]):
        if not os.path.exists(target):
            continue
        inside = os.path.join(os.path.normcase(target), "") if target.is_dir() else None
        status = target.stat()
        for where, name in _inputs(files):
            with contextlib.suppress(OSError):
                if (
                    os.path.normcase(os.path.realpath(where)).startswith(inside)
                    if inside
                    else os.path.samestat(os.stat(where), status)
                ):
                    raise SpecprepError(
                        f"cannot write {path}: that would replace the input {name}; "
                        "write outside the inputs, or delete it if it is an earlier output"
                    )


def _inputs(files: Sequence[File]) -> Iterator[tuple[str, str]]:
    """Where each file that is read lies on disk, and what to call it."""
    for file in files:
        if file.is_passed_over:
            continue
        yield on_disk(file.source), file.id
        # A Bruker folder's other files lie with its fid, and there are too many to look for.
        if file.reader and file.reader is not bruker.READER:
            found = []
            with contextlib.suppress(Exception):  # Reading the file will report it.
                found = [file.source.sibling(name) for name in file.reader.companions(file.source)]
            yield from ((on_disk(source), source.name) for source in found if source)


def _companions(path: str | os.PathLike[str]) -> list[Path]:
    """The files that are written together with a file of this name."""
    file = Path(path)
    return [file.with_name(ibd_name(file.name))] if file.suffix.lower() == ".imzml" else []


def _writer(name: str, format: str | None, layout: str | None) -> Writer:
    writers: list[Writer] = registry.everything("writer")
    if layout is not None:
        layouts = [writer.name for writer in writers if writer.folder]
        if layout not in layouts or format is not None:
            raise ParameterError(
                f"a folder's layout is {' or '.join(layouts)}, not {layout!r}"
                if format is None
                else "give format for a file or layout for a folder, not both"
            )
    is_folder = name.endswith(("/", os.sep))
    by_extension = [w for w in writers if not w.folder and name.lower().endswith(w.extensions)]
    if layout and by_extension:
        raise ParameterError(
            f"the layout {layout} writes a folder, unlike {name}; end its name in /"
        )
    chosen = layout or format or (by_extension[-1].name if by_extension else None)
    if chosen or is_folder or os.path.isdir(name):
        writer: Writer = registry.find("writer", (chosen or PartsWriter.name).lower())
        if is_folder and not writer.folder:
            raise ParameterError(f"{name} is a folder, but {format} is written as one file")
        return writer
    endings = ", ".join(sorted({e for w in writers if not w.folder for e in w.extensions}))
    raise ParameterError(
        f"cannot tell what to write from the name {name}; end it in one of {endings}, "
        "or in / for a folder"
    )
