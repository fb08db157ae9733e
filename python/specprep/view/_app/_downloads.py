"""The files that the app gives."""

from pathlib import Path

import polars as pl

import specprep
from specprep._core.errors import SpecprepError
from specprep._core.fields import saved_values
from specprep._core.pipeline import Pipeline
from specprep._core.step import Step, learns, parameters_of, unfitted
from specprep.view._app._spectra import Spectra
from specprep.view._app._workspace import Outcome, Workspace

DOWNLOADS = {
    "result.csv": "Result as CSV",
    "result.parquet": "Result as Parquet",
    "model.json": "Model, with learned values (JSON)",
    "pipeline.toml": "Pipeline, to fit elsewhere (TOML)",
    "preprocess.py": "Python script",
}


def write(workspace: Workspace, shown: Spectra | None, path: Path) -> str:
    """Write the download that `path` is named for. Returns what the user should know of it."""
    for slot in workspace.slots:
        if slot.on and slot.problem:  # The file would not be what the form shows.
            raise SpecprepError(f"in {slot.kind.name}, {slot.problem}")
    if path.suffix == ".py":
        path.write_text(script(workspace), encoding="utf-8")
        return ""
    if path.suffix == ".toml":
        Pipeline(map(unfitted, workspace.steps)).save(path)
        return ""
    outcome = Outcome(workspace.steps, workspace.first)
    if path.suffix == ".json" and outcome.pipeline is not None:
        outcome.pipeline.save(path)
        return ""
    result, messages = outcome.apply(shown)
    if result is None or not (good := result.filter(pl.col("error").is_null())).height:
        raise SpecprepError(next(iter(messages.values()), "load some spectra first"))
    specprep.write(good.drop("error"), path, pipeline=outcome.pipeline)
    failed = result.height - good.height
    return f"{path.name} leaves out the {failed:,} that failed." if failed else ""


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
    saved = saved_values(step)
    values = {key: saved[key] for key in parameters_of(type(step)) if key in saved}
    return f"sp.step({step.name!r}{''.join(f', {k}={v!r}' for k, v in values.items())})"


def _reading(spectra: Spectra | None) -> str:
    paths = list(spectra.paths) if spectra else ["your-spectra"]
    options = {**(spectra.options if spectra else {}), "on_error": "flag"}
    keywords = ", ".join(f"{key}={value!r}" for key, value in options.items())
    return f"sp.read({paths[0] if len(paths) == 1 else paths!r}, {keywords})"
