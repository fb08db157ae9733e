"""Turns raw spectra into clean ones, peak lists and machine-learning features."""

import importlib as _importlib
import typing as _typing

from specprep import _namespace  # noqa: F401  (registers `.specprep` on Polars expressions)
from specprep._errors import (
    NotFittedError,
    ParameterError,
    PluginError,
    SpecprepError,
    SpecprepWarning,
    SpectrumError,
)
from specprep._native import __version__

if _typing.TYPE_CHECKING:
    from specprep import io, kernels, steps, testing
    from specprep._across import (
        average,
        bin_peaks,
        filter_peaks,
        merge_peaks,
        peak_matrix,
        quality,
        reference_peaks,
    )
    from specprep._batch import Batch
    from specprep._hookspecs import hookimpl
    from specprep._pipeline import Pipeline, preset
    from specprep._registry import register, step, unregister
    from specprep._step import Learned, Step
    from specprep._tables import from_long, from_matrix, from_wide, to_matrix, to_wide
    from specprep._threads import set_threads
    from specprep.io._reading import read, scan
    from specprep.io._writing import write
    from specprep.view._figures import plot

# NumPy and pydantic take longer to import than all the rest, so names load on first use.
_HOMES = {
    "_across": "average bin_peaks filter_peaks merge_peaks peak_matrix quality reference_peaks",
    "_batch": "Batch",
    "_hookspecs": "hookimpl",
    "_pipeline": "Pipeline preset",
    "_registry": "register step unregister",
    "_step": "Learned Step",
    "_tables": "from_long from_matrix from_wide to_matrix to_wide",
    "_threads": "set_threads",
    "io._reading": "read scan",
    "io._writing": "write",
    "view._figures": "plot",
}

__all__ = [
    "Batch",
    "Learned",
    "NotFittedError",
    "ParameterError",
    "Pipeline",
    "PluginError",
    "SpecprepError",
    "SpecprepWarning",
    "SpectrumError",
    "Step",
    "__version__",
    "average",
    "bin_peaks",
    "filter_peaks",
    "from_long",
    "from_matrix",
    "from_wide",
    "hookimpl",
    "io",
    "kernels",
    "merge_peaks",
    "peak_matrix",
    "plot",
    "preset",
    "quality",
    "read",
    "reference_peaks",
    "register",
    "scan",
    "set_threads",
    "step",
    "steps",
    "testing",
    "to_matrix",
    "to_wide",
    "unregister",
    "write",
]

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("io", "kernels", "sklearn", "steps", "testing"):
            return _importlib.import_module(f"specprep.{name}")
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(_importlib.import_module(f"specprep.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'specprep' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
