"""Decodes scans, and gathers them into frames."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from specprep._core.batch import _ragged_column
from specprep._core.errors import SpectrumError
from specprep._polars.frames import SPECTRUM, to_series
from specprep.io._formats.xml.document import Scan
from specprep.io._limits import LIMITS

Schema = Mapping[str, pl.DataType]
_Arrays = dict[str, NDArray[np.float64]]

# What a scan costs in memory besides its numbers.
_SCAN_BYTES = 2000
# A group is held three times over: as text, decoded, and as a frame.
_GROUP_BYTES = LIMITS.piece_bytes // 4
_NAMES = {"x": "m/z", "intensity": "intensity", "snr": "signal-to-noise"}


def groups(scans: Iterator[Scan]) -> Iterator[list[Scan]]:
    """As many scans as make a frame. The first group has one only if there is no second."""
    group: list[Scan] = []
    size, least, full = 0, 2, LIMITS.piece_bytes  # The first group settles the columns.
    try:
        for scan in scans:
            group.append(scan)
            size += _SCAN_BYTES + _bytes(scan)
            if size >= full and len(group) >= least:
                yield group
                group, size, least, full = [], 0, 1, _GROUP_BYTES
    except SpectrumError:
        if group:
            yield group
        raise
    if group:
        yield group


def frames(scans: Iterable[Scan], schema: Schema) -> Iterator[pl.DataFrame | SpectrumError]:
    """Frames of `schema`, with an error in the place of each scan that cannot be decoded."""
    decoded = ((scan, _decode(scan, schema)) for scan in scans)
    for _, run in itertools.groupby(decoded, lambda pair: isinstance(pair[1], SpectrumError)):
        good = []
        for scan, result in run:
            if isinstance(result, SpectrumError):
                yield result
            else:
                good.append((scan, result))
        if good:
            yield from _assemble(good, schema)


def foreign_schema(group: list[Scan], columns: Schema) -> Schema:
    """The schema of another program's file, from its first group of scans."""
    # A lone spectrum goes by its file's name, which says more than "scan=1".
    schema: dict[str, pl.DataType] = {"id": pl.String()} if len(group) > 1 else {}
    schema |= {**columns, "x": SPECTRUM, "intensity": SPECTRUM}
    if all("snr" in scan.arrays and scan.values["centroided"] == "true" for scan in group):
        schema["snr"] = SPECTRUM
    return schema


def _bytes(scan: Scan) -> int:
    stated = 16 * int(scan.points) if _is_count(scan.points) and scan.points else 0
    return max(stated, sum(len(array.text) for array in scan.arrays.values()))


def _is_count(text: str | None) -> bool:
    return text is not None and text.strip().isdecimal() and len(text) < 100


def _decode(scan: Scan, schema: Schema) -> _Arrays | SpectrumError:
    cause = scan.problem
    if cause is None:
        try:
            return _arrays(scan, [role for role in _NAMES if schema.get(role) == SPECTRUM])
        except SpectrumError as error:
            cause = f"{error.cause}; export the file again"
    return _error(scan, schema, cause)


def _error(scan: Scan, schema: Schema, cause: str) -> SpectrumError:
    label = scan.label if "id" in schema else None
    return SpectrumError(f"at line {scan.line}, {cause}", id=label)


def _arrays(scan: Scan, roles: list[str]) -> _Arrays:
    if scan.failed:
        return {}
    if scan.points is None or not _is_count(scan.points):
        raise SpectrumError(f"its number of points is given as {scan.points!r}")
    LIMITS.check_points(count := int(scan.points))
    arrays = {}
    if "pairs" in scan.arrays:
        pairs = scan.arrays["pairs"].decode(2 * count, "peaks")
        arrays = {"x": pairs[::2], "intensity": pairs[1::2]}
    for role in roles:
        if role in scan.arrays:
            arrays[role] = scan.arrays[role].decode(count, _NAMES[role])
        elif role not in arrays:
            if count and role != "snr":
                raise SpectrumError(f"it has no {_NAMES[role]} array")
            arrays[role] = np.full(count, np.nan)
    return arrays


def _assemble(
    rows: list[tuple[Scan, _Arrays]], schema: Schema
) -> Iterator[pl.DataFrame | SpectrumError]:
    columns = []
    for name, dtype in schema.items():
        try:
            columns.append(_column(name, dtype, rows))
        except pl.exceptions.PolarsError:
            if len(rows) == 1:
                yield _error(rows[0][0], schema, f"its {name!r} is not of type {dtype}")
            else:
                for row in rows:
                    yield from _assemble([row], schema)
            return
    yield pl.DataFrame(columns)


def _column(name: str, dtype: pl.DataType, rows: list[tuple[Scan, _Arrays]]) -> pl.Series:
    if dtype == SPECTRUM:
        lists = [arrays[name] for scan, arrays in rows if not scan.failed]
        if not lists:
            return pl.Series(name, [], dtype).clear(len(rows))
        valid = np.array([not scan.failed for scan, _ in rows])
        return to_series(name, _ragged_column(lists), valid)
    cells = [scan.label if name == "id" else scan.values.get(name) for scan, _ in rows]
    text = pl.Series(cells, dtype=pl.String)
    if dtype == pl.Boolean:
        text = text.replace_strict({"true": True, "false": False}, return_dtype=dtype)
    return (text.str.to_date("%Y-%m-%d") if dtype == pl.Date else text.cast(dtype)).alias(name)
