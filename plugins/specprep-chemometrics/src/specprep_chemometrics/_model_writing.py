"""Steps as an mda.tools model file."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import specprep as sp
from specprep_chemometrics._model_format import (
    ALS_SOLVES,
    CENTERS,
    NORMS,
    SCALES,
    Method,
    savgol_weights,
)
from specprep_chemometrics._steps import Als, Despike, Emsc, RequirePoints, reference_of

_LABELS = 8


class _Entry(NamedTuple):
    method: Method
    label: str
    settings: list[float]
    learned: list[float]


def to_document(steps: Sequence[sp.Step], points: int | None) -> dict[str, Any]:
    for number, step in enumerate(steps, 1):
        if not step.is_fitted:
            raise sp.NotFittedError(f"step {number} ({step.name}) is not fitted; call fit first")
        if not _is_supported(step):
            raise sp.ParameterError(
                f"mda.tools has nothing like step {number}, {step}; change it, or use Pipeline.save"
            )
    points = _input_points(steps, points)
    kept = range(points)
    entries = []
    for step in steps:
        if isinstance(step, sp.steps.TrimTails):
            kept = kept[step.left : max(0, len(kept) - step.right)]
            if not kept:
                raise sp.ParameterError(f"trim_tails leaves nothing of {points} points")
        if not isinstance(step, RequirePoints):
            entries.append(_entry(step, kept, points))
    if len(entries) > _LABELS:
        raise sp.ParameterError(f"a model has room for {_LABELS} steps; use Pipeline.save")
    arrays = {
        "ml": [int(entry.method) for entry in entries],
        "mpl": [len(entry.settings) for entry in entries],
        "mp": [value for entry in entries for value in entry.settings],
        "mpl_new": [len(entry.learned) for entry in entries],
        "mp_new": [value for entry in entries for value in entry.learned],
    }
    document: dict[str, Any] = {
        key: {"__type": "Float64Array" if key in ("mp", "mp_new") else "Int32Array", "data": data}
        for key, data in arrays.items()
    }
    labels = [entry.label for entry in entries] + [""] * (_LABELS - len(entries))
    return document | {"npred": points, "class": ["prepmodel"], "info": labels}


def _is_supported(step: sp.Step) -> bool:
    if type(step).__module__.split(".")[0] not in ("specprep", __package__):
        return False  # A subclass may compute anything.
    match step:
        case sp.steps.Normalize():
            return step.method in NORMS and step.at is None
        case sp.steps.Savgol():
            return (step.clamp, step.edges, step.per) == (False, "fit", "point")
        case Als():
            return (step.output, step.max_iter, step.ignore) == ("corrected", ALS_SOLVES, None)
        case Emsc():
            return not step.interferents and step.weights is None
        case Despike():
            return step.method == "whitaker_hayes"
    plain = (sp.steps.Snv, sp.steps.Scale, sp.steps.TrimTails, RequirePoints)
    return isinstance(step, plain)


def _input_points(steps: Sequence[sp.Step], given: int | None) -> int:
    counts = set() if given is None else {given}
    trimmed = 0
    for step in steps:
        if isinstance(step, sp.steps.TrimTails):
            trimmed += step.left + step.right
        elif isinstance(step, RequirePoints):
            counts.add(trimmed + step.points)
        elif isinstance(step, Emsc):
            counts.add(trimmed + len(reference_of(step)))
        elif isinstance(step, sp.steps.Scale) and step.learned:
            counts.add(trimmed + len(step.learned.center))
    if not counts or min(counts) < 1:
        raise sp.ParameterError("the model must state the length of its spectra; pass points=")
    if len(counts) > 1:
        raise sp.ParameterError(f"the steps and points= disagree on the length: {sorted(counts)}")
    return counts.pop()


def _padded(values: Sequence[float], length: int) -> list[float]:
    return [*values, *[0.0] * (length - len(values))]


def _entry(step: sp.Step, kept: range, points: int) -> _Entry:
    """The web app sizes its scratch space by `points`, the length of the untrimmed input."""
    settings: list[float]
    match step:
        case sp.steps.Normalize(index=int(index)):
            if index >= len(kept):
                raise sp.ParameterError(f"normalize has index {index}, of {len(kept)} points")
            settings = [NORMS.index("variable"), kept[index]]
            return _Entry(Method.NORMALIZE, f"var #{kept[index] + 1}", settings, settings)
        case sp.steps.Snv() | sp.steps.Normalize():
            norm = getattr(step, "method", "snv")
            return _Entry(Method.NORMALIZE, norm, [NORMS.index(norm), 0], [NORMS.index(norm), 0])
        case sp.steps.Savgol():
            settings = [step.window, step.order, step.derivative]
            label = ", ".join(map(str, settings))
            return _Entry(Method.SAVGOL, label, settings, savgol_weights(step).tolist())
        case sp.steps.Scale() if step.learned:
            settings = [CENTERS.index(step.center), SCALES.index(step.scale)]
            label = f"{step.center}/{step.scale}".replace("none", "no")
            learned = _padded(step.learned.center + step.learned.scale, 2 * points)
            return _Entry(Method.SCALE, label, settings, learned)
        case Emsc():
            terms, reference = step.degree + 2, np.array(reference_of(step))
            t = np.linspace(-1, 1, len(kept))
            columns = [t**0, reference, *(t**k for k in range(1, step.degree + 1)), t, reference]
            values = [0, terms, *np.concatenate(columns).tolist()]
            learned = _padded(values, 2 + points * (terms + 2) + terms)
            return _Entry(Method.BASELINE, f"emsc ({step.degree})", [0, step.degree, 0], learned)
        case Als():
            settings = [1, round(math.log10(step.lam), 14), step.p]
            label = f"als ({settings[1]:g},{step.p:g})"
            return _Entry(Method.BASELINE, label, settings, _padded(settings, 3 + points))
        case sp.steps.TrimTails():
            settings = [kept.start, kept.stop]
            return _Entry(Method.TRIM, f"left: {kept.start} right: {kept.stop}", settings, settings)
        case Despike():
            settings = [step.window, step.threshold]
            learned = _padded(settings, 2 + 3 * points + step.window)
            return _Entry(Method.SPIKES, f"{step.window}/{step.threshold:g}", settings, learned)
    raise AssertionError(step)
