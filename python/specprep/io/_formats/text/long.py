"""Tables with a point a row, in which some columns name the spectrum."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from specprep._core.batch import Rows
from specprep._core.errors import SpectrumError
from specprep.io._formats.text.axes import first_turn
from specprep.io._formats.text.blocks import Mask
from specprep.io._formats.text.columns import Columns
from specprep.io._formats.text.shape import Shape

_MOST_LABELS = 64


def in_long(columns: Columns, *, is_sure: bool) -> Shape | None:
    """The shape of a long table, or None if it is not one."""
    x = columns.named_x
    named = columns.named_y([c for c in columns.numeric if c != x])
    if x is None:
        before = [c for c in columns.numeric if c < (named or columns.numeric or [0])[-1]]
        x = before[-1] if before else None
    y = named or [c for c in columns.numeric if x is not None and c > x]
    if len(y) > 1 and not named:
        y = [c for c in y if not (columns.said[c].is_id or columns.said[c].is_beside)]
    if x is None or len(y) != 1 or not 2 < len(columns.filled) <= _MOST_LABELS:
        if is_sure and len(columns.filled) != 2:
            raise SpectrumError(
                "layout='long' needs one column of x and one of intensities; "
                "make them the last two, or name them x and intensity"
            )
        return None
    snr = columns.snr(y[0])
    others = [c for c in columns.filled if c not in (x, y[0], snr)]
    keys = _keys(columns, x, others)
    if is_sure:
        keys = keys or [c for c in others if c < x]
    elif not keys:
        return None
    elif columns.named_x is None or not named:
        is_last = [x, *y] == columns.filled[-2:] or columns.named_x is not None
        if not (is_last and _runs_within(columns, x, keys)):
            return None
    # Any other column that has one value in each spectrum is kept too.
    spectra = columns.groups(keys) if keys else np.zeros(1, np.int64)
    extras = (c for c in others if keys and not (columns.said[c].is_beside and c > x))
    labels = [c for c in extras if c in keys or columns.groups([*keys, c]).max() == spectra.max()]
    # What has not changed yet may name the spectra, but only the rest of the file can show it.
    keys = [c for c in keys if spectra.any() or columns.said[c].is_id]
    return columns.shape("long", [x], y, snr=snr, labels=labels, keys=keys)


def _keys(columns: Columns, x: int, others: Sequence[int]) -> list[int]:
    """The columns that together name a spectrum."""
    grid, said = columns.table.grid, columns.said
    may_be = [c for c in others if not (said[c].is_beside and c > x)]
    changes = {c: columns.changes([c]) for c in may_be}
    ids = [c for c in may_be if said[c].is_id and len(changes[c]) < len(grid)]
    if not ids and first_turn(columns.table.column(x)) is None and columns.is_axis(x):
        # One x runs through the whole table, so only what never changes can name a spectrum.
        constant = [c for c in may_be if len(changes[c]) == 1 and grid.kinds[0, c]]
        is_big = not columns.table.block.is_last
        return [c for c in constant if is_big or (c < x and not said[c].is_beside)]
    repeating = [c for c in may_be if c in ids or _repeats(columns, c)]
    ids = [c for c in repeating if said[c].is_id]
    if ids and _runs_within(columns, x, ids):
        return sorted({*ids, *_replicates(columns, x, ids, repeating)})
    return [c for c in repeating if c < x or c in ids or c not in columns.numeric] or repeating


def _repeats(columns: Columns, column: int) -> bool:
    grid = columns.table.grid
    if column in columns.numeric:
        return 2 * len(np.unique(grid.values[:, column])) <= len(grid)
    return 2 * (int(columns.groups([column]).max()) + 1) <= len(grid)


def _runs_within(columns: Columns, x: int, keys: Sequence[int]) -> bool:
    """Whether x is an axis within each spectrum that these columns name."""
    order, is_within, goes_on = _steps(columns, x, keys)
    return bool(np.count_nonzero(goes_on) >= 0.9 * np.count_nonzero(is_within) >= len(order) / 3)


def _replicates(
    columns: Columns, x: int, ids: Sequence[int], among: Sequence[int]
) -> Iterator[int]:
    """The columns that change under one id, and only where x starts again."""
    order, is_within, goes_on = _steps(columns, x, ids)
    if (is_within & ~goes_on).any():
        for column in among:
            changes = is_within & (np.diff(columns.groups([column])[order]) != 0)
            if changes.any() and not (changes & goes_on).any():
                yield column


def _steps(columns: Columns, x: int, keys: Sequence[int]) -> tuple[Rows, Mask, Mask]:
    """The rows by spectrum, which steps stay within one, and which of those go x's way."""
    spectra = columns.groups(keys)
    order = np.argsort(spectra, kind="stable")
    values, is_within = columns.table.grid.values[order, x], np.diff(spectra[order]) == 0
    rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
    return order, is_within, max(rises & is_within, falls & is_within, key=np.count_nonzero)
