"""Reads Bruker flex spectra: each is a folder, SAMPLE/0_A1/1/1SLin, with `fid` and `acqu`."""

from __future__ import annotations

import contextlib
import os
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from specprep import _native
from specprep._core.batch import Batch
from specprep._core.errors import SpecprepWarning, SpectrumError
from specprep.io._archives import Member
from specprep.io._formats import bruker_labels
from specprep.io._limits import LIMITS
from specprep.io._protocol import NotSpectraError, Reader, Spectra
from specprep.io._source import Source, plain_name

if TYPE_CHECKING:
    from specprep.io._discovery import File

_PARTS = ("fid", "acqu", "acqus")
_LARGEST_ACQU = 16 << 20
# Larger files that only Python can unpack are read one at a time, to keep the memory small.
_LARGEST_AMONG_OTHERS = 4 << 20
_NATIVE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)

_Entry = tuple[int, int, int, int, bool]
_Input = str | tuple[str, _Entry, _Entry] | tuple[bytes, bytes]


def main_file(names: Collection[str]) -> str | None:
    """Of the names in a folder, the one that stands for its spectrum, if it holds one."""
    if "fid" in names:
        return "fid"
    plain = {plain_name(name).lower(): name for name in names}
    return next((plain[part] for part in _PARTS if part in plain), None)


def is_whole(names: Collection[str]) -> bool:
    """Whether a folder with these names has both counts and masses."""
    if "fid" in names and "acqu" in names:
        return True
    plain = {plain_name(name).lower() for name in names}
    return "fid" in plain and not plain.isdisjoint(_PARTS[1:])


def belongs(inner: str, names: Collection[str]) -> bool:
    """Whether the folder `inner`, beside files of these names, is a spectrum's processed data."""
    # A stray fid or acqu must not hide the other folders beside it.
    return is_whole(names) or (inner == "pdata" and main_file(names) is not None)


def is_part(source: Source) -> bool:
    """Whether a file has the name of a spectrum's counts or of its parameters."""
    return source.name.lower() in _PARTS


def outside_spectra(files: Sequence[File]) -> Iterator[File]:
    """Leave out what else lies in or under a spectrum's folder, which is its processed data."""
    spectra = {file.place: file.source for file in files if file.reader is READER}

    def is_inside(file: File) -> bool:
        place, folder = file.place, os.path.dirname(str(file.source))
        while (parent := os.path.dirname(place)) != place:
            # A stray fid or acqu must not hide the folders beside it.
            if (main := spectra.get(parent)) and (
                parent == folder
                or os.path.basename(place) == "pdata"
                or is_whole([main.name, *filter(main.sibling, _PARTS[1:])])
            ):
                return True
            place = parent
        return False

    return (file for file in files if not is_inside(file))


class BrukerReader(Reader):
    name = "bruker"
    options = ("metadata",)

    def read(self, source: Source, **options: Any) -> Iterator[Spectra]:
        unpacked = _unpacked(source, 4 * LIMITS.points)
        spectra, errors = _read([source], [unpacked], options.get("metadata", False))
        if errors:
            raise SpectrumError(errors[0])
        yield spectra

    def read_many(self, sources: Sequence[Source], **options: Any) -> Spectra:
        return _read(sources, list(map(_input, sources)), options.get("metadata", False))[0]

    def columns(self, source: Source, **options: Any) -> Mapping[str, pl.DataType]:
        return bruker_labels.WITH_METADATA if options.get("metadata") else bruker_labels.COLUMNS

    def companions(self, source: Source) -> tuple[str, ...]:
        return ("acqu",) if source.sibling("acqu") else ("acqus",)

    def describe(self, source: Source, **options: Any) -> str:
        return _native.bruker.describe(_acqu(source)._read(_LARGEST_ACQU))


READER = BrukerReader()


def _acqu(source: Source) -> Source:
    acqu = source.sibling("acqu") or source.sibling("acqus")
    if acqu is None:
        raise SpectrumError("it has no acqu file, which holds its masses; copy the whole folder")
    return acqu


def _unpacked(source: Source, most_bytes: int) -> tuple[bytes, bytes]:
    """The bytes of a spectrum's acqu and fid."""
    if not is_part(source):
        raise NotSpectraError("it is not a Bruker fid file")
    if source.name.lower() in _PARTS[1:]:
        raise SpectrumError("it has no fid file, which holds its counts; copy the whole folder")
    if source.name == os.path.basename(str(source)):
        source._gzipped = False  # Counts may begin with any bytes, even those of gzip.
    return _acqu(source)._read(min(most_bytes, _LARGEST_ACQU)), source._read(most_bytes)


def _input(source: Source) -> _Input:
    """A spectrum as the native reader takes it, which is by its place wherever it can."""
    if type(source) is Source and str(source).endswith(os.sep + "fid"):
        return str(source)
    if isinstance(source, Member) and (zipped := _zipped(source)):
        return zipped
    with contextlib.suppress(SpectrumError, OSError):
        return _unpacked(source, _LARGEST_AMONG_OTHERS)
    return b"", b""  # These fail, so the spectrum goes to `read`, which says why.


def _zipped(fid: Member) -> tuple[str, _Entry, _Entry] | None:
    """Where a spectrum lies in a zip on disk, or None if only Python can unpack it."""
    files = fid.archive.folders()[fid.folder]
    acqu = files.get("acqu") or files.get("acqus")
    if not (fid.archive.path and acqu and str(fid).endswith("/fid")):
        return None
    if acqu.compress_type not in _NATIVE_METHODS or fid.entry.compress_type not in _NATIVE_METHODS:
        return None
    return fid.archive.path, _entry(acqu), _entry(fid.entry)


def _entry(info: zipfile.ZipInfo) -> _Entry:
    is_deflated = info.compress_type == zipfile.ZIP_DEFLATED
    return info.header_offset, info.compress_size, info.file_size, info.CRC, is_deflated


def _read(
    sources: Sequence[Source], inputs: Sequence[_Input], metadata: bool
) -> tuple[Spectra, list[str]]:
    """A row for each source, which is empty if it failed, and the errors of those that did."""
    x, intensity, outcomes = _native.bruker.read_many(inputs, LIMITS.points)
    errors = [outcome for outcome in outcomes if isinstance(outcome, str)]
    found = [(0, 0, None, None, None) if isinstance(each, str) else each for each in outcomes]
    promised, stored, spots, times, instruments = zip(*found, strict=True)
    if promised != stored:
        _warn_of_lengths(sources, promised, stored)
    batch = Batch(x, intensity)
    if errors:
        batch = batch._spread(np.array([not isinstance(each, str) for each in outcomes]))
    columns = bruker_labels.labels(sources, spots)
    if metadata:
        columns += bruker_labels.metadata(sources, times, instruments)
    return (batch, pl.DataFrame(columns)), errors


def _warn_of_lengths(
    sources: Sequence[Source], promised: Sequence[int], stored: Sequence[int]
) -> None:
    for source, in_acqu, in_fid in zip(sources, promised, stored, strict=True):
        if in_fid != in_acqu:
            warnings.warn(
                f"{source} holds {in_fid:,} points where its acqu file says {in_acqu:,}, so the "
                f"first {min(in_fid, in_acqu):,} are read; unless the instrument is an old one, "
                "copy the folder again",
                SpecprepWarning,
                stacklevel=2,
            )
