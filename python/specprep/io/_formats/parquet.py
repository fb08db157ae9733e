"""Reads and writes Parquet and Arrow IPC, which hold the frame as it is."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, ClassVar

import polars as pl

from specprep._core.errors import SpectrumError
from specprep._polars.queries import batches, feed
from specprep._polars.stacking import rows_per_piece, size_of
from specprep.io._formats import row_groups
from specprep.io._formats.row_groups import RowGroup
from specprep.io._limits import LIMITS, usable_memory
from specprep.io._protocol import NotSpectraError, Reader, Writer
from specprep.io._source import Source

PART = re.compile(r"part-\d{5,}-of-\d{5,}\.parquet")
PART_BYTES = 128 << 20
_GROUP_BYTES = 4 << 20
_MOST_GROUP_ROWS = 4096
_GROUP_ROWS = "specprep:row_group_rows"
# Groups above this size are read one at a time, since Polars would unpack several ahead.
_LARGE_GROUP_BYTES = 64 << 20
# A group's numbers, the levels that mark its lists, and a conversion to Float64 coexist.
_COPIES_WHILE_UNPACKING = 3


class _FrameReader(Reader):
    """Reads a format that Polars can scan, once its stated sizes are within the limits."""

    options = ("x", "intensity")
    _title: ClassVar[str]
    _signatures: ClassVar[tuple[bytes, ...]]

    def _scan(self, path: Path) -> pl.LazyFrame:
        raise NotImplementedError

    def _row_groups(self, file: IO[bytes]) -> list[RowGroup]:
        raise NotImplementedError

    def _frames(
        self, path: Path, frame: pl.LazyFrame, groups: list[RowGroup]
    ) -> Iterator[pl.DataFrame]:
        if any(group.size > _LARGE_GROUP_BYTES for group in groups):
            return _slices(frame, (group.rows for group in groups if group.rows))
        return batches(frame)

    def read(self, source: Source, **options: Any) -> Iterator[pl.DataFrame]:
        with self._opened(source, options) as (path, lazy):
            with path.open("rb") as file:
                groups = self._row_groups(file)
            _check_sizes(groups)
            may_be_too_long = any(group.most_values > LIMITS.points for group in groups)
            for frame in self._frames(path, lazy, groups):
                if may_be_too_long and frame.height:
                    lengths = frame.select(pl.selectors.list().list.len().max().fill_null(0))
                    LIMITS.check_points(max(lengths.row(0)) if lengths.width else 0)
                yield frame

    def columns(self, source: Source, **options: Any) -> Mapping[str, pl.DataType]:
        with self._opened(source, options) as (_, frame):
            return frame.collect_schema()

    @contextlib.contextmanager
    def _opened(
        self, source: Source, options: Mapping[str, Any]
    ) -> Iterator[tuple[Path, pl.LazyFrame]]:
        if len(source.head) < 8:
            raise SpectrumError("it is empty or cut short; copy it again")
        if not source.head.startswith(self._signatures):
            raise SpectrumError(
                f"it does not begin as {self._title} does; copy it again, or give it the "
                "extension of its own format"
            )
        try:
            with source.local() as path:
                yield path, _with_our_names(self._scan(path), options)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            if getattr(error, "errno", None):
                raise
            raise self._damaged() from error
        except row_groups.MalformedError as error:
            raise self._damaged() from error

    def _damaged(self) -> SpectrumError:
        return SpectrumError(f"the {self._title} file is damaged or cut short; copy it again")


def _check_sizes(groups: Iterable[RowGroup]) -> None:
    """Refuse what Polars could not unpack, since running out of memory would end the process."""
    allowed = usable_memory() // _COPIES_WHILE_UNPACKING
    for group in groups:
        if group.rows:  # The longest spectrum has at least the mean number of points.
            LIMITS.check_points(-(-group.most_values // group.rows))
        if group.size > allowed:
            raise SpectrumError(
                f"{group.rows:,} of its rows unpack together to {group.size / 2**30:,.1f} GiB, "
                f"and the memory here sets a limit of {allowed / 2**30:,.1f} GiB; write it in "
                "smaller row groups or record batches"
            )


def _with_our_names(frame: pl.LazyFrame, names: Mapping[str, str]) -> pl.LazyFrame:
    """Rename the user's columns to x and intensity, and check that there are spectra."""
    schema = frame.collect_schema()
    renamed = {
        theirs: ours for ours, theirs in names.items() if theirs in schema and ours != theirs
    }
    if clash := {*renamed.values()} & {*schema} - {*renamed}:
        raise SpectrumError(f"it has a column {min(clash)!r} besides; rename that one")
    frame = frame.rename(renamed)
    lists = [
        n for n, kind in frame.collect_schema().items() if isinstance(kind, pl.List | pl.Array)
    ]
    if not lists:
        raise NotSpectraError(
            "it has no column of lists; if it is a wide or long table of spectra, read it with "
            "Polars and use from_wide or from_long"
        )
    if "intensity" not in lists:
        raise SpectrumError(
            f"it has no lists named intensity, only {', '.join(lists)}; "
            "name its columns with x= and intensity=, or in the pipeline file"
        )
    return frame


class ParquetReader(_FrameReader):
    name = "parquet"
    extensions = (".parquet", ".pq")
    _title, _signatures = "Parquet", (b"PAR1",)

    def recognizes(self, source: Source) -> bool:
        return source.head.startswith(b"PAR1\x15")

    def _scan(self, path: Path) -> pl.LazyFrame:
        return pl.scan_parquet(path, glob=False, hive_partitioning=False)

    def _row_groups(self, file: IO[bytes]) -> list[RowGroup]:
        return row_groups.of_parquet(file)

    def _frames(
        self, path: Path, frame: pl.LazyFrame, groups: list[RowGroup]
    ) -> Iterator[pl.DataFrame]:
        rows = read_metadata(path).get(_GROUP_ROWS, "")
        if not (rows.isdecimal() and int(rows)):
            return super()._frames(path, frame, groups)
        # Left to itself, Polars reads far ahead. Whole row groups cost nothing extra to slice.
        return _slices(frame, itertools.repeat(int(rows) * 2))


def read_metadata(path: Path) -> dict[str, str]:
    """The keys and values in a Parquet file's footer."""
    with path.open("rb") as file:  # A name would be taken for a glob pattern.
        return pl.read_parquet_metadata(file)


def _slices(frame: pl.LazyFrame, heights: Iterable[int]) -> Iterator[pl.DataFrame]:
    """Collect a frame in slices of these heights, until its rows run out."""
    start = 0
    for height in heights:
        rows = frame.slice(start, height).collect(engine="streaming")
        yield rows
        if rows.height < height:
            return
        start += height


class ArrowReader(_FrameReader):
    name = "arrow"
    extensions = (".arrow", ".arrows", ".ipc", ".feather")
    _title, _signatures = "Arrow IPC", (b"ARROW1", row_groups.ARROW_STREAM)

    def recognizes(self, source: Source) -> bool:
        return source.head.startswith(b"ARROW1\0\0")

    def _scan(self, path: Path) -> pl.LazyFrame:
        if not Source(path).head.startswith(row_groups.ARROW_STREAM):
            return pl.scan_ipc(path, glob=False, hive_partitioning=False)
        with path.open("rb") as file:
            _check_sizes(self._row_groups(file))  # Polars reads a stream whole, and at once.
            file.seek(0)
            return pl.read_ipc_stream(file).lazy()

    def _row_groups(self, file: IO[bytes]) -> list[RowGroup]:
        return row_groups.of_arrow(file)


def _sink(
    frames: Iterator[pl.DataFrame],
    path: Path,
    sink: Callable[[pl.LazyFrame, IO[bytes], int], object],
) -> None:
    """Call `sink` with the frames as one, and with how many of their rows make a row group."""
    first = [next(frames)]
    while not first[-1]["intensity"].count() and (frame := next(frames, None)) is not None:
        first.append(frame)  # Rows that failed do not show how large a row is.
    sound = first[-1].slice(first[-1]["intensity"].is_null().arg_min() or 0)
    rows = min(rows_per_piece(sound, _GROUP_BYTES), _MOST_GROUP_ROWS)
    # Given a path, Polars truncates the file, and ext4 then makes closing it wait for the disk.
    with path.open("wb") as file:
        feed(itertools.chain(first, frames), first[0].schema, lambda lazy: sink(lazy, file, rows))


class ParquetWriter(Writer):
    name = "parquet"
    extensions = (".parquet", ".pq")

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        def sink(frame: pl.LazyFrame, file: IO[bytes], rows: int) -> None:
            # LZ4 removes a repeated x nearly as well as zstd does, in under half the time.
            frame.sink_parquet(
                file,
                compression="lz4",
                statistics=False,
                row_group_size=rows,
                metadata={**metadata, _GROUP_ROWS: str(rows)},
                engine="streaming",
            )

        _sink(frames, path, sink)


class ArrowWriter(Writer):
    name = "arrow"
    extensions = (".arrow", ".ipc", ".feather")

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        def sink(frame: pl.LazyFrame, file: IO[bytes], rows: int) -> None:
            frame.sink_ipc(file, compression="lz4", record_batch_size=rows, engine="streaming")

        _sink(frames, path, sink)


class PartsWriter(Writer):
    name = "parts"
    extensions = (".parquet",)
    folder = True

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        size = 0

        def number(frame: pl.DataFrame) -> int:
            nonlocal size
            size, before = size + size_of(frame), size
            return before // PART_BYTES

        parts = []
        for index, group in itertools.groupby(frames, number):
            parts.append(path / f"{index}.parquet")
            ParquetWriter().write(group, parts[-1], metadata)
        for index, part in enumerate(parts):
            part.rename(path / part_name(index, len(parts)))


def complete_parts(folder: Path) -> list[Path]:
    """The parts in a folder, or none if any is missing."""
    parts = sorted(folder.glob("part-*.parquet"))
    return parts if are_all_parts([part.name for part in parts]) else []


def are_all_parts(names: Sequence[str]) -> bool:
    """Whether these are the names of one whole set of parts."""
    return sorted(names) == [part_name(index, len(names)) for index in range(len(names))]


def part_name(index: int, count: int) -> str:
    """The file name of a part, where `index` counts from 0."""
    width = max(5, len(str(count)))
    return f"part-{index + 1:0{width}}-of-{count:0{width}}.parquet"
