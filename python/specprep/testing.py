"""The contract that every step must meet, for a plugin's own tests."""

import importlib as _importlib
import pickle as _pickle
import warnings as _warnings
from collections.abc import Callable as _Callable

import numpy as _np
import polars as _pl

from specprep import _simulate
from specprep._core import errors as _errors
from specprep._core import fields as _fields
from specprep._core import pipeline_file as _pipeline_file
from specprep._core import step as _step
from specprep._core import threads as _threads
from specprep._core.pipeline import Pipeline as _Pipeline
from specprep._plugins import describing as _describing
from specprep._plugins import registry as _registry
from specprep._polars import frames as _frames

__all__ = ["check_step"]


def check_step(step: _step.Step, spectra: _pl.DataFrame | None = None) -> None:
    """Raise AssertionError, naming the rule, unless `step` meets the contract.

    It leaves its input unchanged, and gives the same bits alone or in a batch, on any thread
    count, after saving and loading, and after pickling. So do the columns that it adds. Its fields
    can be described and saved, and hold all that `fit` learns. A step that learns is fitted first.
    `spectra` is a frame that the step can process; by default it is simulated.
    """
    _check_class(type(step))
    with _warnings.catch_warnings():
        _warnings.simplefilter("ignore", _errors.SpecprepWarning)
        if spectra is None:
            spectra = _suitable(step)
        try:
            _check(step, spectra)
        except _errors.SpecprepError as error:
            raise AssertionError(f"{step.name} fails on these spectra: {error}") from error


def _check_class(kind: type[_step.Step]) -> None:
    if reason := _registry.refusal(kind):
        raise AssertionError(f"{kind.name} {reason}")
    for reason in _fields.unsaveable_fields(kind).values():
        raise AssertionError(f"{kind.name} cannot be saved: {reason}")
    try:
        list(_describing.parameters(kind))
    except Exception as error:
        raise AssertionError(f"{kind.name} has a field that cannot be shown: {error}") from error


def _suitable(step: _step.Step) -> _pl.DataFrame:
    spectra = _simulate.generic()
    problems = []
    for frame in (spectra, _registry.step("peaks", snr=5)(spectra)):
        try:
            _Pipeline([step]).fit_transform(frame)
        except _errors.SpecprepError as error:
            problems.append(error)
        else:
            return frame
    raise AssertionError(
        f"{step.name} fails on the simulated spectra ({problems[0]}); "
        "mend it, or pass spectra that suit it"
    ) from problems[0]


def _check(step: _step.Step, spectra: _pl.DataFrame) -> None:
    def require(holds: bool, rule: str) -> None:
        if not holds:
            raise AssertionError(f"{step.name} {rule}")

    def require_same(run: _Callable[[], _pl.DataFrame], when: str) -> None:
        try:
            result = run()
        except Exception as error:
            raise AssertionError(f"{step.name} fails {when}: {error}") from error
        require(result.equals(expected), f"gives another result {when}")

    before, settings = _values(spectra), step.model_dump()
    pipeline = _Pipeline([step]).fit(spectra)
    is_unchanged = _fields.same(step.model_dump(), settings)
    require(is_unchanged, "changes itself in fit, but must return a copy")
    for loss in _pipeline_file.losses(pipeline.steps[0]):
        require(False, f"does not survive saving and loading: {loss}")
    expected = pipeline(spectra)
    require(_np.array_equal(_values(spectra), before), "changes its input")
    # A column of nulls would pass every comparison below.
    for name in pipeline.steps[0].added_columns():
        has_values = expected[name].is_not_null().any()
        require(has_values, f"gives only NaN for {name}; mend it, or pass spectra that suit it")

    require_same(lambda: pipeline(spectra), "when called again")
    require_same(
        lambda: _pl.concat(pipeline(row) for row in spectra.iter_slices(1)),
        "for a spectrum alone than in a batch",
    )
    require_same(lambda: pipeline(spectra.reverse()).reverse(), "with the rows in another order")
    require_same(lambda: pipeline(spectra.lazy()).collect(), "on a lazy frame")
    for threads in (1, 3):
        usual = _threads.set_threads(threads)
        try:
            require_same(lambda: _Pipeline([step]).fit_transform(spectra), f"on {threads} threads")
        finally:
            _threads.set_threads(usual)
    require_same(lambda: _reloaded(pipeline, ".json")(spectra), "after saving and loading as JSON")
    require_same(lambda: _reloaded(pipeline, ".toml")(spectra), "after saving and loading as TOML")
    require_same(lambda: _pickle.loads(_pickle.dumps(pipeline))(spectra), "after pickling")
    try:
        cloudpickle = _importlib.import_module("cloudpickle")
    except ImportError:
        return  # joblib and Dask send steps to their workers with it, where it is installed.
    try:
        sent = cloudpickle.dumps(pipeline)
    except Exception as error:
        raise AssertionError(f"{step.name} cannot be sent to a worker: {error}") from error
    # Loading a class from a notebook would replace the methods of the one that the user holds.
    if type(step).__module__ != "__main__":
        require_same(lambda: _pickle.loads(sent)(spectra), "after cloudpickle")


def _values(spectra: _pl.DataFrame) -> _np.typing.NDArray[_np.float64]:
    batch = _frames.Layout.of(spectra.schema).batch(spectra)
    return _np.concatenate([v for v in (batch.x, batch.intensity, batch.snr) if v is not None])


def _reloaded(pipeline: _Pipeline, suffix: str) -> _Pipeline:
    # By its class and not the registry, so that a step need not be installed to be checked.
    kind = type(pipeline.steps[0])
    text = _pipeline_file.to_text(pipeline._contents(), suffix)
    document = _pipeline_file.parse(text.encode())
    return _Pipeline(*_pipeline_file.from_document(document, lambda _: kind))
