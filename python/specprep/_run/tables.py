"""Writers that leave the spectra out, and so make a plain table of the other columns."""

from __future__ import annotations

import itertools
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import IO

import polars as pl

from specprep._core.errors import ParameterError
from specprep._polars.frames import Layout
from specprep._polars.queries import feed
from specprep.io._formats.npz import save_columns
from specprep.io._formats.parquet import PartsWriter, part_name
from specprep.io._formats.text.csv import cells_of, quoted_cell
from specprep.io._output import Output
from specprep.io._protocol import Writer

_Frames = Iterator[pl.DataFrame]


def leave_out_spectra(output: Output) -> None:
    """Give an output the writer of its format for a table, or raise if there can be none."""
    writers = {"parquet": _Parquet, "arrow": _Arrow, "csv": _Csv, "tsv": _Tsv, "npz": _Npz}
    if (writer := (writers | {"parts": _Parts}).get(output.writer.name)) is None:
        raise ParameterError(
            f"--no-spectra writes a table, which the format {output.writer.name} cannot hold; "
            "write .parquet, .arrow, .csv, .tsv or .npz, or a folder without --layout"
        )
    output.writer = writer()


def _tables(frames: _Frames) -> _Frames:
    return (frame.drop(Layout.of(frame.schema).names) for frame in frames)


def _sink(frames: _Frames, path: Path, sink: Callable[[pl.LazyFrame, IO[bytes]], object]) -> None:
    first = next(tables := _tables(frames))
    with path.open("wb") as file:
        feed(itertools.chain([first], tables), first.schema, lambda table: sink(table, file))


class _Parquet(Writer):
    name = "parquet table"

    def write(self, frames: _Frames, path: Path, metadata: Mapping[str, str]) -> None:
        sink = partial(pl.LazyFrame.sink_parquet, metadata=dict(metadata), engine="streaming")
        _sink(frames, path, sink)


class _Parts(PartsWriter):
    name = (
        "table parts"  # The name is in a run's fingerprint, so --resume cannot mix the two kinds.
    )

    def write(self, frames: _Frames, path: Path, metadata: Mapping[str, str]) -> None:
        _Parquet().write(frames, path / part_name(0, 1), metadata)


class _Arrow(Writer):
    name = "arrow table"

    def write(self, frames: _Frames, path: Path, metadata: Mapping[str, str]) -> None:
        _sink(frames, path, partial(pl.LazyFrame.sink_ipc, compression="lz4", engine="streaming"))


class _Csv(Writer):
    name = "csv table"
    _separator = ","

    def write(self, frames: _Frames, path: Path, metadata: Mapping[str, str]) -> None:
        with path.open("wb") as file:
            for table in _tables(frames):
                if not file.tell():
                    file.write(
                        f"{self._separator.join(map(quoted_cell, table.columns))}\n".encode()
                    )
                pl.DataFrame(map(cells_of, table)).write_csv(
                    file, include_header=False, separator=self._separator, quote_style="never"
                )


class _Tsv(_Csv):
    name = "tsv table"
    _separator = "\t"


class _Npz(Writer):
    name = "npz table"

    def write(self, frames: _Frames, path: Path, metadata: Mapping[str, str]) -> None:
        table = pl.concat(_tables(frames))
        with zipfile.ZipFile(path, "w") as archive:
            save_columns(archive, table)
