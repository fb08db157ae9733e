"""Prints the table of docs/performance.md, and then the rows that miss a target.

Name workloads to run only those.
"""

import sys
from importlib.metadata import version
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from threadpoolctl import threadpool_limits

import reading
import specprep as sp
import workloads
from bands import fit_bands
from compiled import compiled
from each_step import each_step
from folders import folders
from specprep import _native
from timing import HEADER
from tuning import tune

ALL = [*workloads.ALL, compiled, fit_bands, tune, *reading.ALL, folders, each_step]
# These take turns with their peers by themselves, or take long.
ONE_TURN = (folders, compiled, tune)
TURNS = 3


def main(names):
    known = {workload.__name__: workload for workload in ALL}
    if unknown := set(names) - set(known):
        sys.exit(f"no workload {unknown.pop()}; there are: {', '.join(known)}")
    packages = (
        "specprep",
        "polars",
        "numpy",
        "scipy",
        "pybaselines",
        "chemotools",
        "nirs4all-methods",
    )
    print(", ".join(f"{name} {version(name)}" for name in packages), _native.simd_levels()[0])
    print(HEADER)
    table = []
    with threadpool_limits(1):
        for name in names or known:
            sp.set_threads(1)
            # A shared machine speeds up and slows down by the second. Taking turns several times
            # gives each side the same chance of a quiet spell.
            turns = [list(known[name]()) for _ in range(1 if known[name] in ONE_TURN else TURNS)]
            for rows in zip(*turns, strict=True):
                theirs = min(rows, key=lambda row: row.theirs)
                table.append(theirs._replace(ours=min(row.ours for row in rows)))
                print(table[-1], flush=True)
    print("", *sorted(filter(None, (row.shortfall() for row in table))), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
