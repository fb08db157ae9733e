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
            for row in known[name]():
                print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
