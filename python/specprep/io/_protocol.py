"""The classes that a file format implements."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from specprep._core.batch import Batch
from specprep._core.errors import SpectrumError
from specprep.io._source import Source

Spectra = pl.DataFrame | tuple[Batch, pl.DataFrame]


class NotSpectraError(SpectrumError):
    """A file plainly holds no spectra, as a README or a table of labels does.

    In a folder it is passed over and counted; given by its name it is an error.
    """


class Reader:
    """Reads one file format. Only `name` and `read` are required.

    A file goes to the first reader that `recognizes` it, in pluggy's order. Else it goes to one
    with its extension, or is refused if it has the signature of a format that is not read, or goes
    to the reader named "text" if it is text. Methods may be called from several threads at once.
    """

    name: ClassVar[str]
    """What `format=` calls it."""
    extensions: ClassVar[tuple[str, ...]] = ()
    """In lower case, with the dot."""
    options: ClassVar[Collection[str]] = ()
    """The keywords that its methods take, or a dict of each with its help. Each is passed only if
    the user gave it."""

    def recognizes(self, source: Source) -> bool:
        """Whether the content, usually `source.head`, is surely this format. Must be quick."""
        return False

    def read(self, source: Source, **options: Any) -> Iterable[Spectra | SpectrumError]:
        """Yield the file's spectra in order, in frames of about `LIMITS.piece_bytes` at most.

        A frame has the list columns `x` and `intensity`, and any others. Give it an `id` only if
        the spectra have labels of their own: otherwise they are named by file and by number.

        In place of a frame, yield a pair of a `Batch` and a frame of the other columns, which may
        have none. Spectra from `Batch.from_matrix(matrix, x)` then share one x, which is faster.
        The arrays are not copied, so leave them as they are afterwards.

        Yield a SpectrumError in the place of one bad spectrum; raise one to give up the rest of
        the file. Its cause need not name the file. Raise ParameterError for a wrong option.
        """
        raise NotImplementedError

    def read_many(self, sources: Sequence[Source], **options: Any) -> Spectra | None:
        """A shortcut for files of one spectrum each: a frame with a row for each source.

        Files whose spectrum is null or empty there, or all if None is returned, then go to `read`.
        """
        return None

    def columns(self, source: Source, **options: Any) -> Mapping[str, pl.DataType] | None:
        """The columns that `read` gives besides `id`, `x` and `intensity`.

        A lazy scan asks this of every file. With None it reads the file's first frame to see.
        """
        return None

    def companions(self, source: Source) -> Iterable[str]:
        """The names of files beside this one that belong to it, and so are not read alone."""
        return ()

    def describe(self, source: Source, **options: Any) -> str:
        """How the file is understood, in a few words, for `specprep info`."""
        return ""


class Writer:
    """Writes one file format, or one layout of a folder."""

    name: ClassVar[str]
    """What `format=` calls it, or `layout=` if it writes a folder."""
    extensions: ClassVar[tuple[str, ...]] = ()
    """In lower case, with the dot."""
    folder: ClassVar[bool] = False
    """Whether it fills a folder. A long run calls it for each part, and merges the folders."""

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        """Write the frames to `path`, holding few at a time.

        There is at least one frame, perhaps empty, and all have one schema. `x`, where present,
        and `intensity` are List(Float64), and null in rows that failed.

        `path` has the output's name, in a temporary folder that is also free for scratch files.
        It is moved into place if this returns. For a folder it exists already, and is empty.
        `metadata` describes the pipeline, for formats that have room for it.
        """
        raise NotImplementedError
