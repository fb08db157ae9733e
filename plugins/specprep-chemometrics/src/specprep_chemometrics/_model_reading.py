"""An mda.tools model file as steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import specprep as sp
from specprep_chemometrics._model_format import (
    ALS_SOLVES,
    BASELINES,
    CENTERS,
    NORMS,
    SCALES,
    Method,
    savgol_weights,
)
from specprep_chemometrics._steps import Als, Despike, Emsc, RequirePoints

_Numbers = NDArray[np.float64]


def to_steps(document: Mapping[str, Any]) -> list[sp.Step]:
    try:
        return _to_steps(document)
    except (ValueError, TypeError, OverflowError) as error:
        raise sp.ParameterError(
            f"this mda.tools model is damaged, or newer than specprep knows: {error}; "
            "download it again, or upgrade specprep-chemometrics"
        ) from None


def _to_steps(document: Mapping[str, Any]) -> list[sp.Step]:
    methods = _array(document, "ml")
    settings, learned = _parts(document, "mp", "mpl"), _parts(document, "mp_new", "mpl_new")
    if not len(methods) == len(settings) == len(learned):
        raise ValueError("ml, mpl and mpl_new differ in length")
    if "npred" not in document:
        raise ValueError("it has no npred")
    points = _whole(np.asarray(document["npred"], dtype=float).item())
    kept = range(points)
    steps = []
    for code, given, values in zip(methods, settings, learned, strict=True):
        step = _step(Method(_whole(code)), given.tolist(), values, kept)
        if isinstance(step, sp.steps.TrimTails):
            kept = kept[step.left : len(kept) - step.right]
        steps.append(step)
    knows_length = any(isinstance(step, Emsc | sp.steps.Scale) for step in steps)
    return steps if knows_length else [RequirePoints(points=points), *steps]


def _step(method: Method, settings: list[float], learned: _Numbers, kept: range) -> sp.Step:
    """`kept` is the part of the input spectrum that is left at this step."""
    n = len(kept)
    match method, settings:
        case Method.NORMALIZE, [code, index]:
            norm = _choice(NORMS, code)
            if norm != "variable":
                return sp.steps.Snv() if norm == "snv" else sp.step("normalize", method=norm)
            if _whole(index) not in kept:
                raise ValueError(f"it normalises by point {index:g}, which is trimmed away")
            return sp.steps.Normalize(method="variable", index=_whole(index) - kept.start)
        case Method.SAVGOL, [window, order, derivative]:
            savgol = sp.steps.Savgol(
                window=_whole(window), order=_whole(order), derivative=_whole(derivative)
            )
            if not np.allclose(
                _first(learned, savgol.window**2), savgol_weights(savgol), atol=1e-7
            ):
                raise ValueError("its Savitzky-Golay weights are not those of its settings")
            return savgol
        case Method.SCALE, [center, scale]:
            centres, scales = _first(learned, 2 * n).reshape(2, n)
            return sp.step(
                "scale",
                center=_choice(CENTERS, center),
                scale=_choice(SCALES, scale),
                learned={"center": centres, "scale": scales},
            )
        case Method.BASELINE, [code, log_lam, p] if _choice(BASELINES, code) == "als":
            return Als(lam=10**log_lam, p=p, max_iter=ALS_SOLVES)
        case Method.BASELINE, [_, degree, _]:
            terms = _whole(degree) + 2
            columns = _first(learned[2:], n * (terms + 2)).reshape(terms + 2, n)
            if learned[1] != terms or not np.array_equal(columns[1], columns[-1]):
                raise ValueError("its EMSC design does not agree with its settings and reference")
            return sp.step("emsc", degree=terms - 2, learned={"reference": columns[1]})
        case Method.TRIM, [first, end]:
            if not kept.start <= first < end <= kept.stop:
                raise ValueError(f"it keeps points {first:g} to {end:g}, which are not all there")
            return sp.steps.TrimTails(
                left=_whole(first) - kept.start, right=kept.stop - _whole(end)
            )
        case Method.SPIKES, [window, threshold]:
            return Despike(window=_whole(window), threshold=threshold)
    raise ValueError(f"method {method.value} does not take {len(settings)} settings")


def _array(document: Mapping[str, Any], key: str) -> _Numbers:
    entry = document.get(key)
    if not (isinstance(entry, dict) and isinstance(entry.get("data"), list)):
        raise ValueError(f"it has no array {key}")
    # A null becomes NaN. That is harmless in scratch space, and the steps refuse it elsewhere.
    return np.array(entry["data"], dtype=np.float64).reshape(len(entry["data"]))


def _parts(document: Mapping[str, Any], key: str, lengths_key: str) -> list[_Numbers]:
    values = _array(document, key)
    lengths = [_whole(length) for length in _array(document, lengths_key)]
    if sum(lengths) != len(values):
        raise ValueError(f"{key} has {len(values)} values, but {lengths_key} counts {sum(lengths)}")
    return np.split(values, np.cumsum(lengths, dtype=int))[:-1]


def _first(values: _Numbers, count: int) -> _Numbers:
    if len(values) < count:
        raise ValueError(f"a method has {len(values)} learned values but needs {count}")
    return values[:count]


def _whole(value: float) -> int:
    if not (value >= 0 and float(value).is_integer()):
        raise ValueError(f"{value:g} stands where a count or a code belongs")
    return int(value)


def _choice(names: Sequence[str], code: float) -> str:
    if _whole(code) >= len(names):
        raise ValueError(f"code {code:g} is none of {', '.join(names)}")
    return names[int(code)]
