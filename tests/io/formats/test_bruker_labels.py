"""The columns beside Bruker spectra, on simulated folders."""

import json
import shutil
from datetime import datetime

import pytest

import specprep as sp
from support import data
from support.bruker import write_spectrum


@pytest.mark.parametrize(
    ("folder", "sample"),
    [
        ("coli/0_A1/1/1SLin", "coli"),
        ("coli/0_R00X012Y034/12/1SRef", "coli"),
        ("coli/renamed/1/1SLin", "coli"),
        ("coli/0_A1/1/linear", "coli"),
        ("lab/old/coli/0_A1_1SLin", "coli"),
        ("lab/2020/flat/coli", None),
        ("lab/2020_01/05/coli", None),
    ],
)
def test_the_sample_is_named_only_in_a_known_layout(tmp_path, folder, sample):
    write_spectrum(tmp_path / folder)
    assert sp.read(tmp_path)["sample"].to_list() == [sample]


def test_the_metadata_of_a_public_sample():
    row = sp.read(data("maldi/hpc/0_A20"), metadata=True).drop("id", "x", "intensity").row(0)
    acquired = datetime(2009, 9, 9, 13, 27, 18, 383_000)
    assert row == ("hpc", "A20", "m/z", "counts", acquired, "PRF-S02", None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("<2019-10-02T10:36:38-07:00>", datetime(2019, 10, 2, 10, 36, 38)),
        ("<Tue Aug 23 12:00:01 2005>", datetime(2005, 8, 23, 12, 0, 1)),
        ("<2019-13-45>", None),
        (None, None),
    ],
)
def test_the_time_is_that_of_the_instruments_clock(tmp_path, text, expected):
    frame = sp.read(write_spectrum(tmp_path, AQ_DATE=text), metadata=True)
    assert frame["acquired"].to_list() == [expected]


@pytest.mark.parametrize("given", ["run", "run.zip", "run/*/0_A1"])
def test_isolates_come_from_info_or_else_from_the_run(tmp_path, given):
    notes = {
        "a": json.dumps({"AnalyteId": "007"}).encode("utf-8-sig"),
        "b": '{"AnalyteId": "Müller"}'.encode("cp1252"),
        "c": None,
        "d": b'{"AnalyteId": "cut sho',
        "e": b'{"AnalyteId": {"nested": 1}}',
        "f": b"[" * 100_000,
    }
    for name, note in notes.items():
        write_spectrum(tmp_path / "run" / name / "0_A1/1/1SLin")
        if note:
            (tmp_path / "run" / name / "info").write_bytes(note)
    listed = [{"AnalyteUid": name.upper(), "AnalyteId": f"run-{name}"} for name in "acd"]
    (tmp_path / "run/runInfo.json").write_text(json.dumps({"Analytes": [*listed, 3]}))
    shutil.make_archive(tmp_path / "run", "zip", tmp_path / "run")
    frame = sp.read(tmp_path / given, metadata=True)
    assert frame["isolate"].to_list() == ["007", "Müller", "run-c", "run-d", None, None]
    assert sp.scan(tmp_path / given, metadata=True).collect().equals(frame)
    assert sp.read(tmp_path / given).columns == ["id", "sample", "spot", "x", "intensity"]
