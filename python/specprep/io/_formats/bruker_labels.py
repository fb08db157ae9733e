"""The columns beside a Bruker spectrum, from its path, its acqu file and a Biotyper run's notes."""

from __future__ import annotations

import contextlib
import json
import os
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import polars as pl

from specprep._core.errors import SpectrumError
from specprep.io._source import Source, printable

COLUMNS: dict[str, pl.DataType] = {"sample": pl.String(), "spot": pl.String()}
WITH_METADATA = COLUMNS | {
    "x_unit": pl.String(),
    "y_unit": pl.String(),
    "acquired": pl.Datetime("us"),
    "instrument": pl.String(),
    "isolate": pl.String(),
}

# flexControl writes SAMPLE/0_A1/1/1SLin. Its early versions wrote SAMPLE/0_A1_1SLin.
_SPOT = re.compile(r"\d+_[A-Za-z]+\d\w*")
_MODE = re.compile(r"\d+[A-Za-z]+")
_SPOT_AND_MODE = re.compile(r"\d+_[A-Za-z]+\d+_\d+[A-Za-z]+")
_LARGEST_NOTE = 16 << 20


def labels(sources: Sequence[Source], spots: Sequence[str | None]) -> list[pl.Series]:
    """The columns `sample` and `spot`."""
    samples = [_sample(source)[0] for source in sources]
    return [pl.Series("sample", samples, pl.String), pl.Series("spot", spots, pl.String)]


def metadata(
    sources: Sequence[Source], times: Sequence[str | None], instruments: Sequence[str | None]
) -> list[pl.Series]:
    """The further columns of `metadata=True`. What cannot be made out is null."""
    values: dict[str, Sequence[object]] = {
        "x_unit": ["m/z"] * len(sources),
        "y_unit": ["counts"] * len(sources),
        "acquired": [_clock_time(time) if time else None for time in times],
        "instrument": instruments,
        "isolate": list(map(_Isolates().of, sources)),
    }
    return [pl.Series(name, column, WITH_METADATA[name]) for name, column in values.items()]


def _sample(fid: Source) -> tuple[str | None, int]:
    """The name of the sample's folder, and how many levels it lies above that of `fid`.

    In another layout a folder further up may hold many samples, so the name is then None.
    """
    path = "////" + str(fid).replace(os.sep, "/")
    _, sample, spot, run, mode, _ = path.rsplit("/", 5)
    levels = 3
    if _SPOT_AND_MODE.fullmatch(mode):
        sample, levels = run, 1
    # Users rename one of the three folders at times, so two of them are evidence enough.
    elif run.isdecimal() + bool(_MODE.fullmatch(mode)) + bool(_SPOT.fullmatch(spot)) < 2:
        return None, 0
    return printable(sample[:-4] if sample.lower().endswith(".zip") else sample) or None, levels


def _clock_time(text: str) -> datetime | None:
    """The time that the instrument's clock showed, without its time zone."""
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None)
    with contextlib.suppress(ValueError):
        return datetime.strptime(text, "%a %b %d %H:%M:%S %Y")
    return None


class _Isolates:
    """Looks up the names that a Biotyper run gave its samples, and reads each file only once."""

    def __init__(self) -> None:
        self._of_sample: dict[str, str | None] = {}
        self._of_run: dict[str, dict[str, str | None]] = {}

    def of(self, fid: Source) -> str | None:
        sample, levels = _sample(fid)
        folder = str(fid).replace(os.sep, "/").rsplit("/", levels + 1)[0]
        if folder not in self._of_sample:
            name = _analyte_id(_parse(fid._above(levels, "info")))
            if name is None and sample and (run := fid._above(levels + 1, "runInfo.json")):
                if str(run) not in self._of_run:
                    self._of_run[str(run)] = _analytes(_parse(run))
                name = self._of_run[str(run)].get(sample.lower())
            self._of_sample[folder] = name
        return self._of_sample[folder]


def _parse(source: Source | None) -> Any:
    """A JSON file's content, or None if there is no such file or it cannot be parsed."""
    with contextlib.suppress(SpectrumError, OSError, ValueError, RecursionError):
        if source is not None:
            text = source._read(_LARGEST_NOTE)
            try:
                return json.loads(text)
            except UnicodeDecodeError:
                return json.loads(text.decode("cp1252"))
    return None


def _analytes(run: Any) -> dict[str, str | None]:
    """The isolates of a run, by the UUIDs that name their folders."""
    listed = run.get("Analytes") if isinstance(run, dict) else None
    return {
        str(analyte.get("AnalyteUid")).lower(): _analyte_id(analyte)
        for analyte in (listed if isinstance(listed, list) else ())
        if isinstance(analyte, dict)
    }


def _analyte_id(analyte: Any) -> str | None:
    name = analyte.get("AnalyteId") if isinstance(analyte, dict) else None
    return printable(str(name)) or None if type(name) in (str, int) else None
