"""Every public sample against the figures that come with it."""

import csv
import importlib.util

import pytest

import specprep as sp
from support import DATA, absent, data

TABLE = DATA / "expected.tsv"
ROWS = (
    list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.exists() else []
)


@pytest.mark.parametrize("row", ROWS or [None], ids=lambda row: row and row["path"])
def test_sample(row):
    path = data() / row["path"]
    in_plugin = path.parent.name in ("spc", "opus", "wdf")
    if in_plugin and not importlib.util.find_spec("specprep_formats"):
        absent("specprep-formats")
    frame = sp.read(path)
    x, intensity = frame["x"][0], frame["intensity"][0]
    assert frame.height == frame["id"].n_unique() == int(row["spectra"])
    assert len(x) == len(intensity) == int(row["points"])
    expected = [float(row[name]) for name in ("first_x", "last_x", "intensity_sum")]
    assert [x[0], x[-1], intensity.sum()] == pytest.approx(expected, rel=1e-8)
    assert sp.scan(path).collect().equals(frame)


def test_one_measurement_as_bruker_files_and_as_mzml():
    raw, exported = (sp.read(data(f"maldi/{n}")) for n in ("cell-assay.zip", "xml/cell-assay.mzML"))
    assert raw["intensity"].equals(exported["intensity"])
    assert (raw["x"][0] - exported["x"][0]).abs().max() < 1e-6
