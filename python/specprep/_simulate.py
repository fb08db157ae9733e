"""Simulated spectra, for the demo, the app and the step contract. All are seeded."""

import json
import math
import uuid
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
        _write_bruker(folder / shot.id, shot.spot, shot.counts)
        count += 1
    return count


def _write_bruker(place: Path, spot: str, counts: NDArray[np.int64], **more: str) -> None:
    place.mkdir(parents=True, exist_ok=True)
    counts.astype("<i4").tofile(place / "fid")
    fields = _ACQUISITION | {"BYTORDA": 0, "SPType": 0, "TLift": 0, "SPOTNO": f"<{spot}>"} | more
    lines = ["##TITLE= Simulated by specprep", *(f"##${k}= {v}" for k, v in fields.items())]
    (place / "acqu").write_text("\n".join([*lines, "##END=\n"]), encoding="latin-1")


def _isolates(count: int, seed: int) -> Iterator[tuple[bool, NDArray[np.int64]]]:
    """Whether each isolate of one made-up species is resistant, and its spectrum.

    Every other one is, and makes one more protein.
    """
    x, species = _masses(), np.random.default_rng(5)
    masses = np.append(np.exp(species.uniform(np.log(2300), np.log(14_000), 12)), 2415.0)
    heights = np.append(species.lognormal(7.2, 0.7, 12), 1500.0)
    random = np.random.default_rng(seed)
    for number in range(count):
        is_resistant = number % 2 == 1
        amounts = heights * random.lognormal(0, 0.3, len(heights))
        amounts[-1] *= is_resistant
        centres = masses * (1 + random.normal(0, 2e-4))
        baseline = random.uniform(1500, 4500) * np.exp(-(x - 2000) / 1400) + 100
        yield is_resistant, random.poisson(baseline + _bands(x, centres, centres / 650, amounts))


def write_biotyper_run(folder: Path, sheet: Path) -> None:
    """Write a Biotyper run of six isolates, and a lab's sheet that lacks the last of them."""
    analytes, rows = [], ["isolate,ward,resistant"]
    for number, (is_resistant, counts) in enumerate(_isolates(6, seed=1), 1):
        name = f"{number:05}"
        key = str(uuid.uuid5(uuid.NAMESPACE_OID, name))
        time = f"<2024-03-05T09:{number:02}:00+01:00>"
        place = folder / key / f"0_A{number}/1/1SLin"
        _write_bruker(place, f"A{number}", counts, AQ_DATE=time, INSTRUM="<simulated>")
        analytes.append({"AnalyteUid": key, "AnalyteId": name})
        (folder / key / "info").write_text(json.dumps(analytes[-1]))
        rows.append(f"{name},{'ABC'[number % 3]},{str(is_resistant).lower()}")
    (folder / "runInfo.json").write_text(json.dumps({"Analytes": analytes}))
    sheet.write_text("\n".join(rows[:-1]) + "\n")


def write_driams_site(folder: Path) -> None:
    """Write `raw/` and `id/` as DRIAMS lays them out, with two years of twelve isolates each."""
    for year in (2017, 2018):
        raw, labels = folder / "raw" / str(year), folder / "id" / str(year)
        for place in (raw, labels):
            place.mkdir(parents=True, exist_ok=True)
        rows = ["code,species,Oxacillin"]
        for number, (is_resistant, counts) in enumerate(_isolates(12, seed=year)):
            code = str(uuid.uuid5(uuid.NAMESPACE_OID, f"{year}/{number}"))
            with (raw / f"{code}.txt").open("wb") as file:
                file.write(f'# Simulated by specprep\n# {code}\n"mass" "intensity"\n'.encode())
                table = pl.DataFrame([_masses().round(2), counts])
                table.write_csv(file, include_header=False, separator=" ")
            result = "SR"[is_resistant] if number else "-"  # The first was never tested.
            rows.append(f"{code},species_a,{result}")
        (labels / f"{year}_clean.csv").write_text("\n".join(rows) + "\n")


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


def raman_map() -> pl.DataFrame:
    """A carbon film with a graphitic flake, a scratch across that, and two fluorescent specks."""
    random = np.random.default_rng(1970)
    x = np.arange(1100.0, 1850.0, 3.0)
    down, across = (grid.reshape(-1, 1) for grid in np.mgrid[1:37, 1:49])

    def blob(column: float, row: float, radius: float) -> Floats:
        return np.asarray(np.exp(-(np.hypot(across - column, down - row) ** 2) / radius**2))

    def band(position: Floats | float, fwhm: Floats, height: Floats) -> Floats:
        return np.asarray(height / (1 + np.square(2 * (x - position) / fwhm)))

    # The flake is a hexagon, which is everywhere within three pairs of parallel edges.
    angles = np.radians([15, 75, 135])
    reach = np.abs((across - 23) * np.cos(angles) + (down - 18) * np.sin(angles))
    flake = 1 / (1 + np.exp(2 * (reach.max(axis=1, keepdims=True) - 13)))
    scratch = np.exp(-np.square((down - 9 - 0.4 * across) / 1.3))
    disorder = 1 - 0.85 * flake * (1 - 0.7 * scratch)
    height = 900 + 900 * flake
    glow = 300 + 4 * across + 1500 * (blob(41, 7, 3) + blob(7, 29, 2.5))
    rate = (
        band(1350.0, 45 + 45 * disorder, 1.1 * disorder * height)
        + band(1580 + 14 * disorder, 18 + 42 * disorder, height)
        + glow * (1 + (x - 1100) / 1500)
    )
    places = pl.DataFrame({"pixel_x": across.ravel(), "pixel_y": down.ravel()})
    ids = places.select(id=pl.format("x{}y{}", "pixel_x", "pixel_y"))
    return ids.hstack(places).hstack(from_matrix(random.poisson(rate), x))


def generic() -> pl.DataFrame:
    """Positive spectra on an even x from 0 to 21,000, which suit the settings of most steps."""
    random = np.random.default_rng(1)
    x = np.arange(0.0, 21_000.5, 2.0)
    centres = np.linspace(300, 20_500, 60) + random.uniform(-60, 60, 60)
    signal = _bands(x, centres, np.full(60, 12.0), random.uniform(300, 3000, 60))
    rates = [random.uniform(0.5, 2) * signal + random.uniform(80, 120) - x / 700 for _ in range(11)]
    return from_matrix(random.poisson(rates), x)
