"""Peak memory of whole runs on 1,920 and on 19,200 MALDI spectra. Linux only.

    python benchmarks/memory.py SPECIES_FOLDER [CASE ...]
    python benchmarks/memory.py --image [ROUTE ...]

The spectra are links to those in SPECIES_FOLDER. The run needs about 20 GB of temporary disk.
With --image, it measures each route on a simulated imzML image of 2 GB instead, and needs 7 GB.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = (1920, 19200)
COMMAND = [sys.executable, "-c", "from specprep.cli import main; main()", "run"]
IN_PYTHON = (
    "import sys, specprep as sp; "
    "sp.write(sp.preset('driams').transform(sp.scan(sys.argv[1])), sys.argv[2])"
)
# A child's peak starts at its parent's size, so a small process starts the one that is measured.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
"""
# Each case's input, its output, and whether it runs from Python rather than the command line.
CASES = {
    f"{'python' if python else 'run'}:{given}:{made}": (given, made, python)
    for python in (False, True)
    for given, made in [
        ("bruker", "out.parquet"),
        ("bruker", "out.csv"),
        ("bruker", "out/"),
        ("raw.parquet", "out.parquet"),
        ("raw.mzML", "out.parquet"),
    ]
}

IMAGE_SIDES, IMAGE_POINTS, IMAGE_LIMIT = (400, 250), 2500, 400
SPECPREP, PYTHON = COMMAND[:-1], [sys.executable, "-c"]
BANDS = """
[[steps]]
step = "bands"
bands = { lipid = [880, 890], other = [755, 765] }

[[steps]]
step = "fit_bands"
bands = { fitted = 885.5 }
low = 870
high = 900
"""
SCAN = "import specprep as sp; image = sp.scan('image.imzML'); "
ROUTES = {
    "run": [*COMMAND, "bands.toml", "image.imzML", "-o", "out.parquet"],
    "no-spectra": [*COMMAND, "bands.toml", "image.imzML", "-o", "out.parquet", "--no-spectra"],
    "report": [*SPECPREP, "report", "bands.toml", "image.imzML", "-o", "out.html"],
    "average": [*PYTHON, SCAN + "sp.average(image, None)"],
    "quality": [*PYTHON, SCAN + "sp.quality(image)"],
    "to_image": [
        *PYTHON,
        SCAN + "sp.to_image(sp.Pipeline.load('bands.toml')(image), 'lipid_area')",
    ],
    "imzml": [*COMMAND, "bands.toml", "image.imzML", "-o", "out.imzML"],
}


def write_image(folder: Path) -> None:
    """100,000 pixels as continuous imzML. pyimzML writes it, as it holds one pixel at a time."""
    import numpy as np
    from pyimzml.ImzMLWriter import ImzMLWriter

    random, x = np.random.default_rng(0), np.linspace(700, 950, IMAGE_POINTS)
    bands = np.exp(-np.square((x - np.array([[885.5], [760.6]])) / 1.2))
    noise = random.normal(20, 2, (101, IMAGE_POINTS))
    options = {"mode": "continuous", "spec_type": "profile", "intensity_dtype": np.float64}
    with ImzMLWriter(str(folder / "image.imzML"), **options) as writer:
        for number, (row, column) in enumerate(np.ndindex(IMAGE_SIDES[::-1])):
            y = np.array([50 + column, 50 + row]) @ bands + noise[number % len(noise)]
            writer.addSpectrum(x, y, (column + 1, row + 1, 1))


def measure_image(*names: str) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        write_image(folder := Path(temporary))
        (folder / "bands.toml").write_text(BANDS)
        print(f"| Route | MiB, of at most {IMAGE_LIMIT} | Wall s | CPU s |\n|---|---|---|---|")
        for name in names or ROUTES:
            peak, wall, cpu = measure(ROUTES[name], folder)
            print(f"| {name} | {peak:.0f} | {wall:.1f} | {cpu:.1f} |", flush=True)
            for made in folder.glob("out.*"):
                made.unlink()


def link_plates(species: Path, folder: Path, spectra: int) -> None:
    first = shutil.copytree(species, folder / "000")
    for copy in range(1, spectra // len(list(first.rglob("fid")))):
        shutil.copytree(first, folder / f"{copy:03}", copy_function=os.link)


def measure(command: list[str], folder: Path) -> tuple[float, float, float]:
    """Peak resident MiB, wall seconds and CPU seconds."""
    started = time.perf_counter()
    launcher = [sys.executable, "-c", LAUNCHER, *command]
    done = subprocess.run(launcher, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    kibibytes, cpu = map(float, done.stdout.split())
    return kibibytes / 1024, time.perf_counter() - started, cpu


def run_case(name: str, folder: Path) -> tuple[float, float, float]:
    given, made, python = CASES[name]
    if not (folder / given).exists():
        (folder / "nothing.toml").write_text("steps = []")
        measure([*COMMAND, "nothing.toml", "bruker", "-o", given], folder)
    if python:
        figures = measure([sys.executable, "-c", IN_PYTHON, given, made], folder)
    else:
        figures = measure([*COMMAND, "driams", given, "-o", made], folder)
    (shutil.rmtree if made.endswith("/") else os.remove)(folder / made)
    return figures


def main(species: str, *names: str) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folders = [Path(temporary, str(size)) for size in SIZES]
        for folder, size in zip(folders, SIZES, strict=True):
            link_plates(Path(species), folder / "bruker", size)
        print(f"| Case | MiB at {SIZES[0]:,} | MiB at {SIZES[1]:,} | Growth | Wall s | CPU s |")
        print("|---|---|---|---|---|---|")
        for name in names or CASES:
            (small, _, _), (large, wall, cpu) = (run_case(name, folder) for folder in folders)
            growth = f"{large / small - 1:+.0%}"
            print(
                f"| {name} | {small:.0f} | {large:.0f} | {growth} | {wall:.1f} | {cpu:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    of_image = sys.argv[1:2] == ["--image"]
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(ROUTES if of_image else CASES):
        raise SystemExit(
            f"{__doc__}\nThe cases are: {', '.join(CASES)}\nThe routes are: {', '.join(ROUTES)}"
        )
    if of_image:
        measure_image(*sys.argv[2:])
    else:
        main(*sys.argv[1:])
