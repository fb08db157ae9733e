"""`specprep tune`."""

from pathlib import Path

import polars as pl
import pytest

import specprep as sp
from specprep import _simulate
from support.command import specprep

RAMAN = _simulate.raman().head(20)


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sp.write(RAMAN.drop("concentration"), "spectra.parquet")
    Path("space.toml").write_text('[[slots]]\nalternatives = [[], {step = "snv"}]')


def tune(*more):
    options = "--target concentration --labels sheet.csv --space space.toml -o best.json"
    return specprep("tune", "spectra.parquet", *options.split(), *more)


@pytest.mark.parametrize(
    ("options", "top", "encoding"),
    [({}, "", "utf-8-sig"), ({"separator": ";", "decimal_comma": True}, "Lab sheet\n", "utf-16")],
)
def test_it_gives_what_python_gives(options, top, encoding):
    sheet = RAMAN.select("concentration", "id").reverse().write_csv(**options)
    Path("sheet.csv").write_text(top + sheet, encoding)
    result, found = (
        tune("--report", "tune.html"),
        sp.tune(RAMAN, "concentration", space="space.toml"),
    )
    assert (result.exit_code, result.stdout) == (0, f"{found}\n")
    assert sp.Pipeline.load("best.json") == found.pipeline
    assert Path("tune.html").read_text(encoding="utf-8").count("<circle") == 20


def test_classes_and_labels_that_match_no_spectrum():
    classes = pl.col("concentration") > pl.col("concentration").median()
    _simulate.raman().head(22).select("id", classes.cast(pl.Int8)).write_csv("sheet.csv")
    result = tune("--classes", "--report", "tune.html")
    assert "2 of 22 rows of sheet.csv match no spectrum" in result.stderr
    assert "balanced accuracy" in result.stdout
    assert "Measured \\ predicted" in Path("tune.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("id,concentration\nX1,1\n", "no id in sheet.csv matches a spectrum"),
        ("id,concentration\nS01,1\nS01,2\n", "differing rows for id 'S01'"),
        ("name,concentration\nS01,1\n", "no column 'id'"),
        ("id,concentration\nS01,1,5\n", "more cells than headers"),
        ("id,concentration\nS01,1\nS02,2\nS03,<0.1\n", "but also '<0.1'"),
        ("id;concentration\nS01;1,250\nS02;3,125\n", "decimals or thousands"),
        ("", "no column 'id'"),
    ],
)
def test_a_bad_sheet(sheet, message):
    Path("sheet.csv").write_text(sheet)
    result = tune()
    assert result.exit_code == 2
    assert message in result.stderr
    assert not Path("best.json").exists()
