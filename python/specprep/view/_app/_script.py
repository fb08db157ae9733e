"""The work in the app as a Python script."""

from pydantic_core import to_jsonable_python

from specprep._step import Step, learns, parameters_of
from specprep.view._app._spectra import Spectra
from specprep.view._app._workspace import Workspace


def script(workspace: Workspace) -> str:
    lines = ["import specprep as sp", ""]
    if workspace.model:
        lines += [f"pipeline = sp.Pipeline.load({workspace.model!r})"]
    else:
        steps = [f"    {_call(step)}," for step in workspace.steps]
        lines += ["pipeline = sp.Pipeline([", *steps, "])"]
    lines += ["", f"spectra = {_reading(workspace.first)}"]
    if not workspace.model and any(learns(type(step)) for step in workspace.steps):
        lines += ["pipeline.fit(spectra, on_error='flag')"]
    lines += ["result = pipeline.transform(spectra, on_error='flag')"]
    if workspace.second:
        lines += ["", f"second = {_reading(workspace.second)}"]
        lines += ["second_result = pipeline.transform(second, on_error='flag')"]
    return "\n".join([*lines, ""])


def _call(step: Step) -> str:
    values = {key: to_jsonable_python(getattr(step, key)) for key in parameters_of(type(step))}
    return f"sp.step({step.name!r}{''.join(f', {k}={v!r}' for k, v in values.items())})"


def _reading(spectra: Spectra | None) -> str:
    paths = list(spectra.paths) if spectra else ["your-spectra"]
    options = {**(spectra.options if spectra else {}), "on_error": "flag"}
    keywords = ", ".join(f"{key}={value!r}" for key, value in options.items())
    return f"sp.read({paths[0] if len(paths) == 1 else paths!r}, {keywords})"
