"""Every public sample, and every small case of a misread file, against the figures with it."""

import csv
import importlib.util
import re
import warnings

import pytest

import specprep as sp
from specprep._plugins import registry
from support import DATA, absent, data

FAULTS = DATA.parent / "faults" / "files"
# The figures of the last two tables come from other programs, some of which work in Float32.
TOLERANCES = {DATA: 1e-8, DATA / "field": 1e-5, FAULTS: 1e-5}

# The one reader that may claim a file, by extension. A number is OPUS's, unless it is named here.
READERS = {
    ".xlsx": "xlsx",
    ".xls": "xlsx",
    ".mzml": "mzml",
    ".mzxml": "mzxml",
    ".imzml": "imzml",
}
IN_PLUGIN = {
    **dict.fromkeys([".jdx", ".dx", ".jcm"], "jcamp"),
    **dict.fromkeys([".spa", ".spg"], "omnic"),
    **dict.fromkeys([".jws", ".jwb"], "jasco"),
    **dict.fromkeys([".asd", ".000"], "asd"),
    **dict.fromkeys([".0", ".1", ".0001"], "opus"),
    ".spc": "spc",
    ".wdf": "wdf",
    ".sp": "perkinelmer",
    ".mat": "matlab",
    ".procspec": "procspec",
}
# What a refusal must say, where it does not name an option.
TITLES = {
    **dict.fromkeys([".raw8", ".roh", ".rfl8x"], "Avantes"),
    ".jwb": "JASCO",
    ".000": "ASD",
    ".sam": "VIAVI",
    ".sif": "Andor",
    ".spe": "Princeton",
    ".xml": "Horiba",
    ".tvf": "TriVista",
    ".msd": "mMass",
    ".asp": "Agilent",
}
# Every other sample must be read without a warning.
WARNINGS = {"firsty-wrong.jdx": "FIRSTY", "blckpac1.jdx": "FIRSTY"}


def table(folder):
    path = folder / "expected.tsv"
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    rows = csv.DictReader(lines, delimiter="\t")
    return [pytest.param(folder, row, id=row["path"]) for row in rows]


def require_reader(path):
    is_envi = path.name == "CA_tiny_map.zip"
    needs_plugin = is_envi or path.suffix.lower() in IN_PLUGIN
    if needs_plugin and not importlib.util.find_spec("specprep_formats"):
        absent("specprep-formats")


@pytest.mark.parametrize(
    ("folder", "row"), [case for folder in TOLERANCES for case in table(folder)] or [(DATA, None)]
)
def test_sample(folder, row):
    data()
    require_reader(path := folder / row["path"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sp.SpecprepWarning)
        frame = read_or_named(path, may_refuse=row.get("want") == "read or name")
        if frame is None:
            return
        assert_figures(frame, row, TOLERANCES[folder])
        assert sp.scan(path).collect().equals(frame)
        described = sp.read(path, metadata=True)
        assert described.select(frame.columns).equals(frame)
        assert sp.scan(path, metadata=True).collect().equals(described)
    messages = {str(each.message) for each in caught if each.category is sp.SpecprepWarning}
    if expected := WARNINGS.get(path.name):
        assert messages
        assert all(expected in message for message in messages), messages
    else:
        assert not messages


def read_or_named(path, may_refuse):
    """The frame, or None after a refusal that names the format or an option that reads it."""
    try:
        return sp.read(path)
    except sp.SpecprepError as error:
        if not may_refuse:
            raise
        cause = getattr(error, "cause", str(error))
    title = TITLES.get(path.suffix.lower())
    assert (title and title in cause) or re.search(r"\b(?!format=)[a-z]+=", cause), cause
    assert "damaged" not in cause
    return None


def assert_figures(frame, row, tolerance):
    x, intensity = frame["x"][0], frame["intensity"][0]
    assert frame.height == frame["id"].n_unique() == int(row["spectra"] or frame.height)
    assert len(x) == len(intensity) == int(row["points"])
    found = {"first_x": x[0], "last_x": x[-1], "intensity_sum": intensity.drop_nans().sum()}
    expected = {name: float(row[name]) for name in found if row[name]}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=tolerance)


def test_only_the_right_reader_claims_a_sample():
    paths = [path for path in (*data().rglob("*"), *FAULTS.glob("*")) if path.is_file()]
    assert len(paths) > 300
    readers = registry.everything("reader")
    installed = {reader.name for reader in readers}
    if importlib.util.find_spec("specprep_formats"):
        assert installed >= {*IN_PLUGIN.values()}
    wrong = {}
    for path in paths:
        source = sp.io.Source(path)
        claims = {reader.name for reader in readers if reader.recognizes(source)}
        right = {(READERS | IN_PLUGIN).get(source.suffix)} & installed
        if claims != right:
            wrong[path.name] = claims
    assert not wrong


def test_one_measurement_as_bruker_files_and_as_mzml():
    raw, exported = (sp.read(data(f"maldi/{n}")) for n in ("cell-assay.zip", "xml/cell-assay.mzML"))
    assert raw["intensity"].equals(exported["intensity"])
    assert (raw["x"][0] - exported["x"][0]).abs().max() < 1e-6
