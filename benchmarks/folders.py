"""19,200 Bruker spectra to DRIAMS features in Parquet, as a whole process, by each route."""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import polars as pl

import specprep as sp
from support import assert_close, data
from support.r import DRIAMS, binned, maldiquant
from timing import Row, best
from workloads import SPECPREP

PLATES, TURNS = 200, 3
# R's time is in proportion to the plates, and all of them would take it seven minutes.
PLATES_IN_R = 12
SCAN = """if True:
    import sys, specprep as sp
    sp.set_threads(2)
    sp.write(sp.preset("driams").transform(sp.scan(sys.argv[1])), sys.argv[2])
"""


def _zipped(plates, path, compression):
    with zipfile.ZipFile(path, "w", compression, compresslevel=1) as archive:
        for file in sorted(plates.rglob("*")):
            if file.is_file():
                archive.write(file, file.relative_to(plates))
    return path


def folders():
    with tempfile.TemporaryDirectory() as scratch:
        plates, output = Path(scratch, "plates"), Path(scratch, "features.parquet")
        shutil.copytree(data("maldi/species"), plates / "000", copy_function=shutil.copyfile)
        for copy in range(1, PLATES):
            shutil.copytree(plates / "000", plates / f"{copy:03}", copy_function=os.link)
        deflated = _zipped(plates, Path(scratch, "plates.zip"), zipfile.ZIP_DEFLATED)
        commands = {
            "folders": [SPECPREP, "run", "driams", plates, "-o", output, "--threads", "2"],
            "the same from a deflated zip": [
                SPECPREP,
                "run",
                "driams",
                deflated,
                "-o",
                output,
                "--threads",
                "2",
            ],
            "the same through `sp.scan`": [sys.executable, "-c", SCAN, plates, output],
        }
        # R takes a plate at a time, so that it holds little. It neither bins nor writes.
        script = f"""{DRIAMS}
        for (plate in list.dirs("{plates.as_posix()}", recursive = FALSE)[1:%d])
          s <- suppressWarnings(driams(MALDIquantForeign::importBrukerFlex(plate, verbose = FALSE)))
        s[order(sapply(s, function(one) metaData(one)$file), method = "radix")]
        """
        expected = [binned(x, y) for x, y in maldiquant(script % 1)]
        times = {name: [] for name in [*commands, "R"]}
        for turn in range(TURNS):
            for name, command in commands.items():
                times[name] += [
                    best(partial(subprocess.run, command, check=True, capture_output=True), 1)
                ]
                if turn == 0:
                    found = sp.to_matrix(pl.read_parquet(output, columns=["intensity"]))
                    assert_close(found[:96], expected)
                    assert (found.reshape(PLATES, 96, -1) == found[:96]).all()
                    del found
                output.unlink()
            # The time of one plate takes R's start and the transfer of the result out of the rest.
            few, many = (best(partial(maldiquant, script % n), 1) for n in (1, 1 + PLATES_IN_R))
            times["R"] += [(many - few) * PLATES / PLATES_IN_R]
    ours, r = min(times.pop("folders")), min(times.pop("R"))
    yield Row(
        "19,200 Bruker folders to Parquet, whole process",
        "MALDIquant, one core",
        2,
        ours,
        r,
        30,
        50,
    )
    for name, others in times.items():
        yield Row(name, "specprep on folders", 2, min(others), ours, 1 / 1.15)
