"""Joins a sheet of labels or reference values to the spectra."""

from __future__ import annotations

import csv
import io
import json
import warnings
from pathlib import Path

import polars as pl

from specprep._core.errors import ParameterError, SpecprepWarning, suggestion

_MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "#N/A"]


def with_labels(
    columns: dict[str, pl.Series], path: str, on: str, quantity: str | None
) -> dict[str, pl.Series]:
    """The spectra's columns with those of the sheet, which win where both have one name.

    Only the column `quantity` is read as numbers, so that labels such as 007 and 7 stay apart.
    """
    sheet = _read(Path(path).expanduser(), on)
    if quantity in sheet.columns and quantity != on and sheet[quantity].dtype == pl.String:
        sheet = sheet.with_columns(_as_numbers(sheet[quantity], path))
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
    texts = pl.DataFrame(cells, dict.fromkeys(cells, pl.String))
    return pl.DataFrame(column.replace(_MISSING, None) for column in texts)


def _as_numbers(cells: pl.Series, path: str) -> pl.Series:
    """A column as numbers, unless most of it is words, which then stand for classes."""
    given = cells.replace("-", None)
    plain = given.str.replace(",", ".").str.replace("−", "-")
    numbers = plain.cast(pl.Float64, strict=False)
    if numbers.count() <= given.count() / 2:
        return cells
    for odd in given.filter(numbers.is_null()).drop_nulls().head(1):
        raise ParameterError(
            f"{cells.name} in {path} holds numbers, but also {odd!r}; mend or empty that cell, "
            "or pass --classes"
        )
    grouped = given.str.contains(r"^-?[1-9]\d{0,2},\d{3}$")
    if grouped.any() and (grouped == given.str.contains(",")).all():
        raise ParameterError(
            f"the comma in {given.filter(grouped)[0]!r} of {path} may mark decimals or thousands; "
            "write its numbers with a decimal point"
        )
    whole = plain.cast(pl.Int64, strict=False)
    return whole if whole.count() == numbers.count() else numbers
