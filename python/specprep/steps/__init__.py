"""The built-in steps, as typed classes."""

from specprep._hookspecs import hookimpl as _hookimpl
from specprep._step import Step as _Step
from specprep.steps._baselines import ConvexHull, MedianBaseline, Snip, Tophat
from specprep.steps._grid import Bin, Resample, Trim, TrimTails
from specprep.steps._intensity import Absorbance, Clip, KubelkaMunk, Log, Sqrt
from specprep.steps._matching import Align, PeakFeatures
from specprep.steps._peaks import Monoisotopic, Noise, Peaks
from specprep.steps._scaling import Normalize, Pqn, Scale, Snv, Tic
from specprep.steps._smoothing import MedianFilter, MovingAverage, Savgol, Whittaker

__all__ = [
    "Absorbance",
    "Align",
    "Bin",
    "Clip",
    "ConvexHull",
    "KubelkaMunk",
    "Log",
    "MedianBaseline",
    "MedianFilter",
    "Monoisotopic",
    "MovingAverage",
    "Noise",
    "Normalize",
    "PeakFeatures",
    "Peaks",
    "Pqn",
    "Resample",
    "Savgol",
    "Scale",
    "Snip",
    "Snv",
    "Sqrt",
    "Tic",
    "Tophat",
    "Trim",
    "TrimTails",
    "Whittaker",
]


@_hookimpl(specname="specprep_steps")
def _specprep_steps() -> list[type[_Step]]:
    return [globals()[name] for name in __all__]
