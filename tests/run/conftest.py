import os
import time

import polars as pl
import pytest

import specprep as sp
from support import ROOT, gate
from support.bruker import write_spectrum


class GatedRun:
    """100 numbered spectra, and a pipeline that waits at number 70 until the gate is opened."""

    def __init__(self, folder):
        self.folder = folder
        for n in range(100):
            write_spectrum(folder / f"plate/{n:03}", [gate.MARK if n == 70 else 1, n, 5])
        (folder / "plate/005/fid").write_bytes(b"")
        (folder / "p.toml").write_text(f"[[steps]]\nstep = 'gate'\nfolder = '{folder}'\n")
        (folder / "closed").touch()
        good = sp.read(folder / "plate", on_error="flag").drop("error").drop_nulls("intensity")
        self.expected = good.with_columns(pl.col("intensity") * 2)
        # Enough of an installed package for other processes to find the plugin.
        (info := folder / "site/gate-1.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text("Name: gate\nVersion: 1\n")
        (info / "entry_points.txt").write_text("[specprep]\ngate = support.gate\n")
        paths = os.pathsep.join(map(str, [folder / "site", ROOT / "tests"]))
        self.environment = os.environ | {"PYTHONPATH": paths}

    def wait_for(self, pattern, process):
        deadline = time.monotonic() + 120
        while not (found := list(self.folder.glob(pattern))):
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return found[0]

    def open(self):
        (self.folder / "closed").unlink(missing_ok=True)

    def seen(self):
        """The spectra that went through the step since the last call."""
        logs = list(self.folder.glob("seen-*"))
        numbers = [int(word) for log in logs for word in log.read_text().split()]
        for log in logs:
            log.unlink()
        return sorted(numbers)


@pytest.fixture
def gated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = GatedRun(tmp_path)
    yield run
    run.open()
