"""Peak memory of whole runs on 1,920 and on 19,200 MALDI spectra. Linux only.

    python benchmarks/memory.py SPECIES_FOLDER [CASE ...]

The spectra are links to those in SPECIES_FOLDER. The run needs about 20 GB of temporary disk.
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
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(CASES):
        raise SystemExit(f"{__doc__}\nThe cases are: {', '.join(CASES)}")
    main(*sys.argv[1:])
