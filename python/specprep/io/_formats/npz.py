"""NumPy's .npz, written and read a piece at a time and without pickle.

Spectra of one length are a matrix `intensity`, with one `x` if they share it and else a matrix.
Ragged spectra lie end to end, and spectrum i is `offsets[i]:offsets[i + 1]`. `id` and other plain
columns are arrays of their own. NumPy has no null, so `NAME.null` marks the rows that were null.
"""

from __future__ import annotations

import contextlib
import math
import tempfile
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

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
            _save_columns(archive, pl.concat(others))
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


def _save_columns(archive: zipfile.ZipFile, table: pl.DataFrame) -> None:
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
            arrays.verify()
            offsets = arrays.offsets()
            rows = len(offsets) - 1
            table, null = arrays.table(rows), arrays.null("intensity", rows)
            for doubt in arrays.unread(rows):
                warnings.warn(f"{source}: {doubt}", SpecprepWarning, stacklevel=2)
            axis = arrays.shared_axis()
            start = 0
            while True:
                end = offsets[start] + LIMITS.piece_bytes // 16
                stop = min(rows, max(start + 1, int(np.searchsorted(offsets, end, "right")) - 1))
                bounds, valid = offsets[start : stop + 1] - offsets[start], ~null[start:stop]
                lists = []
                for name in arrays.lists:
                    if name == "x" and axis is not None:
                        values = np.tile(axis, stop - start)
                    else:
                        values = arrays[name].take(int(bounds[-1])).astype(np.float64)
                    lists.append(_series(name, values, bounds, valid))
                yield pl.DataFrame([*table[start:stop], *lists])
                if (start := stop) == rows:
                    return

    def columns(self, source: Source, **options: Any) -> Mapping[str, pl.DataType]:
        with _opened(source) as arrays:
            table = arrays.table(len(arrays.offsets()) - 1)
            return {**table.schema, **dict.fromkeys(arrays.lists, SPECTRUM)}


def _series(
    name: str, values: NDArray[np.float64], bounds: NDArray[np.int64], valid: NDArray[np.bool_]
) -> pl.Series:
    series = to_series(name, Column.from_values(values, bounds))
    return series if valid.all() else _without(series, ~valid)


def _without(series: pl.Series, null: NDArray[np.bool_]) -> pl.Series:
    return pl.select(pl.when(pl.Series(~null)).then(series)).to_series().alias(series.name)


def _for_polars(values: NDArray[Any]) -> NDArray[Any]:
    kind = values.dtype.kind
    if kind == "S":
        return np.char.decode(values, "utf-8", "replace")
    if kind in "Mm" and values.dtype.name not in _TIME_TYPES:
        return values.astype(f"{kind}8[us]")
    return values


class _Array:
    """One member of the archive, read from its start onwards."""

    def __init__(self, name: str, file: IO[bytes], stored_bytes: int) -> None:
        self.name, self._file = name, file
        old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        self.shape, self._by_column, self.dtype = read_header(file)
        self.size = math.prod(self.shape)
        self._rest: NDArray[Any] | None = None
        held, stated = stored_bytes - file.tell(), self.size * self.dtype.itemsize
        if not self.dtype.hasobject and (held != stated or min(self.shape, default=0) < 0):
            raise ValueError(f"{name!r} has {held:,} bytes, which is not shape {self.shape}")

    def take(self, count: int) -> NDArray[Any]:
        """The next values, row by row."""
        if not self._by_column:
            return self._read(count)
        if self._rest is None:
            self._rest = self._read(self.size).reshape(self.shape, order="F").ravel()
        values, self._rest = self._rest[:count], self._rest[count:]
        return values

    def _read(self, count: int) -> NDArray[Any]:
        if (size := count * self.dtype.itemsize) > LIMITS.memory_bytes:
            raise SpectrumError(f"its array {self.name!r} is too large to hold; split the file")
        values = np.frombuffer(self._file.read(size), self.dtype, count)
        return values.astype(self.dtype.newbyteorder("="), copy=False)


class _Arrays(dict[str, _Array]):
    def __init__(self, archive: zipfile.ZipFile, stack: contextlib.ExitStack) -> None:
        self._archive = archive
        for info in archive.infolist():
            file = stack.enter_context(archive.open(info))  # Which also finds a damaged name.
            if info.filename.endswith(".npy"):
                name = info.filename.removesuffix(".npy")
                self[name] = _Array(name, file, info.file_size)
        if "intensity" not in self:
            raise NotSpectraError(
                f"it has no array 'intensity', only: {', '.join(self) or 'none'}; "
                "save with numpy.savez(path, x=..., intensity=...)"
            )
        shape = self["intensity"].shape
        self.lists = [name for name in _LISTS if name in self]
        if "snr" in self and self["snr"].shape != shape:
            self.lists.remove("snr")
        for name in self.lists:
            array = self[name]
            if array.dtype.kind not in "fiub" or len(array.shape) not in (1, 2):
                raise SpectrumError(
                    f"its {name!r} is {array.dtype} of shape {array.shape}, not a vector or a "
                    "matrix of real numbers (pickled arrays are never loaded)"
                )
            if array.shape not in (shape, shape[-1:]):
                raise SpectrumError(
                    f"its x has shape {array.shape} but its intensity {shape}; "
                    "save one spectrum a row, and one x for each column"
                )

    def verify(self) -> None:
        """A checksum is met only at a member's end, when its first spectra would be long gone."""
        if sum(info.file_size for info in self._archive.infolist()) > LIMITS.unpacked_bytes:
            raise SpectrumError(f"it unpacks to over {LIMITS.unpacked_bytes >> 30} GiB; split it")
        if damaged := self._archive.testzip():
            raise ValueError(f"{damaged} fails its checksum")

    def offsets(self) -> NDArray[np.int64]:
        shape = self["intensity"].shape
        if len(shape) == 2:
            LIMITS.check_points(shape[1])
            if shape[0] > (LIMITS.memory_bytes // 64 if shape[1] else _MOST_EMPTY):
                raise SpectrumError(f"it claims {shape[0]:,} spectra; split the file")
            return np.arange(shape[0] + 1, dtype=np.int64) * shape[1]
        offsets = np.array([0, *shape], np.int64)
        if (given := self.get("offsets")) is not None:
            offsets = given.take(given.size if given.dtype.kind in "iu" else 0).astype(np.int64)
        ends = [*offsets[:1], *offsets[-1:]]
        if ends != [0, *shape] or (np.diff(offsets) < 0).any():
            raise SpectrumError(f"its offsets do not rise from 0 to its {shape[0]:,} intensities")
        LIMITS.check_points(int(np.diff(offsets).max(initial=0)))
        return offsets

    def shared_axis(self) -> NDArray[np.float64] | None:
        if "x" not in self or self["x"].shape == self["intensity"].shape:
            return None
        return self["x"].take(self["x"].size).astype(np.float64)

    def unread(self, rows: int) -> Iterator[str]:
        """What to say of arrays that seem to be labels or an axis, but are not read."""
        for name, array in self.items():
            if array.shape == (rows,) and array.dtype.hasobject:
                yield f"the pickled array {name!r} is not loaded; save it with dtype=str or float"
            is_like_x = array.shape == self["intensity"].shape[-1:] != (rows,)
            if is_like_x and "x" not in self and name not in (*self.lists, "offsets"):
                yield f"it has no array 'x'; if {name!r} is the axis, save it under that name"

    def null(self, name: str, rows: int) -> NDArray[np.bool_]:
        mask = self.get(name + _NULL)
        return np.zeros(rows, bool) if mask is None else mask.take(rows).astype(bool)

    def table(self, rows: int) -> pl.DataFrame:
        """The arrays with a plain value for each spectrum."""
        columns = []
        for name, array in self.items():
            if name in self.lists or name == "offsets" or name.endswith(_NULL):
                continue
            fits = array.shape == (rows,) or (rows == 1 and not array.shape)
            if fits and array.dtype.kind in "fiubUSMm":
                series = pl.Series(name, _for_polars(array.take(rows)))
                columns.append(_without(series, self.null(name, rows)))
            elif name == "id":
                raise SpectrumError(
                    f"its 'id' is {array.dtype} of shape {array.shape}, not {rows} labels (pickled "
                    "arrays are never loaded); save it as numpy.array(ids, dtype=str)"
                )
        return pl.DataFrame(columns)


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[_Arrays]:
    with source.local() as path, path.open("rb") as file, contextlib.ExitStack() as stack:
        try:
            yield _Arrays(stack.enter_context(zipfile.ZipFile(file)), stack)
        except SpectrumError:
            raise
        except _DAMAGE as error:
            raise SpectrumError(
                f"it is damaged or cut short ({error}); copy or save it again"
            ) from None
