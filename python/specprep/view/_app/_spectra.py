"""The sets of spectra that the app holds in memory."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

import specprep
from specprep import _simulate
from specprep._across.pixels import position_columns
from specprep._core.errors import SpecprepError, SpecprepWarning
from specprep._polars.queries import batches
from specprep.view._colors import METADATA

UPLOAD_LIMIT = 200_000_000
_MOST_POINTS = 50_000_000


@dataclass(frozen=True, eq=False)
class Spectra:
    """`paths` and `options` are what `read` needs to give the same spectra."""

    name: str
    frame: pl.DataFrame
    paths: Sequence[str]
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @cached_property
    def span(self) -> tuple[float, float] | None:
        """The range of x that all the spectra cover."""
        if "x" not in self.frame.columns:
            return None
        x = pl.col("x").list
        low, high = self.frame.select(low=x.min().max(), high=x.max().min()).row(0)
        return (low, high) if low is not None and 0 < high - low < math.inf else None

    @cached_property
    def is_map(self) -> bool:
        return self.frame.height > 1 and position_columns(self.frame) is not None

    @cached_property
    def points(self) -> int:
        """In the longest spectrum."""
        return int(self.frame.select(pl.col("intensity").list.len().max()).item())


def simulated_maldi() -> Spectra:
    return Spectra("Simulated MALDI plate", _simulate.plate(), ["specprep-demo/plate"])


def simulated_raman() -> Spectra:
    return Spectra("Simulated Raman series", _simulate.raman(), ["specprep-demo/raman.csv"])


def simulated_map() -> Spectra:
    return Spectra("Simulated Raman map", _simulate.raman_map(), ["specprep-demo/map.parquet"])


def given(paths: Sequence[str], options: Mapping[str, Any]) -> Spectra:
    names = [Path(path).name or path for path in paths]
    frame, notes = _read(paths, options)
    return Spectra(_title(names), frame, paths, _to_repeat(options, frame), notes)


def uploaded(folder: Path, options: Mapping[str, Any]) -> Spectra:
    """The folder holds one upload's files. Messages name them as the user knows them."""
    files = sorted(folder.iterdir())

    def plain(message: str) -> str:
        return message.replace(f"{folder}{os.sep}", "").replace(str(folder), "the upload")

    try:
        # As a folder, so that a companion file such as an imzML's .ibd is not read by itself.
        frame, notes = _read([str(files[0] if len(files) == 1 else folder)], options)
    except SpecprepError as error:
        raise SpecprepError(plain(str(error))) from error
    names = [file.name for file in files]
    return Spectra(_title(names), frame, names, _to_repeat(options, frame), list(map(plain, notes)))


def _to_repeat(options: Mapping[str, Any], frame: pl.DataFrame) -> Mapping[str, Any]:
    """The app always reads metadata, but its script need only ask if there was any."""
    return {**options, "metadata": True} if {*METADATA} & {*frame.columns} else options


def _title(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"


def _read(paths: Sequence[str], options: Mapping[str, Any]) -> tuple[pl.DataFrame, list[str]]:
    parts, points, notes = [], 0, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpecprepWarning)
        lazy = specprep.scan(list(paths), on_error="flag", **{**options, "metadata": True})
        for part in batches(lazy):
            if points >= _MOST_POINTS:
                notes.append(
                    "These are only the first spectra, as the app holds about "
                    f"{_MOST_POINTS:,} points. Download the model, and use specprep run for all."
                )
                break
            parts.append(part)
            points += part.select(pl.col("intensity").list.len().sum()).item()
    frame = pl.concat(parts or [lazy.clear().collect()])
    errors = frame["error"].drop_nulls()
    if len(errors) == frame.height:
        raise SpecprepError(errors[0] if len(errors) else "there are no spectra in it")
    if len(errors):
        notes.append(f"{len(errors):,} could not be read. The first is {errors[0]}")
    notes += [str(each.message) for each in caught if each.category is SpecprepWarning][:3]
    silent = [name for name in METADATA if name in frame.columns and not frame[name].count()]
    return frame.filter(pl.col("error").is_null()).drop("error", *silent), notes
