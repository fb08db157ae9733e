"""Prints the table of docs/performance.md. Name workloads to run only those."""

import sys
from importlib.metadata import version
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from threadpoolctl import threadpool_limits

import specprep as sp
import workloads
from specprep import _native
from timing import HEADER

TURNS = 3


def main(names):
    known = {workload.__name__: workload for workload in workloads.ALL}
    if unknown := set(names) - set(known):
        sys.exit(f"no workload {unknown.pop()}; there are: {', '.join(known)}")
    packages = ("specprep", "polars", "numpy", "scipy", "pybaselines", "chemotools")
    print(", ".join(f"{name} {version(name)}" for name in packages), _native.simd_levels()[0])
    print(HEADER)
    with threadpool_limits(1):
        for name in names or known:
            sp.set_threads(1)
            # A shared machine speeds up and slows down by the second. Taking turns several times
            # gives each side the same chance of a quiet spell.
            turns = [list(known[name]()) for _ in range(1 if name == "folders" else TURNS)]
            for rows in zip(*turns, strict=True):
                ours, theirs = min(row.ours for row in rows), min(row.theirs for row in rows)
                print(rows[0]._replace(ours=ours, theirs=theirs), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
