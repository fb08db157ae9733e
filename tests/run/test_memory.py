"""A small version of benchmarks/memory.py."""

import runpy
import sys

import pytest

from support import ROOT
from support.bruker import write_plate

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's peak memory")
BENCHMARK = runpy.run_path(ROOT / "benchmarks/memory.py")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """640 MB of spectra once read, which is more than the bound."""
    folder = tmp_path_factory.mktemp("memory")
    write_plate(folder / "few", 20, points=20_000)
    BENCHMARK["link_plates"](folder / "few", folder / "bruker", 2000)
    yield folder
    (folder / "raw.parquet").unlink(missing_ok=True)


@pytest.mark.parametrize("case", ["run:bruker:out/", "python:raw.parquet:out.parquet"])
def test_a_run_streams(folder, case):
    mebibytes, _, _ = BENCHMARK["run_case"](case, folder)
    assert mebibytes < 500
