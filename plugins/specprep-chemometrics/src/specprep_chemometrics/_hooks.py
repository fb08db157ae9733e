"""What this package offers specprep."""

from collections.abc import Mapping
from typing import Any

import specprep as sp
from specprep_chemometrics import _model_reading
from specprep_chemometrics._polynomials import Imodpoly, Modpoly
from specprep_chemometrics._steps import Airpls, Als, Arpls, Despike, Emsc, RequirePoints


@sp.hookimpl
def specprep_steps() -> list[type[sp.Step]]:
    return [Airpls, Als, Arpls, Despike, Emsc, Imodpoly, Modpoly, RequirePoints]


@sp.hookimpl
def specprep_presets() -> dict[str, list[sp.Step]]:
    smooth = sp.steps.Savgol(window=9, order=3)
    despike = Despike(method="narrow")
    return {"raman": [despike, Als(), smooth, sp.steps.Normalize(method="length")]}


@sp.hookimpl
def specprep_import_pipeline(document: Mapping[str, Any]) -> list[sp.Step] | None:
    is_model = document.get("class") in (["prepmodel"], "prepmodel")
    return _model_reading.to_steps(document) if is_model else None
