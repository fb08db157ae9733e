"""The model files of the web app at mda.tools/prep."""

import json as _json
import os as _os
from pathlib import Path as _Path

import specprep as _sp
from specprep_chemometrics import _model_writing

__all__ = ["load", "save"]


def load(path: str | _os.PathLike[str]) -> _sp.Pipeline:
    """The model as a fitted pipeline. `Pipeline.load` and `specprep run` take such files too."""
    return _sp.Pipeline.load(path)


def save(
    pipeline: _sp.Pipeline, path: str | _os.PathLike[str], *, points: int | None = None
) -> None:
    """Write a fitted pipeline as a model, or name the step that the web app lacks.

    `points` is the length of the input spectra. It is needed only if no step has learned that.
    """
    text = _json.dumps(_model_writing.to_document(pipeline.steps, points), separators=(",", ":"))
    partial = _Path(f"{_os.fspath(path)}.{_os.getpid()}.partial")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        raise _sp.SpecprepError(f"cannot write {path}: {error.strerror}") from error
    finally:
        partial.unlink(missing_ok=True)
