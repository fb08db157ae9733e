"""The short way from Bruker folders on disk to the kernels."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence

import polars as pl

from specprep._core.batch import Batch
from specprep.io._discovery import File
from specprep.io._formats import bruker

_MOST_FILES = 128
_GROUP_BYTES = 6 << 20


def applies(files: Sequence[File], schema: pl.Schema) -> bool:
    """Not among peak lists, whose snr these spectra lack."""
    # A cluster's workers have copies of the reader, and must cut the run as any machine does.
    return "snr" not in schema and all(
        file.is_passed_over
        or (isinstance(file.reader, bruker.BrukerReader) and bruker.is_on_disk(file.source))
        for file in files
    )


def groups(files: Sequence[File]) -> Iterator[Sequence[File]]:
    """Stretches that are worth a call, but whose buffers all fit among the recycled ones."""
    start = size = 0
    for end, file in enumerate(files, 1):
        if file.reader:
            with contextlib.suppress(OSError):  # Reading it will say what is wrong.
                size += 2 * os.stat(str(file.source)).st_size  # A count of 4 bytes becomes 8.
        if size >= _GROUP_BYTES or end - start == _MOST_FILES or end == len(files):
            yield files[start:end]
            start, size = end, 0


def read(group: Sequence[File]) -> tuple[pl.DataFrame, Batch] | None:
    """The other columns and the spectra, or None if the group must go the long way."""
    files = [file for file in group if file.reader]
    if not files or not (found := bruker.read_unstacked([file.source for file in files])):
        return None
    columns, spectra = found
    return pl.DataFrame([pl.Series("id", [file.id for file in files]), *columns]), spectra
