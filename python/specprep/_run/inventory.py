"""What each file holds, for `specprep info`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from specprep._core.errors import SpectrumError
from specprep._run.tally import Tally, Watcher
from specprep.io._archives import closing_archives
from specprep.io._choosing import Formats, blaming
from specprep.io._discovery import File
from specprep.io._stream import ERROR, Ids, Stream


@dataclass
class Contents:
    id: str
    spectra: int = 0
    columns: list[str] = field(default_factory=list)
    points: tuple[float, float] = (math.inf, -math.inf)
    x: tuple[float, float] = (math.inf, -math.inf)

    def add(self, frame: pl.DataFrame) -> None:
        self.spectra += frame.height
        self.columns = [name for name in frame.columns if name != ERROR]
        self.points = _widened(self.points, frame["intensity"].list.len())
        if "x" in frame:
            self.x = _widened(_widened(self.x, frame["x"].list.min()), frame["x"].list.max())

    def extent(self) -> str:
        points = " to ".join(f"{count:,}" for count in dict.fromkeys(self.points))
        x = "x from {:.6g} to {:.6g}".format(*self.x) if self.x[0] <= self.x[1] else "no x"
        return f"{points} points, {x}"


def _widened(ends: tuple[float, float], values: pl.Series) -> tuple[float, float]:
    known = values.drop_nulls().to_list()
    return min([ends[0], *known]), max([ends[1], *known])


def survey(
    files: Sequence[File], formats: Formats, watch: Watcher
) -> tuple[dict[str, list[Contents]], Tally]:
    """The files that hold spectra, grouped by how they were understood."""
    kinds: dict[str, list[Contents]] = {}
    tally, ids = Tally(), Ids.of(files)
    with closing_archives():
        for file in files:
            contents, stream = Contents(file.id), Stream([file], formats, ids, strict=False)
            for frame in stream.frames():
                if ERROR in frame:
                    tally.failures += frame.select("id", ERROR).rows()
                    continue
                if frame["intensity"].has_nulls():
                    tally.failures += _null_rows(frame)
                    frame = frame.drop_nulls("intensity")
                contents.add(frame)
            tally.add(Tally(files=1, spectra=contents.spectra, skipped=stream.skipped))
            watch(tally)
            if contents.spectra:
                kinds.setdefault(_kind(file, formats), []).append(contents)
    return kinds, tally


def _null_rows(frame: pl.DataFrame) -> list[tuple[str, str]]:
    """Each one's id, and why it failed if the file says so."""
    message = pl.format("spectrum '{}': it is null", "id")
    if frame.schema.get("error") == pl.String:
        message = pl.col("error").fill_null(message)
    return frame.filter(pl.col("intensity").is_null()).select("id", error=message).rows()


def _kind(file: File, formats: Formats) -> str:
    assert file.reader is not None
    try:
        with blaming(file.reader):
            how = file.reader.describe(file.source, **formats.options_for(file.reader))
    except SpectrumError as error:
        how = error.cause
    finally:
        file.source._head = None
    return f"{file.reader.name}: {how}" if how else file.reader.name
