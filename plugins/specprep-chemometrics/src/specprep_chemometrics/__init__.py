"""Baselines, scatter correction and despiking for Raman, NIR and FTIR spectra."""

from specprep_chemometrics import mdatools
from specprep_chemometrics._polynomials import Imodpoly, Modpoly
from specprep_chemometrics._steps import Airpls, Als, Arpls, Despike, Emsc, RequirePoints

__all__ = [
    "Airpls",
    "Als",
    "Arpls",
    "Despike",
    "Emsc",
    "Imodpoly",
    "Modpoly",
    "RequirePoints",
    "mdatools",
]
