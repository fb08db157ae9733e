"""Simulated spectra, for the demo, the app and the step contract. All are seeded."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from specprep._core.batch import Floats
from specprep._polars.reshaping import from_matrix

_SPECIES = ("species_a", "species_b", "species_c", "species_d")
_SPOTS, _REPLICATES = 6, 2
# A linear time-of-flight instrument that records from about m/z 1,950 to 20,200.
_ACQUISITION = {"TD": 21_000, "DELAY": 19_400, "DW": 2, "ML1": 5.4e6, "ML2": 400.0, "ML3": 0}


class _Shot(NamedTuple):
    sample: str
    spot: str
    replicate: int
    counts: NDArray[np.int64]

    @property
    def id(self) -> str:
        return f"{self.sample}/0_{self.spot}/{self.replicate}/1SLin"


def _masses() -> Floats:
    time = _ACQUISITION["DELAY"] + _ACQUISITION["DW"] * np.arange(_ACQUISITION["TD"])
    return np.square((time - _ACQUISITION["ML2"]) / math.sqrt(1e12 / _ACQUISITION["ML1"]))


def _bands(x: Floats, centres: Floats, widths: Floats, heights: Floats) -> Floats:
    """A sum of Lorentzians squared: sharp tips, and tails that reach the neighbours."""
    shapes = (1 + np.square((x - centres[:, None]) / widths[:, None])) ** -2.0
    return np.asarray((heights[:, None] * shapes).sum(axis=0))


def _shots() -> Iterator[_Shot]:
    random = np.random.default_rng(2022)
    x = _masses()

    def proteins(count: int) -> Floats:
        masses = np.exp(random.uniform(np.log(2300), np.log(14_000), count))
        return np.stack([masses, random.lognormal(7.2, 0.9, count) * (4000 / masses)])

    common = proteins(14)
    for row, sample in zip("ABCD", _SPECIES, strict=True):
        masses, heights = np.hstack([common, proteins(36)])
        for column in range(1, _SPOTS + 1):
            # Each spot's crystals have their own yield, matrix background and height, and so drift.
            amounts = heights * random.lognormal(0, 0.2, len(heights))
            matrix, drift = random.uniform(1500, 4500), random.normal(0, 4e-4)
            for replicate in range(1, _REPLICATES + 1):
                centres = masses * (1 + drift + random.normal(0, 5e-5))
                baseline = matrix * np.exp(-(x - 2000) / 1400) + 250 * np.exp(-x / 9000) + 15
                rate = baseline + _bands(x, centres, centres / 650, amounts)
                counts = random.poisson(rate * random.lognormal(0, 0.3))
                yield _Shot(sample, f"{row}{column}", replicate, counts)


def plate() -> pl.DataFrame:
    """MALDI-TOF spectra of four made-up species, as reading `write_plate`'s folder gives them."""
    shots = list(_shots())
    labels = pl.DataFrame([{"id": s.id, "sample": s.sample, "spot": s.spot} for s in shots])
    return labels.hstack(from_matrix([shot.counts for shot in shots], _masses()))


def write_plate(folder: Path) -> int:
    """Write the plate as Bruker flex folders, and return the number of spectra."""
    count = 0
    for shot in _shots():
        place = folder / shot.id
        place.mkdir(parents=True, exist_ok=True)
        shot.counts.astype("<i4").tofile(place / "fid")
        fields = _ACQUISITION | {"BYTORDA": 0, "SPType": 0, "TLift": 0, "SPOTNO": f"<{shot.spot}>"}
        lines = ["##TITLE= Simulated by specprep", *(f"##${k}= {v}" for k, v in fields.items())]
        (place / "acqu").write_text("\n".join([*lines, "##END=\n"]), encoding="latin-1")
        count += 1
    return count


def raman() -> pl.DataFrame:
    """Raman spectra of a made-up analyte in a solvent, with fluorescence and cosmic spikes."""
    random = np.random.default_rng(1928)
    x = np.arange(300.0, 1900.0, 2.0)
    analyte = _bands(
        x, *np.array([[620, 1002, 1032, 1604], [12, 8, 10, 16], [250, 1400, 420, 520.0]])
    )
    solvent = _bands(
        x, *np.array([[434, 882, 1096, 1454], [22, 14, 20, 26], [200, 1300, 380, 560.0]])
    )
    concentrations = np.round(random.uniform(0.05, 1.0, 60), 3)
    spectra = []
    for concentration in concentrations:
        glow = random.uniform(600, 2200) * np.exp(-np.square((x - random.normal(1200, 120)) / 800))
        rate = random.lognormal(0, 0.2) * (concentration * analyte + solvent) + glow + 150
        counts = random.poisson(4 * rate).astype(np.float64)
        for place in random.integers(5, len(x) - 5, random.poisson(0.4)):
            counts[place] += random.integers(4000, 12_000)
        spectra.append(counts)
    ids = [f"S{number:02}" for number in range(1, len(spectra) + 1)]
    return pl.DataFrame({"id": ids, "concentration": concentrations}).hstack(
        from_matrix(spectra, x)
    )


def generic() -> pl.DataFrame:
    """Positive spectra on an even x from 0 to 21,000, which suit the settings of most steps."""
    random = np.random.default_rng(1)
    x = np.arange(0.0, 21_000.5, 2.0)
    centres = np.linspace(300, 20_500, 60) + random.uniform(-60, 60, 60)
    signal = _bands(x, centres, np.full(60, 12.0), random.uniform(300, 3000, 60))
    rates = [random.uniform(0.5, 2) * signal + random.uniform(80, 120) - x / 700 for _ in range(11)]
    return from_matrix(random.poisson(rates), x)
