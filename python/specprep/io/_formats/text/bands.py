"""Tables with a spectrum a row whose header has no plain positions: `band740`, `V1`, or none."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from specprep._core.errors import SpectrumError
from specprep._polars.reshaping import position_in
from specprep.io._formats.text.axes import is_axis
from specprep.io._formats.text.channels import is_channel
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.table import Table
from specprep.io._formats.text.words import meaning, words_of
from specprep.io._protocol import NotSpectraError

_MANY = 16
"""So many columns of numbers are hardly a table of labels."""
_FEWEST_BANDS = 8
_LOWEST_BAND = 100
"""Smaller numbers count wells and samples as often as points."""
_NUMBERED = re.compile(r"(\D+)(\d+(?:\.\d+)?)(\D*|\s*\(.*\))")
_SPECTRAL = re.compile(r"band|wv?l|wn|nm|lambda|spc|spec|[nm]ir|a|od|(wave|spectr|abs|refl)\w*")


def _families(table: Table, names: list[str]) -> dict[str, dict[int, float]]:
    """The columns of numbers whose names differ only in a number, by the rest of the name."""
    families: dict[str, dict[int, float]] = defaultdict(dict)
    for column in np.flatnonzero(table.numeric).tolist():
        if found := _NUMBERED.fullmatch(names[column]):
            families[found[1]][column] = float(found[2])
    return families


def _numbers(family: dict[int, float]) -> np.typing.NDArray[np.float64]:
    return np.array([*family.values()])


def in_bands(table: Table, *, is_sure: bool) -> Shape | None:
    """The shape of a table whose names hold x after a word for a band, or else None."""
    if table.width < _FEWEST_BANDS:
        return None
    for names in table.headers.values():
        families = {
            stem: family
            for stem, family in _families(table, names).items()
            if len(family) >= _FEWEST_BANDS
            and min(family.values()) >= _LOWEST_BAND
            and is_axis(_numbers(family), 1)
        }
        stems = [stem for stem in families if _SPECTRAL.fullmatch(words_of(stem))]
        if not stems:
            continue
        bands = families[stems[0]]
        channels = {c for stem in families if is_channel(stem) for c in families[stem]}
        labels = sorted({*np.flatnonzero(table.filled).tolist()} - {*bands} - channels)
        if not is_sure and any(_may_be_x(table, c, names[c]) for c in labels[:1] if c < min(bands)):
            return None
        if not is_sure and len(stems) > 1:
            raise SpectrumError(
                f"the columns {stems[0]!r} and {stems[1]!r} both seem to hold spectra; pass "
                "layout='rows' to read the first and keep the others as columns"
            )
        y, axis = [*bands], _numbers(bands)
        return Shape("rows", table.top, names, table.decimal, y, axis=axis, labels=labels)
    return None


def _may_be_x(table: Table, column: int, name: str) -> bool:
    is_label = meaning(name).is_id or meaning(name).is_series
    return bool(table.numeric[column]) and not is_label and is_axis(table.column(column))


def without_x(table: Table, *, is_sure: bool) -> Shape:
    """The shape of a table that has no axis either way, if it is one of spectra at all."""
    block, numeric = table.block, np.flatnonzero(table.numeric).tolist()
    names = next(iter(table.headers.values()), [""] * table.width)
    # Names such as V1, V2, V3 mark off the spectrum from the other columns.
    families = _families(table, names).values()
    numbered = next((each for each in families if numeric[len(numeric) // 2] in each), {})
    axis = _numbers(numbered)
    columns = [*numbered] if len(axis) >= (2 if is_sure else _MANY) and is_axis(axis, 1) else []
    is_labelled = bool(numeric and table.filled[: numeric[0]].any())
    is_wide = len(numeric) >= _MANY
    if not (is_sure or (is_labelled and is_wide and (columns or not any(names)))):
        raise _no_axis(table, is_labelled, is_wide and (bool(columns) or not any(names)))
    for row in range(max(table.top - 2, 0), table.top):
        count = sum(position_in(cell) is not None for cell in block.cells(row))
        if row not in table.headers and count > max(2, len(numeric) / 2):
            raise SpectrumError(
                f"the header on line {block.line(row)} has {block.widths[row]} cells, but the "
                f"rows have {table.width}; mend it"
            )
    if len(table.grid) == 1 and not is_sure and is_axis(table.grid.values[0, numeric]):
        raise SpectrumError(
            f"no spectra follow the header on line {block.line(table.top)}; it may be cut short"
        )
    if not numeric:
        raise SpectrumError("no column holds only numbers; pass the right separator=")
    y = columns or numeric
    labels = sorted({*np.flatnonzero(table.filled).tolist()} - {*y})
    return Shape(
        "rows", table.top, names, table.decimal, y, axis=axis if columns else None, labels=labels
    )


def _no_axis(table: Table, is_labelled: bool, is_matrix: bool) -> SpectrumError:
    line = table.block.line(table.top)
    is_plain = not table.headers and table.numeric[table.filled].all() and len(table.grid) > 4
    if not is_matrix and (is_labelled or not is_plain):
        return NotSpectraError(
            f"its table at line {line} has no x along the header or down a column; "
            "if it holds spectra, pass layout='rows' or layout='columns'"
        )
    return SpectrumError(
        f"neither the first row (line {line}) nor the first column is in order, as x would be; "
        "pass layout='rows' for a spectrum a row, or layout='columns' for a spectrum a column"
    )
