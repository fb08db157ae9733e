"""The titles of axes, from the units that a frame's columns name."""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

Units = Mapping[str, str]
"""What `x_unit` and `y_unit` say, where that is known."""

_X_TITLES = {
    "cm-1": "wavenumber (cm⁻¹)",
    "nm": "wavelength (nm)",
    "um": "wavelength (µm)",
    "eV": "energy (eV)",
}


def units_of(frame: pl.DataFrame) -> Units:
    """A unit is known only if every row names the same one."""
    names = [name for name in ("x_unit", "y_unit") if name in frame.columns]
    found = {name: frame[name].unique().to_list() for name in names}
    return {name: str(units[0]) for name, units in found.items() if len(units) == 1 and units[0]}


def x_title(units: Units, column: str | None) -> str:
    """`column` holds x, if there is one."""
    if column is not None and (unit := units.get("x_unit")):
        return _X_TITLES.get(unit, unit)
    return "x (m/z, wavenumber or wavelength)" if column == "x" else column or "point"


def y_title(units: Units, column: str) -> str:
    unit = units.get("y_unit", column)
    return f"{column} (counts)" if unit == "counts" else unit
