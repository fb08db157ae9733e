"""The candidates of a search: one alternative from each of some slots."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from specprep._core import pipeline_file
from specprep._core.chunk import Chunk
from specprep._core.errors import ParameterError, SpecprepError
from specprep._core.plan import Plan, centroided_rows
from specprep._core.step import Step
from specprep._plugins import describing
from specprep._plugins.registry import step

Steps = tuple[Step, ...]
Slots = dict[str, list[Steps]]
Alternatives = Sequence[Step | Iterable[Step] | None]
Space = Sequence[Alternatives] | Mapping[str, Alternatives] | str | os.PathLike[str] | None

_MOST_CANDIDATES = 100_000


def slots_of(space: Space, spectra: Chunk) -> Slots:
    """Each slot's name with its distinct alternatives, from any form that `tune` takes."""
    if space is None:
        space = "maldi" if _is_maldi(spectra) else "optical"
    if isinstance(space, str) and space in _BUILT_IN:
        space = _BUILT_IN[space](spectra)
    elif isinstance(space, str | os.PathLike):
        space = _load(Path(space).expanduser())
    if not isinstance(space, Mapping | Sequence):
        raise ParameterError(f"space is a list of slots, not {type(space).__name__}")
    numbered = ((f"slot {number}", slot) for number, slot in enumerate(space, 1))
    named = space.items() if isinstance(space, Mapping) else numbered
    slots = {str(name): _alternatives(name, slot) for name, slot in named}
    if (count := math.prod(map(len, slots.values()))) > _MOST_CANDIDATES:
        raise ParameterError(
            f"the space has {count:,} candidates, and the limit is {_MOST_CANDIDATES:,}; "
            "give fewer alternatives"
        )
    return slots


def describe(steps: Steps) -> str:
    return ", ".join(map(describing.call, steps)) or "none"


def _alternatives(name: str, slot: object) -> list[Steps]:
    if not isinstance(slot, list | tuple) or not slot:
        raise ParameterError(
            f"{name} of the space must be a list of alternatives, as in [None, step('snv')]"
        )
    distinct: list[Steps] = []
    for given in slot:
        is_several = isinstance(given, Iterable) and not isinstance(given, Step | str)
        steps = () if given is None else tuple(given) if is_several else (given,)
        if not all(isinstance(one, Step) for one in steps):
            raise ParameterError(
                f"{name} of the space holds {given!r}, but an alternative is a step, a list of "
                "steps or None; make a step with specprep.step(name, ...)"
            )
        if steps not in distinct:
            distinct.append(steps)
    return distinct


def _load(path: Path) -> dict[str, Alternatives]:
    try:
        document = pipeline_file.parse(path.read_bytes())
        slots = document.get("slots")
        if set(document) != {"slots"} or not isinstance(slots, list):
            raise ParameterError("it must hold only [[slots]], each with a list of alternatives")
        named = [_slot_in_file(number, slot) for number, slot in enumerate(slots, 1)]
        if len(dict(named)) < len(named):
            raise ParameterError("two slots have one name; rename one")
        return dict(named)
    except OSError as error:
        raise ParameterError(
            f"cannot read the space {path}: {error.strerror}; name a TOML file, "
            f"or {' or '.join(_BUILT_IN)}"
        ) from None
    except SpecprepError as error:
        raise type(error)(f"{path}: {error}") from None


def _slot_in_file(number: int, slot: Any) -> tuple[str, Alternatives]:
    is_slot = isinstance(slot, dict) and set(slot) <= {"name", "alternatives"}
    if not (is_slot and isinstance(slot.get("alternatives"), list)):
        raise ParameterError(f"slot {number} must have a list of alternatives, and at most a name")
    lists = (given if isinstance(given, list) else [given] for given in slot["alternatives"])
    try:
        alternatives = [pipeline_file.from_document({"steps": steps}).steps for steps in lists]
    except ParameterError as error:
        raise ParameterError(f"slot {number}: {error}") from None
    return str(slot.get("name", f"slot {number}")), alternatives


def _is_maldi(spectra: Chunk) -> bool:
    """Whether the spectra are peak lists, say m/z, or have points evenly spaced in √x."""
    units = spectra.columns.get("x_unit")
    if _are_peak_lists(spectra) or (units is not None and units[0] == "m/z"):
        return True
    x = None if spectra.spectra._x is None else spectra.spectra._x.row(0)
    if x is None or len(x) < 2000 or not 0 < 2 * x[0] < x[-1]:
        return False
    return bool(np.ptp(steps := np.diff(np.sqrt(x[:: len(x) // 20]))) < 0.1 * steps.mean())


def _are_peak_lists(spectra: Chunk) -> bool:
    return spectra.spectra._snr is not None or centroided_rows(spectra) is not None


def _if_installed(name: str, **parameters: Any) -> list[Step]:
    """The step, unless its plugin is absent or too old to know the parameters."""
    try:
        return [step(name, **parameters)]
    except ParameterError:
        return []


def _despiking(spectra: Chunk) -> dict[str, Alternatives]:
    """A slot for removing spikes, but only if there are some, since it doubles the search."""
    for despike in _if_installed("despike", method="narrow"):
        result = Plan([despike]).run(spectra, strict=False)
        if not result.failures and (result.spectra.intensity != spectra.spectra.intensity).any():
            return {"spikes": [None, despike]}
    return {}


def _optical(spectra: Chunk) -> dict[str, Alternatives]:
    """The space for NIR, Raman, FTIR and UV-Vis spectra, with windows scaled to their length."""
    points = int(np.diff(spectra.spectra.offsets).min())
    narrowest = max(2, round(math.sqrt(points) / 5))
    windows = [2 * half + 1 for half in (narrowest, 2 * narrowest, 4 * narrowest)]
    windows = [window for window in windows if 2 * window <= points]
    # The penalty's reach in points is its fourth root. This one bends over a thirtieth of x.
    lam = float(f"{max(points / 30, 1) ** 4:.0e}")
    by_x = (
        [*_if_installed("polynomial", degree=2), step("convex_hull")] if spectra.spectra._x else []
    )
    return _despiking(spectra) | {
        "baseline": [None, *by_x, *_if_installed("als", lam=lam)],
        "scatter": [None, step("snv"), *_if_installed("emsc"), *_if_installed("emsc", degree=2)],
        "derivative": [
            None,
            *(step("savgol", window=window) for window in windows[1:2]),
            *(step("savgol", window=window, derivative=d) for d in (1, 2) for window in windows),
        ],
        "normalisation": [None, step("snv"), step("normalize")],
    }


def _maldi(spectra: Chunk) -> dict[str, Alternatives]:
    """The space for MALDI-TOF spectra. Each candidate ends in bins over the range they share."""
    column = spectra.spectra._x
    if column is None:
        raise ParameterError("the maldi space needs x, and the data has none")
    ends = np.sort([x[[0, -1]] for row in range(len(column)) if len(x := column.row(row))])
    is_profile = not _are_peak_lists(spectra)
    low, high = (ends[:, 0].max(), ends[:, 1].min()) if is_profile else (ends.min(), ends.max())
    low, high = (2000, 20000) if low < 2100 and 19_000 < high < 22_000 else (low, high)
    if not low < high:
        raise ParameterError("the spectra share no range of x; tune those of one range at a time")
    width = float(f"{(high - low) / 6000:.1g}")
    bins = {"low": math.floor(low), "high": math.ceil(high)}
    on_profiles = {
        "smoothing": [None, step("savgol", window=21, order=3, clamp=True)],
        "baseline": [None, step("snip", iterations=20), step("snip", iterations=100)],
    }
    return {
        "intensity": [
            None,
            [step("clip"), step("sqrt")],
            [step("clip"), step("log", offset=1)],
        ],
        **(on_profiles if is_profile else {}),
        "bins": [step("bin", **bins, width=width * factor) for factor in (1, 2, 4)],
        "normalisation": [None, step("normalize"), step("normalize", method="length")],
    }


_BUILT_IN = {"optical": _optical, "maldi": _maldi}
