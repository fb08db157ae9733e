"""The public sample files."""

import csv

import numpy as np
import polars as pl
import pytest

import specprep as sp
from support import data, rows


@pytest.mark.parametrize("folder", ["maldi/text/", "text/", "webapp/"])
def test_expected_figures(folder):
    with data("expected.tsv").open() as file:
        lines = [r for r in csv.DictReader(file, delimiter="\t") if r["path"].startswith(folder)]
    assert lines
    for line in lines:
        frame = sp.read(data(line["path"]))
        x, y = rows(frame, "x")[0], rows(frame)[0]
        expected = [float(line[key]) for key in line if key != "path"]
        assert [frame.height, len(x), x[0], x[-1], y.sum()] == pytest.approx(expected, rel=1e-9)


def test_two_columns_are_what_numpy_reads_bit_for_bit():
    frame = sp.read(data("maldi/text"))
    for id, x, y in zip(frame["id"], rows(frame, "x"), rows(frame), strict=True):
        expected = np.loadtxt(data("maldi/text") / id, comments=["#", '"'])
        np.testing.assert_array_equal(np.c_[x, y], expected)


def test_ids_and_reference_values_are_kept():
    frame = sp.read(data("webapp/tecator_train.csv"))
    assert frame.columns == ["id", "Fat", "x", "intensity"]
    assert frame.select("id", "Fat").row(1) == ("T2", 40.099998)


@pytest.mark.parametrize("folder", ["text", "webapp"])
def test_a_scan_gives_what_a_read_gives(folder):
    assert sp.scan(data(folder)).collect().equals(sp.read(data(folder)))


def test_the_time_of_a_series_is_kept():
    frame = sp.read(data("text/horiba-series.txt"))
    assert frame.select("id", pl.col("column_1")).row(1) == ("5.834", 5.834)
