"""Writes a folder as DRIAMS publishes its features: a text file for each spectrum."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from specprep._core.errors import ParameterError, SpectrumError
from specprep._polars.frames import Layout
from specprep.io._protocol import Writer

_LONGEST_NAME = 200
# What Windows refuses or drops, and the starts of names that a reader of the folder passes over.
_UNSAFE = re.compile(
    r'(?i)[\0-\x1f<>:"\\|?*%]|^[.~]|[. ]$|^_(?=_macosx)'
    r"|^(?=(con|prn|aux|nul|(com|lpt)[\d¹²³]|conin\$|conout\$) *(\.|$)).|"
    r"^(?=(readme|licen[cs]e|changelog)([._ -]|$))."
)


class DriamsWriter(Writer):
    name = "driams"
    extensions = (".txt",)
    folder = True

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        count = 0
        for frame in frames:
            if Layout.of(frame.schema).snr:
                raise ParameterError(
                    "the driams layout has no place for the x of peak lists; "
                    "end the pipeline in bin or peak_features, or write CSV or Parquet"
                )
            ids = frame["id"].cast(pl.String) if "id" in frame else [None] * frame.height
            for id, values in zip(ids, frame["intensity"], strict=True):
                count += 1
                if values is not None:
                    _write_one(path, id or str(count), values)


def _write_one(folder: Path, id: str, values: pl.Series) -> None:
    table = values.fill_null(float("nan")).to_frame("binned_intensity").with_row_index("bin_index")
    path = folder.joinpath(*_parts(id))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            table.write_csv(file, separator=" ")
    except (FileExistsError, NotADirectoryError):
        raise SpectrumError(
            f"its file {path.relative_to(folder).as_posix()} is taken by another spectrum; "
            "give them ids that differ by more than letter case or '.txt'",
            id=id,
        ) from None


def _parts(id: str) -> list[str]:
    """The id as a path inside the folder. Different ids give different paths, on any system."""
    parts = [_safe(part) for part in id.removesuffix(".txt").split("/")]
    return [*parts[:-1], f"{parts[-1]}.txt"]


def _safe(part: str) -> str:
    name = _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", part) or "%"
    if len(name.encode()) <= _LONGEST_NAME:
        return name
    start = name.encode()[: _LONGEST_NAME - 17].decode(errors="ignore")
    return f"{start}%{hashlib.sha256(name.encode()).hexdigest()[:16]}"
