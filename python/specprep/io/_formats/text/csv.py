"""Writes CSV and TSV: a spectrum a row while all share one x, and otherwise a point a row."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, ClassVar

import numpy as np
import polars as pl

from specprep._core.batch import Floats
from specprep._core.errors import ParameterError, SpectrumError
from specprep._polars.frames import Layout, identifying, to_column
from specprep.io._formats.text.words import guarded
from specprep.io._protocol import Writer

_POINTS_AT_ONCE = 250_000


class CsvWriter(Writer):
    name = "csv"
    extensions: ClassVar[tuple[str, ...]] = (".csv",)
    _separator = ","

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        first = next(frames)
        table = _Table(first.schema, self._separator)
        pieces = table.pieces([first], frames)
        del first
        with path.open("wb") as file:
            misfit = table.write_wide(pieces, file)
        if misfit is None and table.axis is not None:
            return
        wide = path.replace(path.with_name(f"{path.name[:100]}.wide"))
        with path.open("wb") as file:
            with wide.open("rb") as earlier:
                table.start_long(earlier, file)
            wide.unlink()
            if misfit is not None:
                table.write_long(misfit, file)
            for piece in pieces:
                table.write_long(piece, file)


class TsvWriter(CsvWriter):
    name = "tsv"
    extensions = (".tsv",)
    _separator = "\t"


def as_text(lists: pl.Expr) -> pl.Expr:
    """Each number in the fewest digits that read back the same."""
    return lists.list.eval(pl.element().fill_null(float("nan")).cast(pl.String))


def quoted_cell(text: str) -> str:
    return '"' + guarded(text).replace('"', '""') + '"'


def cells_of(series: pl.Series) -> pl.Series:
    """Text is always quoted and numbers never, which tells an id such as 007 from a number."""
    if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Object):
        raise ParameterError(
            f"column {series.name!r} is {series.dtype}, which has no place in a text file; "
            "drop it, or write Parquet"
        )
    if series.dtype.is_numeric() or series.dtype == pl.Boolean:
        return series.cast(pl.Float64 if series.dtype.is_float() else series.dtype).cast(pl.String)
    texts = series.dt.to_string() if series.dtype.is_temporal() else series.cast(pl.String)
    return pl.Series(series.name, [t if t is None else quoted_cell(t) for t in texts], pl.String)


class _Table:
    """One output. Its pieces have the columns `labels`, as text, `x`, `intensity` and `snr`."""

    def __init__(self, schema: pl.Schema, separator: str) -> None:
        self._separator, self._layout = separator, Layout.of(schema)
        self._lists = ["x", "intensity", *(["snr"] if self._layout.snr else [])]
        self._labels = ["id", *(name for name in schema if name not in ("id", *self._lists))]
        self.axis: Floats | None = None
        self._waiting: list[str] = []
        """The labels of failed spectra, until one comes that has an x for the header."""
        self._sizes: list[int] = []
        self._seen: set[bytes] = set()

    def pieces(self, *streams: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        count = 0
        for frame in (frame for stream in streams for frame in stream):
            if "id" not in frame:
                frame = frame.with_columns(id=pl.int_range(1, pl.len() + 1) + count)
            if "x" not in frame:
                numbers = pl.int_ranges(pl.col("intensity").list.len())
                frame = frame.with_columns(x=numbers.cast(pl.List(pl.Float64)))
            self._check(frame)
            count += frame.height
            cells = pl.DataFrame([cells_of(frame[name]).fill_null("") for name in self._labels])
            labels = cells.select(labels=pl.concat_str(pl.all(), separator=self._separator))
            piece = labels.hstack(frame.select(self._lists))
            longest = frame.select(pl.col("intensity").list.len().max()).item() or 1
            yield from piece.iter_slices(max(1, _POINTS_AT_ONCE // longest))

    def _check(self, frame: pl.DataFrame) -> None:
        points = frame["intensity"].list.len()
        for name in self._lists:
            uneven = frame[name].list.len().ne_missing(points) & points.is_not_null()
            for row in uneven.arg_true()[:1]:
                with identifying(frame):
                    raise SpectrumError(f"its {name} and intensity differ in length", row=row)

    def _header(self, names: Iterable[str]) -> bytes:
        return (self._separator.join([*map(quoted_cell, self._labels), *names]) + "\n").encode()

    def write_wide(self, pieces: Iterator[pl.DataFrame], file: IO[bytes]) -> pl.DataFrame | None:
        """Write pieces until one does not share the x of those before, and return that one."""
        for piece in pieces:
            present = piece.filter(pl.col("intensity").is_not_null())
            if self._layout.snr or (present.height and not self._shares_axis(present, file)):
                return piece
            self._waiting += piece["labels"].to_list()
            if self.axis is None:
                continue
            texts = piece.select(as_text(pl.col("intensity")).list.join(self._separator))
            values = [None] * (len(self._waiting) - piece.height) + texts.to_series().to_list()
            blank = self._separator * (len(self.axis) - 1)
            for labels, text in zip(self._waiting, values, strict=True):
                self._sizes.append(
                    file.write(f"{labels}{self._separator}{text or blank}\n".encode())
                )
            self._waiting.clear()
        return None

    def _shares_axis(self, piece: pl.DataFrame, file: IO[bytes]) -> bool:
        column = to_column(piece["x"])
        axis = column.row(0)
        if not len(axis) or not np.isfinite(axis).all() or column.first_different() is not None:
            return False
        if self.axis is None:
            self.axis = axis.copy()
            file.write(self._header(repr(x).removesuffix(".0") for x in axis.tolist()))
        return np.array_equal(axis, self.axis)

    def start_long(self, wide: IO[bytes], file: IO[bytes]) -> None:
        """Write the header, and again what was written a spectrum a row."""
        file.write(self._header(self._lists))
        separator, axis = self._separator, [] if self.axis is None else self.axis.tolist()
        starts = [f"{separator}{x!r}{separator}" for x in axis]
        wide.seek(-sum(self._sizes), 2)
        for size in self._sizes:
            labels, *values = wide.read(size)[:-1].decode().rsplit(separator, len(axis))
            self._claim([labels])
            points = f"\n{labels}".join(map(str.__add__, starts, values))
            file.write(f"{labels}{points if values[0] else self._failed}\n".encode())
        self._claim(self._waiting)
        file.writelines(f"{labels}{self._failed}\n".encode() for labels in self._waiting)

    @property
    def _failed(self) -> str:
        return f"{self._separator}NA" * len(self._lists)

    def write_long(self, piece: pl.DataFrame, file: IO[bytes]) -> None:
        self._claim(piece["labels"])
        length = pl.col("intensity").list.len()
        # A spectrum without points keeps its row, with blank cells.
        texts = {
            name: pl.when(length > 0)
            .then(as_text(pl.col(name)))
            .otherwise(
                pl.concat_list(pl.when(length == 0).then(pl.lit("")).otherwise(pl.lit("NA")))
            )
            for name in self._lists
        }
        points = piece.with_columns(**texts).explode(self._lists, empty_as_null=True)
        points.write_csv(file, include_header=False, separator=self._separator, quote_style="never")

    def _claim(self, labels: Iterable[str]) -> None:
        for text in labels:
            digest = hashlib.blake2b(text.encode(), digest_size=16).digest()
            if digest in self._seen:
                raise ParameterError(
                    f"two spectra are labelled {text[:80]}, and would run together in a file "
                    "with a point a row; give them different ids, or write Parquet"
                )
            self._seen.add(digest)
