"""The ranges of x that a step's parameters name, for a figure to shade."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from pydantic import PydanticUserError

from specprep._core.step import Step
from specprep.steps import Bands, FitBands


class Shade(NamedTuple):
    """With equal ends, it is a line."""

    low: float
    high: float
    label: str = ""


def shades_of(step: Step) -> list[Shade]:
    if isinstance(step, Bands):
        return [_band(name, band) for name, band in step.bands.items()]
    if isinstance(step, FitBands):
        return _fitted(step)
    return [
        Shade(min(pair), max(pair), step.name if name == "ranges" else name)
        for name in _range_fields(type(step))
        for pair in np.reshape(getattr(step, name) or (), (-1, 2)).tolist()
    ]


def fitted_range(step: FitBands) -> Shade:
    return Shade(
        -np.inf if step.low is None else step.low, np.inf if step.high is None else step.high
    )


def _band(name: str, band: tuple[float, float] | dict[str, float]) -> Shade:
    if isinstance(band, dict):
        reach = abs(band["at"]) * band["ppm"] / 1e6
        return Shade(band["at"] - reach, band["at"] + reach, name)
    return Shade(min(band), max(band), name)


def _fitted(step: FitBands) -> list[Shade]:
    shades = [] if step.low is None and step.high is None else [fitted_range(step)]
    for name, band in step.bands.items():
        at = band["at"] if isinstance(band, dict) else band
        assert not isinstance(at, tuple)  # The kernel has refused that.
        shades.append(Shade(at, at, name))
    return shades


@functools.cache
def _range_fields(kind: type[Step]) -> list[str]:
    try:
        fields = kind.model_json_schema(by_alias=False)["properties"]
    except PydanticUserError:  # A plugin's field may be of a type that has no schema.
        return []
    return [
        name
        for name, schema in fields.items()
        if any(option.get("format") == "ranges" for option in (schema, *schema.get("anyOf", ())))
    ]
