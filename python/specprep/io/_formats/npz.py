"""NumPy's .npz, written and read a piece at a time and without pickle.

Spectra of one length are a matrix `intensity`, with one `x` if they share it and else a matrix.
Ragged spectra lie end to end, and spectrum i is `offsets[i]:offsets[i + 1]`. `id` and other plain
columns are arrays of their own. NumPy has no null, so `NAME.null` marks the rows that were null.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import tempfile
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import polars as pl
from numpy.lib import format as npy
from numpy.typing import NDArray

from specprep._core.errors import SpecprepWarning, SpectrumError
from specprep._native import Column
from specprep._polars.frames import SPECTRUM, to_column, to_series
from specprep.io._limits import LIMITS
from specprep.io._protocol import NotSpectraError, Reader, Writer
from specprep.io._source import Source

_LISTS = ("x", "intensity", "snr")
_NULL = ".null"
_TIME_TYPES = (  # Those that Polars takes.
    "datetime64[D]",
    *(f"{kind}64[{unit}]" for kind in ("datetime", "timedelta") for unit in ("ms", "us", "ns")),
)
_MOST_EMPTY = 1_000_000  # Spectra of no points take no bytes, so nothing else bounds their number.
# What zipfile and NumPy's header parser raise for a damaged file.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, SyntaxError, tokenize.TokenError),
)


class NpzWriter(Writer):
    name = "npz"
    extensions = (".npz",)

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        with contextlib.ExitStack() as stack:
            # An array's header states its shape, which is known only after the last frame.
            spools: dict[str, _Spool] = {}
            others, lengths, rows = [], [], 0
            for frame in frames:
                lists = [name for name in _LISTS if name in frame and frame[name].dtype.is_nested()]
                lengths.append(_lengths(frame, lists, rows))
                rows += frame.height
                for name in lists:
                    if name not in spools:
                        file = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
                        spools[name] = _Spool(file)
                    spools[name].add(frame.filter(frame["intensity"].is_not_null())[name])
                others.append(frame.drop(lists))
            archive = stack.enter_context(zipfile.ZipFile(path, "w"))
            save_columns(archive, pl.concat(others))
            _save_spectra(archive, spools, np.concatenate(lengths))


class _Spool:
    """The values of one list column, end to end."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.first: NDArray[np.float64] | None = None
        self.all_alike = True

    def add(self, series: pl.Series) -> None:
        if not len(series):
            return
        column = to_column(series)
        values = column.values()
        self.file.write(values.data)
        if self.first is None:
            self.first = column.row(0).copy()
        self.all_alike = (
            self.all_alike
            and values.size == len(series) * self.first.size
            and bool((values.reshape(len(series), self.first.size) == self.first).all())
        )


def _lengths(frame: pl.DataFrame, lists: list[str], first_row: int) -> NDArray[np.int64]:
    """Each spectrum's number of points, or -1 if it is null."""
    found = {name: frame[name].list.len().cast(pl.Int64).fill_null(-1) for name in lists}
    points = found["intensity"]
    for name, held in found.items():
        for row in ((held != points) & (points >= 0)).arg_true()[:1]:
            raise SpectrumError(
                f"its {name} has {max(held[row], 0)} points but its intensity has {points[row]}",
                id=str(frame["id"][row]) if "id" in frame else None,
                row=first_row + row,
            )
    return points.to_numpy()


def _save_spectra(
    archive: zipfile.ZipFile, spools: Mapping[str, _Spool], lengths: NDArray[np.int64]
) -> None:
    null, width = lengths < 0, int(lengths.max(initial=0))
    ragged = bool((lengths[~null] != width).any())
    shape: tuple[int, ...] = (len(lengths), width)
    if null.any():
        _save(archive, "intensity" + _NULL, null)
    if ragged:
        _save(archive, "offsets", offsets := np.cumsum(np.r_[0, lengths.clip(0)]))
        shape = (int(offsets[-1]),)
    for name, spool in spools.items():
        if name == "x" and spool.all_alike and not ragged:
            _save(archive, name, np.empty(0) if spool.first is None else spool.first)
            continue
        spool.file.seek(0)
        gap = b"" if ragged else np.full(width, np.nan).tobytes()
        with _member(archive, name) as member:
            header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": shape}
            npy.write_array_header_1_0(member, header)
            for length in lengths.tolist():
                member.write(gap if length < 0 else spool.file.read(8 * length))


def save_columns(archive: zipfile.ZipFile, table: pl.DataFrame) -> None:
    left_out = []
    for name, dtype in table.schema.items():
        series = table.get_column(name).alias("")  # Polars takes some names for patterns.
        taken = name == "offsets" or name.endswith(_NULL)
        if taken or dtype.is_nested() or dtype in (pl.Binary, pl.Object):
            left_out.append(name)
            continue
        if series.has_nulls():
            _save(archive, name + _NULL, series.is_null().to_numpy())
        if (dtype.is_integer() and dtype != pl.Int128) or dtype == pl.Boolean:
            series = series.fill_null(strategy="zero")
        elif not (dtype.is_float() or dtype in (pl.Date, pl.Datetime, pl.Duration)):
            series = series.cast(pl.String).fill_null("")
        values = series.to_numpy()
        _save(archive, name, values.astype(str) if values.dtype == object else values)
    if left_out:
        warnings.warn(
            f".npz has no room for the columns {', '.join(left_out)}; write .parquet to keep them",
            SpecprepWarning,
            stacklevel=2,
        )


def _member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    return archive.open(f"{name}.npy", "w", force_zip64=True)


def _save(archive: zipfile.ZipFile, name: str, values: NDArray[Any]) -> None:
    with _member(archive, name) as member:
        npy.write_array(member, values, allow_pickle=False)


class NpzReader(Reader):
    name = "npz"
    extensions = (".npz",)

    def read(self, source: Source, **options: Any) -> Iterator[pl.DataFrame]:
        with _opened(source) as arrays:
            # A checksum is met only at a member's end, when its first spectra would be long gone.
            if arrays.file.zip.testzip() is not None:
                raise zipfile.BadZipFile
            table, null, cuts = arrays.table(), arrays.null("intensity"), arrays.cuts()
            for doubt in arrays.doubts():
                warnings.warn(f"{source}: {doubt}", SpecprepWarning, stacklevel=2)
            streams = [arrays.pieces(name, cuts) for name in arrays.lists]
            for (start, stop), *pieces in zip(cuts, *streams, strict=True):
                valid = ~null[start:stop]
                kept = [piece.take(np.flatnonzero(valid)) for piece in pieces]
                lists = map(to_series, arrays.lists, kept, itertools.repeat(valid))
                yield pl.DataFrame([*table[start:stop], *lists])

    def columns(self, source: Source, **options: Any) -> Mapping[str, pl.DataType]:
        with _opened(source) as arrays:
            return {**arrays.table().schema, **dict.fromkeys(arrays.lists, SPECTRUM)}


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[_Arrays]:
    with source.local() as path, path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as loaded:
                yield _Arrays(loaded)
        except SpectrumError:
            raise
        except _DAMAGE:
            what = "damaged or cut short" if source.head[:2] == b"PK" else "not a NumPy archive"
            raise SpectrumError(f"it is {what}; copy it, or save it with numpy.savez") from None


class _Header(NamedTuple):
    shape: tuple[int, ...]
    by_column: bool
    dtype: np.dtype[Any]
    start: int

    @classmethod
    def of(cls, archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> _Header:
        """An array's header, once its shape is known to be true, since NumPy allocates by it."""
        with archive.open(info) as file:
            old = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, _, dtype = header = read(file)
            held = info.file_size - (start := file.tell())
        is_true = held == math.prod(shape) * dtype.itemsize and min(shape, default=0) >= 0
        if not (is_true or dtype.hasobject):
            cause = f"its {info.filename} has {held:,} bytes, which is not shape {shape}"
            raise SpectrumError(f"{cause}; the file is damaged, so copy or save it again")
        return cls(*header, start)


class _Arrays:
    """An archive within the limits. NumPy loads its arrays, but for the spectra, which stream."""

    def __init__(self, file: Any) -> None:
        self.file, self._loaded_bytes, members = file, 0, file.zip.infolist()
        if sum(info.file_size for info in members) > LIMITS.unpacked_bytes:
            raise SpectrumError(f"it unpacks to over {LIMITS.unpacked_bytes >> 30} GiB; split it")
        stored = (info for info in members if info.filename.endswith(".npy"))
        self.headers = headers = {info.filename[:-4]: _Header.of(file.zip, info) for info in stored}
        if "intensity" not in headers:
            raise NotSpectraError(
                f"it has no array 'intensity', only: {', '.join(headers) or 'none'}; "
                "save with numpy.savez(path, x=..., intensity=...)"
            )
        self.shape = whole = headers["intensity"].shape
        self.lists = [
            n for n in _LISTS if n in headers and (n != "snr" or headers[n].shape == whole)
        ]
        for name in self.lists:
            shape, _, dtype, _ = headers[name]
            if dtype.kind not in "fiub" or len(shape) not in (1, 2):
                raise SpectrumError(
                    f"its {name!r} is {dtype} of shape {shape}, not a vector or a "
                    "matrix of real numbers (pickled arrays are never loaded)"
                )
            if shape not in (whole, whole[-1:]):
                raise SpectrumError(
                    f"its x has shape {shape} but its intensity {whole}; "
                    "save one spectrum a row, and one x for each column"
                )
        self.offsets = self._offsets()
        self.rows = len(self.offsets) - 1

    def _load(self, name: str) -> NDArray[Any]:
        shape, _, dtype, _ = self.headers[name]
        copies = {"U": 2, "S": 6}.get(dtype.kind, 1)  # Text is converted on its way to Polars.
        self._loaded_bytes += math.prod(shape) * dtype.itemsize * copies
        if self._loaded_bytes > LIMITS.memory_bytes:
            raise SpectrumError(f"its array {name!r} is too large to hold; split the file")
        values: NDArray[Any] = np.atleast_1d(self.file[f"{name}.npy"])
        return values if dtype.isnative else values.astype(dtype.newbyteorder("="))

    def _offsets(self) -> NDArray[np.int64]:
        is_matrix, given = len(self.shape) == 2, self.headers.get("offsets")
        rows = self.shape[0] if is_matrix else math.prod(given.shape) - 1 if given else 1
        if rows > (_MOST_EMPTY if is_matrix and not self.shape[1] else LIMITS.memory_bytes // 64):
            raise SpectrumError(f"it claims {rows:,} spectra; split the file")
        if is_matrix or not given:
            LIMITS.check_points(self.shape[-1])
            return np.arange(rows + 1, dtype=np.int64) * self.shape[-1]
        offsets = np.array(self._load("offsets").ravel() if given.dtype.kind in "iu" else [], "i8")
        if [*offsets[:1], *offsets[-1:]] != [0, *self.shape] or (np.diff(offsets) < 0).any():
            raise SpectrumError(f"its offsets do not rise from 0 to its {self.shape[0]:,} values")
        LIMITS.check_points(int(np.diff(offsets).max(initial=0)))
        return offsets

    def cuts(self) -> list[tuple[int, int]]:
        """The first row of each piece, and the row after its last."""
        piece_numbers = self.offsets[:-1] // (LIMITS.piece_bytes // 16)
        starts = np.flatnonzero(np.diff(piece_numbers)) + 1
        return list(itertools.pairwise([0, *starts.tolist(), self.rows]))

    def pieces(self, name: str, cuts: list[tuple[int, int]]) -> Iterator[Column]:
        """The rows of x, intensity or snr, for each cut."""
        shape, by_column, dtype, first_byte = self.headers[name]
        if shape != self.shape:
            axis = self._load(name).astype(np.float64)
            yield from (Column.repeat(axis, stop - start) for start, stop in cuts)
            return
        matrix = self._load(name) if by_column and len(shape) == 2 else None
        with self.file.zip.open(f"{name}.npy") as file:
            file.read(first_byte)
            for start, stop in cuts:
                bounds = self.offsets[start : stop + 1] - self.offsets[start]
                if matrix is None:
                    values = np.frombuffer(file.read(int(bounds[-1]) * dtype.itemsize), dtype)
                else:
                    values = matrix[start:stop].ravel()
                yield Column.from_values(values.astype(np.float64), bounds)

    def null(self, name: str) -> NDArray[np.bool_]:
        if name + _NULL not in self.headers:
            return np.zeros(self.rows, bool)
        return self._load(name + _NULL).reshape(self.rows).astype(bool)

    def table(self) -> pl.DataFrame:
        """The arrays with a plain value for each spectrum."""
        columns = []
        for name, (shape, _, dtype, _) in self.headers.items():
            if name in (*self.lists, "offsets") or name.endswith(_NULL):
                continue
            if (shape or (1,)) == (self.rows,) and dtype.kind in "fiubUSMm":
                values = self._load(name)
                if dtype.kind == "S":
                    values = np.char.decode(values, "utf-8", "replace")
                elif dtype.kind in "Mm" and dtype.name not in _TIME_TYPES:
                    values = values.astype(f"{dtype.kind}8[us]")
                valid = pl.Series(~self.null(name))
                series = pl.select(pl.when(valid).then(pl.Series(values))).to_series()
                columns.append(series.alias(name))
            elif name == "id":
                raise SpectrumError(
                    f"its 'id' is {dtype} of shape {shape}, not {self.rows} labels (pickled "
                    "arrays are never loaded); save it as numpy.array(ids, dtype=str)"
                )
        return pl.DataFrame(columns)

    def doubts(self) -> Iterator[str]:
        """What to say of arrays that seem to be labels or an axis, but are not read."""
        for name, (shape, _, dtype, _) in self.headers.items():
            if shape == (self.rows,) and dtype.hasobject:
                yield f"the pickled array {name!r} is not loaded; save it with dtype=str or float"
            is_like_x = shape == self.shape[-1:] != (self.rows,)
            if is_like_x and "x" not in self.headers and name not in (*self.lists, "offsets"):
                yield f"it has no array 'x'; if {name!r} is the axis, save it under that name"
