"""What each file holds, for `specprep info`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import polars as pl

from specprep._core.errors import SpectrumError
from specprep._polars.frames import Layout
from specprep.io._archives import closing_archives
from specprep.io._choosing import Formats, blaming
from specprep.io._collection import Collection
from specprep.io._discovery import File
from specprep.io._tally import Tally, Watcher


@dataclass
class Contents:
    id: str
    spectra: int = 0
    columns: list[str] = field(default_factory=list)
    points: tuple[float, float] = (math.inf, -math.inf)
    x: tuple[float, float] = (math.inf, -math.inf)
    x_unit: str | None = None

    def add(self, frame: pl.DataFrame) -> None:
        self.spectra += frame.height
        self.columns = frame.columns
        self.points = _widened(self.points, frame["intensity"].list.len())
        if "x_unit" in frame:
            self.x_unit = self.x_unit or frame["x_unit"][0]
        if "x" in frame:
            self.x = _widened(_widened(self.x, frame["x"].list.min()), frame["x"].list.max())

    def extent(self) -> str:
        points = " to ".join(f"{count:,}" for count in dict.fromkeys(self.points))
        x = "x from {:.6g} to {:.6g}".format(*self.x) if self.x[0] <= self.x[1] else "no x"
        return f"{points} points, {x}" + (f" {self.x_unit}" if self.x_unit else "")


def _widened(ends: tuple[float, float], values: pl.Series) -> tuple[float, float]:
    known = values.drop_nulls().to_list()
    return min([ends[0], *known]), max([ends[1], *known])


def list_contents(
    collection: Collection, watch: Watcher
) -> tuple[dict[str, list[Contents]], Tally]:
    """The files that hold spectra, grouped by how they were understood."""
    kinds: dict[str, list[Contents]] = {}
    stream = collection.stream(tally := Tally())
    with closing_archives():
        for file in collection.files:
            contents = Contents(file.id)
            for chunk in tally.counting(stream.of_file(file), watch):
                if len(chunk.good_rows):
                    contents.add(Layout().frame(chunk.without_failures()))
            if contents.spectra:
                kinds.setdefault(_kind(file, collection.formats), []).append(contents)
    return kinds, tally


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
