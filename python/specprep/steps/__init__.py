"""The built-in steps, as typed classes."""

from specprep._hookspecs import hookimpl as _hookimpl
from specprep._step import Step as _Step
from specprep.steps._baselines import Snip
from specprep.steps._grid import Bin, Resample, Trim, TrimTails
from specprep.steps._intensity import Absorbance, Clip, KubelkaMunk, Sqrt
from specprep.steps._peaks import Noise, Peaks
from specprep.steps._scaling import Normalize, Scale, Snv, Tic
from specprep.steps._smoothing import Savgol, Whittaker

__all__ = [
    "Absorbance",
    "Bin",
    "Clip",
    "KubelkaMunk",
    "Noise",
    "Normalize",
    "Peaks",
    "Resample",
    "Savgol",
    "Scale",
    "Snip",
    "Snv",
    "Sqrt",
    "Tic",
    "Trim",
    "TrimTails",
    "Whittaker",
]


@_hookimpl(specname="specprep_steps")
def _specprep_steps() -> list[type[_Step]]:
    return [globals()[name] for name in __all__]
