"""The codes of an mda.tools model file, for reading and writing alike."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

import specprep as sp


class Method(IntEnum):
    NORMALIZE = 0
    SAVGOL = 1
    SCALE = 2
    BASELINE = 3
    TRIM = 4
    SPIKES = 5


# A setting's code is its place here.
NORMS = ("snv", "area", "length", "variable")
CENTERS = ("none", "mean", "median")
SCALES = ("none", "sd", "iqr", "range", "pareto")
BASELINES = ("emsc", "als")

ALS_SOLVES = 10


def savgol_weights(step: sp.steps.Savgol) -> NDArray[np.float64]:
    """The window's weights for each of its points in turn."""
    return step(np.eye(step.window)).T.ravel()
