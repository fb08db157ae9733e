"""Installs into a fresh environment outside the checkout, and uses what was installed."""

import os
import subprocess
import sys
import venv

import numpy as np
import polars as pl
import pytest

import specprep as sp
from support import ROOT, absent, data

PLUGINS = sorted((ROOT / "plugins").glob("specprep-*"))


class Environment:
    def __init__(self, folder):
        venv.create(folder / "venv", symlinks=os.name == "posix")
        self.folder = folder
        self.bin = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def install(self, *requirements):
        pip = [sys.executable, "-m", "pip", "--quiet", "--python", self.bin / "python"]
        subprocess.run([*pip, "install", "--no-compile", *requirements], check=True)

    def run(self, program, *arguments, status=0):
        command = [self.bin / program, *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    def check_the_main_jobs(self):
        assert "report.html" in self.run("specprep", "demo")
        assert (self.folder / "specprep-demo" / "report.html").stat().st_size > 10_000
        self.run("specprep", "run", "driams", data("maldi/species"), "-o", "features.parquet")
        found = sp.to_matrix(pl.read_parquet(self.folder / "features.parquet"))
        assert found.shape == (96, 6000)
        assert np.array_equal(
            found, sp.to_matrix(sp.preset("driams")(sp.read(data("maldi/species"))))
        )

    def check_the_plugins(self):
        self.run("specprep", "run", "raman", "specprep-demo/raman.csv", "-o", "clean.csv")
        assert "detrend" in self.run("specprep", "steps")
        assert "spc" in self.run("specprep", "info", data("spc/nir.spc"))


def wheel(name):
    found = list((ROOT / "dist").glob(f"{name}-*.whl"))
    return found[0] if found else absent("the wheels that make wheels builds")


USE_THE_EXAMPLE = """
import numpy as np, polars as pl, specprep as sp
frame = pl.DataFrame({"intensity": [[0.0, 4.0, 2.0]]})
results = [
    sp.Pipeline.load("detrend.toml")(frame),
    sp.step("detrend", degree=1)(frame),
    frame.with_columns(pl.col("intensity").specprep.detrend(degree=1)),
]
print([np.allclose(sp.to_matrix(result), [-1, 2, -1]) for result in results])
"""


def test_from_wheels_the_core_alone_and_then_each_plugin(tmp_path):
    fresh = Environment(tmp_path)
    fresh.install(wheel("specprep"))
    fresh.check_the_main_jobs()
    site = next(tmp_path.glob("venv/**/site-packages/specprep"))
    assert all((site / name).exists() for name in ("py.typed", "_native/__init__.pyi"))

    model = data("webapp/models/model-1.json")
    for arguments, cure in [
        (["steps", "als"], "install specprep-chemometrics"),
        (["run", model, "specprep-demo/raman.csv", "-o", "a.csv"], "install specprep-chemometrics"),
        (["run", "nir", data("spc/nir.spc"), "-o", "a.csv"], "install specprep-formats"),
        (["app"], "the extra 'app'"),
    ]:
        assert cure in fresh.run("specprep", *arguments, status=2)

    fresh.install(wheel("specprep_example"))
    (tmp_path / "detrend.toml").write_text('[[steps]]\nstep = "detrend"\ndegree = 1\n')
    assert fresh.run("python", "-c", USE_THE_EXAMPLE).strip() == "[True, True, True]"

    fresh.install(wheel("specprep_chemometrics"), wheel("specprep_formats"))
    fresh.check_the_plugins()


@pytest.mark.from_source
@pytest.mark.parametrize("source", ["archives", "git"])
def test_from_source(source, tmp_path):
    if source == "git":
        url = f"git+{ROOT.as_uri()}"
        requirements = [url, *(f"{url}#subdirectory=plugins/{path.name}" for path in PLUGINS)]
    else:
        for project in (ROOT, *PLUGINS):
            build = [sys.executable, "-m", "build", "--sdist", "--outdir", tmp_path, project]
            subprocess.run(build, check=True, capture_output=True)
        requirements = sorted(tmp_path.glob("*.tar.gz"))
    fresh = Environment(tmp_path)
    fresh.install(*requirements)
    fresh.check_the_main_jobs()
    fresh.check_the_plugins()
