"""One row for each group of replicates."""

from collections.abc import Callable
from typing import Literal

import polars as pl

from specprep import _native
from specprep._across.arguments import By, CheckedFrame, Frame, choice, warn, with_spectra
from specprep._core.batch import Batch

_Method = Literal["mean", "median", "sum"]


def average(
    spectra: Frame, by: By, method: _Method = "mean", *, x: str = "x", intensity: str = "intensity"
) -> pl.DataFrame:
    """One spectrum for each group of the columns `by`, in order of first appearance; None for all.

    A group takes the x of its first spectrum. The others are interpolated onto it, and count only
    where they reach. Null and all-zero spectra are left out. Columns with one value in each group
    are kept; an `id` that differs becomes the group's values of `by`, joined by "/".
    """
    checked = CheckedFrame(spectra, x, intensity, peaks=False)
    result = _combined(checked, by, method, _native.statistics.average)
    ends = pl.col(x).list.first(), pl.col(x).list.last()
    spans = checked.frame.select(low=pl.min_horizontal(ends), high=pl.max_horizontal(ends))
    spans = spans.with_columns(group=checked.groups(by)).filter(checked.valid)
    low, high = pl.col("low").first().over("group"), pl.col("high").first().over("group")
    overlap = pl.min_horizontal("high", high) - pl.max_horizontal("low", low)
    if count := spans.select((overlap < (high - low) / 2).sum()).item():
        warn(
            f"{count} spectra cover under half the x of their group's first, and count only there; "
            "group them apart, or trim all to one range"
        )
    return result


def merge_peaks(
    peaks: Frame, by: By, method: _Method = "mean", *, x: str = "x", intensity: str = "intensity"
) -> pl.DataFrame:
    """One peak list for each group of binned peak lists, with rows and columns as `average` gives.

    It has a peak wherever any of them does, whose intensity and `snr` combine those that do.
    """
    checked = CheckedFrame(peaks, x, intensity, peaks=True)
    result = _combined(checked, by, method, _native.statistics.merge_peaks)
    before, after = (frame[x].list.len() for frame in (checked.frame, result))
    if (after > 0).sum() < (before > 0).sum() and after.sum() == before.sum():
        warn("no two spectra of a group have a peak at the same x; use bin_peaks first")
    return result


def _combined(
    checked: CheckedFrame,
    by: By,
    method: str,
    combine: "Callable[[_native._Columns, list[int], str], _native._Columns]",
) -> pl.DataFrame:
    choice(method, ["mean", "median", "sum"])
    groups = checked.groups(by)
    batch = Batch(*combine(checked.batch._columns, checked.valid_groups(groups), method))

    # A group is described by its first row that took part, or failing that by its first.
    rows = pl.DataFrame({"group": groups, "valid": checked.valid}).with_row_index("row")
    first = rows.sort("group", ~pl.col("valid"), "row").filter(pl.col("group").is_first_distinct())
    leaders = first["row"].gather(groups)
    heads = []
    for series in checked.frame:
        if series.name in checked.layout.names:
            heads.append(series.clear(first.height))
        elif series.name == "error" or series.eq_missing(series.gather(leaders)).all():
            heads.append(series.gather(first["row"]))
        elif series.name == "id":
            heads.append(_names(checked.frame.select(checked.keys(by)), first["row"]))
    return with_spectra(pl.DataFrame(heads), checked.layout, batch, first["valid"].to_numpy())


def _names(keys: pl.DataFrame, rows: pl.Series) -> pl.Series:
    if not keys.width:
        return pl.Series("id", ["all"])
    return pl.Series("id", ["/".join(map(str, values)) for values in keys[rows].iter_rows()])
