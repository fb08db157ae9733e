"""Reads imzML (Schramm et al. 2012): mzML whose numbers lie in an .ibd file beside it."""

from __future__ import annotations

import contextlib
import hashlib
import os
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import polars as pl

from specprep._core.errors import SpecprepWarning, SpectrumError
from specprep._native import thread_count, xml
from specprep.io._formats.xml import vocabulary as cv
from specprep.io._formats.xml.document import parsing
from specprep.io._formats.xml.metadata import of_mzml
from specprep.io._formats.xml.mzml import centroided, declared_table, dialect_of
from specprep.io._formats.xml.scans import Header, Table, XmlReader, header_of, stated
from specprep.io._limits import LIMITS
from specprep.io._protocol import Spectra
from specprep.io._source import Source


class ImzmlReader(XmlReader):
    name = "imzml"
    extensions = (".imzml",)

    def recognizes(self, source: Source) -> bool:
        return dialect_of(source) == self.name

    def companions(self, source: Source) -> Iterable[str]:
        return [ibd_name(source.name)]

    def table(self, header: Header, first: xml.Scans, metadata: bool) -> Table:
        if table := declared_table(header, first, metadata):
            for name in cv.POSITIONS.keys() & table.fields.keys():
                table.fields[name] = stated(name, table.fields[name].dtype)
            return table
        fields = {name: stated(name, pl.Int64()) for name in ("pixel_x", "pixel_y")}
        fields["centroided"] = centroided(header)
        return Table(fields | of_mzml(header, first) if metadata else fields)

    def read(self, source: Source, **options: Any) -> Iterator[Spectra | SpectrumError]:
        binary = source.sibling(name := ibd_name(source.name))
        if binary is None:
            with parsing(source, self.name) as document:
                document.scans(0)  # A file that is not imzML at all is told so.
            raise SpectrumError(f"its numbers are in {name}, which is missing; put that beside it")
        with binary.local() as ibd, parsing(source, self.name, ibd.stat().st_size) as document:
            first = document.scans(LIMITS.piece_bytes)
            content = header_of(document).get("fileContent", {})
            values = {key: value.strip() for key, (_, value) in content.items()}
            _check_identity(ibd, name, values.get(cv.IDENTIFIER.accession, ""))
            with _verifying(ibd, values) as is_intact:
                yield from self.spectra(document, first, options, ibd)
                if not is_intact():
                    doubt = f"{source}: {name} fails its checksum, so its numbers may be damaged"
                    warnings.warn(doubt, SpecprepWarning, stacklevel=2)


def ibd_name(name: str) -> str:
    """The name of the binary file that goes with an imzML file."""
    return os.path.splitext(name)[0] + ".ibd"


def _check_identity(ibd: Path, name: str, identifier: str) -> None:
    try:
        expected = uuid.UUID(identifier)
    except ValueError:
        return
    with ibd.open("rb") as file:
        if file.read(cv.IDENTIFIER_BYTES) not in (expected.bytes, expected.bytes_le):
            raise SpectrumError(
                f"{name} does not begin with this file's identifier, {expected}; "
                "put the .ibd that was exported with it beside it"
            )


@contextlib.contextmanager
def _verifying(ibd: Path, values: dict[str, str]) -> Iterator[Callable[[], bool]]:
    """Give a function that tells whether the .ibd file has the checksum among `values`, if any.

    Hashing takes longer than decoding, so it runs alongside where threads are allowed. It ends
    with the block, which keeps a look at the first spectra of a huge image quick.
    """
    has_ended = threading.Event()

    def is_intact() -> bool:
        for algorithm, term in cv.CHECKSUMS.items():
            if expected := values.get(term.accession):
                found = hashlib.new(algorithm, usedforsecurity=False)
                with ibd.open("rb") as file:
                    while not has_ended.is_set() and (block := file.read(1 << 20)):
                        found.update(block)
                return found.hexdigest() == expected.lower()
        return True

    with ThreadPoolExecutor(1, "specprep-checksum") as executor:
        try:
            yield executor.submit(is_intact).result if thread_count() > 1 else is_intact
        finally:
            has_ended.set()
