"""Bruker flex: a folder for each spectrum, SAMPLE/0_A1/1/1SLin, that holds `fid` and `acqu`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from specprep import _native
from specprep._core.batch import Batch
from specprep._core.errors import SpecprepWarning, SpectrumError
from specprep.io._limits import LIMITS
from specprep.io._protocol import NotSpectraError, Reader, Spectra
from specprep.io._source import Source, plain_name, printable

if TYPE_CHECKING:
    from specprep.io._discovery import File

_PARTS = ("fid", "acqu", "acqus")
_COLUMNS = {"sample": pl.String(), "spot": pl.String()}


def main_file(names: Collection[str]) -> str | None:
    """Of the names in a folder, the one that stands for its spectrum, if it holds one."""
    if "fid" in names:
        return "fid"
    plain = {plain_name(name).lower(): name for name in names}
    return next((plain[part] for part in _PARTS if part in plain), None)


def is_whole(names: Collection[str]) -> bool:
    """Whether a folder with these names has both counts and masses."""
    plain = {plain_name(name).lower() for name in names}
    return "fid" in plain and not plain.isdisjoint(_PARTS[1:])


def belongs(inner: str, names: Collection[str]) -> bool:
    """Whether the folder `inner`, beside files of these names, is a spectrum's processed data."""
    # A stray fid or acqu must not hide the other folders beside it.
    return is_whole(names) or (inner == "pdata" and main_file(names) is not None)


def is_part(source: Source) -> bool:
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

    def read(self, source: Source, **options: Any) -> Iterator[Spectra]:
        spectra, errors = _read([source], [_unpacked(source)])
        if errors:
            raise SpectrumError(errors[0])
        yield spectra

    def read_many(self, sources: Sequence[Source], **options: Any) -> Spectra:
        return _read(sources, [_input(source) for source in sources])[0]

    def columns(self, source: Source, **options: Any) -> Mapping[str, pl.DataType]:
        return _COLUMNS

    def companions(self, source: Source) -> tuple[str, ...]:
        return ("acqu",) if source.sibling("acqu") else ("acqus",)

    def describe(self, source: Source, **options: Any) -> str:
        return _native.bruker.describe(_acqu(source))


READER = BrukerReader()


def _acqu(source: Source) -> bytes:
    acqu = source.sibling("acqu") or source.sibling("acqus")
    if acqu is None:
        raise SpectrumError("it has no acqu file, which holds its masses; copy the whole folder")
    return acqu.read()


def _unpacked(source: Source) -> tuple[bytes, bytes]:
    if not is_part(source):
        raise NotSpectraError("it is not a Bruker fid file")
    if source.name.lower() in _PARTS[1:]:
        raise SpectrumError("it has no fid file, which holds its counts; copy the whole folder")
    if source.name == os.path.basename(str(source)):
        source._gzipped = False  # Counts may begin with any bytes, even those of gzip.
    return _acqu(source), source.read()


def is_on_disk(source: Source) -> bool:
    """Whether it is a fid that the native reader can open by itself."""
    return type(source) is Source and str(source).endswith(os.sep + "fid")


def _input(source: Source) -> str | tuple[bytes, bytes]:
    if is_on_disk(source):
        return str(source)
    try:
        return _unpacked(source)
    except (SpectrumError, OSError):
        return b"", b""  # This fails, and `read` then says why.


def _read(
    sources: Sequence[Source], inputs: Sequence[str | tuple[bytes, bytes]]
) -> tuple[Spectra, list[str]]:
    """A row for each source, which is empty if it failed, and the errors of those that did."""
    x, intensity, outcomes = _native.bruker.read_many(inputs, LIMITS.points)
    errors = [outcome for outcome in outcomes if isinstance(outcome, str)]
    spots: list[str | None] = []
    for source, outcome in zip(sources, outcomes, strict=True):
        spot, promised, stored = (None, 0, 0) if isinstance(outcome, str) else outcome
        spots.append(spot)
        if stored != promised:
            warnings.warn(
                f"{source} holds {stored:,} points where its acqu file says {promised:,}, so the "
                f"first {min(stored, promised):,} are read; unless the instrument is an old one, "
                "copy the folder again",
                SpecprepWarning,
                stacklevel=2,
            )
    batch = Batch(x, intensity)
    if errors:
        valid = np.array([not isinstance(outcome, str) for outcome in outcomes])
        batch = batch._spread(valid)
    return (batch, pl.DataFrame(_labels(sources, spots))), errors


def _labels(sources: Sequence[Source], spots: Sequence[str | None]) -> list[pl.Series]:
    samples = [_sample(source) for source in sources]
    return [pl.Series("sample", samples, pl.String), pl.Series("spot", spots, pl.String)]


def _sample(source: Source) -> str | None:
    parts = str(source).replace(os.sep, "/").rsplit("/", 5)
    if len(parts) < 5 or not (sample := parts[-5]):
        return None
    return printable(sample[:-4] if sample.lower().endswith(".zip") else sample)
