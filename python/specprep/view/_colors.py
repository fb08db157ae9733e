"""The colour of each spectrum, and the legend that explains it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from specprep._across.pixels import POSITIONS
from specprep._core.errors import ParameterError, suggestion

# The first seven are Okabe and Ito's, which readers with colour blindness can tell apart.
DISTINCT = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"),
    *("#7b52ab", "#8c564b", "#9aa600", "#c2185b", "#00838f"),
)
# Viridis without its yellow end, which a white page swallows.
RAMP = ("#440154", "#3e4a89", "#26828e", "#35b779", "#b5de2b")
_MISSING = "#9ca3af"
_LONGEST = 48
METADATA = (
    *POSITIONS,
    *("x_unit", "y_unit", "acquired", "instrument", "laser_nm", "seconds", "isolate", "code"),
)
"""What readers say of a measurement. These are no property of the sample."""


@dataclass(frozen=True)
class Legend:
    """Either `groups` with their colours, or the `span` of numbers that `RAMP` covers."""

    title: str
    groups: dict[str, str]
    span: tuple[float, float] | None = None

    @classmethod
    def of(cls, values: pl.Series) -> Legend:
        count = values.drop_nulls().n_unique()
        if values.dtype.is_float() or (values.dtype.is_numeric() and count > len(DISTINCT)):
            numbers = values.cast(pl.Float64).to_numpy()
            numbers = numbers[np.isfinite(numbers)]
            if len(numbers) and numbers.min() < numbers.max():
                return cls(values.name, {}, (float(numbers.min()), float(numbers.max())))
        names = map(str, values.drop_nulls().unique().sort())
        return cls(values.name, {n: DISTINCT[i % len(DISTINCT)] for i, n in enumerate(names)})

    @property
    def lists_groups(self) -> bool:
        """With more groups than colours, a list would mislead."""
        return 0 < len(self.groups) <= len(DISTINCT)

    def color(self, value: object) -> str:
        if value is None or self.span is None:
            return _MISSING if value is None else self.groups.get(str(value), _MISSING)
        number = float(str(value))
        if not np.isfinite(number):
            return _MISSING
        stops = np.linspace(*self.span, len(RAMP))
        channels = np.array([list(bytes.fromhex(color[1:])) for color in RAMP]).T
        return "#" + bytes(round(np.interp(number, stops, each)) for each in channels).hex()


def color_columns(schema: pl.Schema) -> list[str]:
    return [name for name, dtype in schema.items() if not (dtype.is_nested() or dtype.is_object())]


def check_color(schema: pl.Schema, color: str | None) -> None:
    if color is not None and color not in (known := color_columns(schema)):
        raise ParameterError(
            f"there is no column {color!r} to colour by; {suggestion(color, known)}"
        )


def telling_column(frame: pl.DataFrame) -> str | None:
    """The first column that sorts the spectra into a few groups, or else that holds a quantity."""
    names = [name for name in color_columns(frame.schema) if name not in ("id", "error", *METADATA)]
    counts = {name: frame[name].drop_nulls().n_unique() for name in names}
    grouping = [name for name in names if 1 < counts[name] <= min(len(DISTINCT), len(frame) - 1)]
    measured = [name for name in names if counts[name] > 1 and frame[name].dtype.is_numeric()]
    return next(iter(grouping + measured), None)


def shortened(label: str) -> str:
    """Ids are often paths, which differ at both ends."""
    half = _LONGEST // 2
    return label if len(label) <= _LONGEST else f"{label[: half - 1]}…{label[-half:]}"
