"""Joins a sheet of labels or reference values to the spectra."""

from __future__ import annotations

import csv
import io
import json
import warnings
from pathlib import Path

import polars as pl

from specprep._core.errors import ParameterError, SpecprepWarning, suggestion

_MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "-", "#N/A"]


def with_labels(columns: dict[str, pl.Series], path: str, on: str) -> dict[str, pl.Series]:
    """The spectra's columns with those of the sheet, which win where both have one name."""
    sheet = _read(Path(path).expanduser(), on)
    if on not in columns:
        raise ParameterError(
            f"the spectra have no column {on!r} to join on; {suggestion(on, columns)}"
        )
    key = pl.col(on).cast(pl.String).str.strip_chars()
    sheet = sheet.with_columns(key).drop_nulls(on).unique(maintain_order=True)
    for twice in sheet[on].filter(sheet[on].is_duplicated()).head(1):
        raise ParameterError(f"{path} has differing rows for {on} {twice!r}; keep one of them")
    keys = pl.DataFrame({on: columns[on]}).select(key)
    unused = sheet.join(keys, on, how="anti")[on]
    if len(unused) == sheet.height:
        raise ParameterError(
            f"no {on} in {path} matches a spectrum: it has {unused.head(3).to_list()}, and the "
            f"spectra {keys[on].unique(maintain_order=True).head(3).to_list()}; choose another --on"
        )
    if len(unused):
        warnings.warn(
            f"{len(unused):,} of {sheet.height:,} rows of {path} match no spectrum, "
            f"such as {unused[0]!r}",
            SpecprepWarning,
            stacklevel=2,
        )
    joined = keys.join(sheet, on, how="left", maintain_order="left").drop(on)
    return columns | {series.name: series for series in joined}


def _read(path: Path, on: str) -> pl.DataFrame:
    try:
        data = path.read_bytes()
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise ParameterError(f"{path} is a workbook; save its sheet of labels as CSV")
        sheet = pl.read_parquet(data) if data.startswith(b"PAR1") else _from_text(data, path, on)
    except OSError as error:
        raise ParameterError(f"cannot read {path}: {error.strerror}") from None
    except (csv.Error, pl.exceptions.PolarsError) as error:
        raise ParameterError(f"{path} is not a table; save it as CSV again") from error
    if on not in sheet:
        raise ParameterError(
            f"{path} has no column {on!r} to join on; {suggestion(on, sheet.columns)}"
        )
    return sheet


def _from_text(data: bytes, path: Path, on: str) -> pl.DataFrame:
    """The table under the first line that has `on` for a cell, whatever parts the cells."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    tables = [list(csv.reader(io.StringIO(text, newline=None), delimiter=mark)) for mark in ",;\t"]
    tables = [[[cell.strip() for cell in row] for row in rows if any(row)] for rows in tables]
    headed = [rows[at:] for rows in tables for at, row in enumerate(rows[:20]) if on in row]
    header, *body = max(headed or tables, key=lambda rows: len(rows[0]) if rows else 0) or [[]]
    if too_long := next((row for row in body if any(row[len(header) :])), None):
        raise ParameterError(f"{path} has more cells than headers in the row {too_long}; mend it")
    names = [name for name in header if name]
    if len(set(names)) < len(names):
        raise ParameterError(f"two columns of {path} have one header; rename one")
    cells = {
        name: [row[at] if at < len(row) else "" for row in body]
        for at, name in enumerate(header)
        if name
    }
    return pl.DataFrame(_typed(pl.Series(name, cells[name], pl.String), on, path) for name in cells)


def _typed(cells: pl.Series, on: str, path: Path) -> pl.Series:
    """A column as numbers if it holds nothing else. The key stays text, so that 007 is not 7."""
    if cells.name == on:
        return cells.replace("", None)
    cells = cells.replace(_MISSING, None)
    grouped = cells.str.contains(r"^-?[1-9]\d{0,2},\d{3}$")
    if grouped.any() and (grouped == cells.str.contains(",")).all():
        return cells  # The commas may mark thousands, and tune refuses such text as a target.
    for dtype in (pl.Int64, pl.Float64):
        numbers = cells.str.replace(",", ".").str.replace("−", "-").cast(dtype, strict=False)
        if numbers.count() == cells.count():
            return numbers
    return cells
