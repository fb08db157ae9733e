"""CSV, TSV and the DRIAMS folder."""

import csv
import datetime
import os

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import specprep as sp
from specprep.io._formats.text.csv import CsvWriter
from support import frame_of, rows

FINITE = st.floats(allow_nan=False, allow_infinity=False)
TEXT = st.text("ab07 ,;\t\n\r\"'=+-@#.é波", min_size=1, max_size=6)


def cells(path, separator=","):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file, delimiter=separator))


def labelled(spectra, **labels):
    return pl.DataFrame(labels).hstack(frame_of(spectra))


@st.composite
def frames(draw):
    ids = draw(st.lists(TEXT, min_size=1, max_size=4, unique=True))
    kind = draw(st.sampled_from(["shared", "own", "peaks"]))
    shared = draw(st.lists(FINITE, min_size=1, max_size=5))
    spectra = []
    for _ in ids:
        x = shared if kind == "shared" else draw(st.lists(FINITE, max_size=4))
        values = st.lists(st.floats(), min_size=len(x), max_size=len(x))
        spectra.append([x, *(draw(values) for _ in range(1 + (kind == "peaks")))])
    labels = {"id": ids}
    for name in draw(st.lists(st.sampled_from(["850", "=a", "mass", "a,b", "time"]), unique=True)):
        cell = draw(
            st.sampled_from([TEXT, FINITE, st.integers(-(2**63) + 1, 2**63 - 1), st.booleans()])
        )
        labels[name] = [draw(cell), *(draw(st.none() | cell) for _ in ids[1:])]
    return labelled(spectra, **labels)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(frames(), st.sampled_from(["csv", "tsv"]))
def test_any_frame_comes_back_exactly(tmp_path_factory, frame, extension):
    path = tmp_path_factory.getbasetemp() / f"any.{extension}"
    sp.write(frame, path)
    assert_frame_equal(sp.read(path), frame, check_exact=True)


def test_a_shared_x_gives_a_spectrum_a_row(tmp_path):
    frame = labelled([([850, 852.5], [0.1, 2])] * 2, id=["007", "=1+1"], fat=[1.5, None])
    sp.write(frame, tmp_path / "out.TSV")
    assert cells(tmp_path / "out.TSV", "\t") == [
        ["id", "fat", "850", "852.5"],
        ["007", "1.5", "0.1", "2.0"],
        ["'=1+1", "", "0.1", "2.0"],
    ]


def test_peak_lists_are_long_and_an_empty_one_keeps_its_row(tmp_path):
    sp.write(frame_of([([1, 2], [5, 6], [3, 4]), ([], [], [])]), tmp_path / "out.csv")
    assert cells(tmp_path / "out.csv") == [
        ["id", "x", "intensity", "snr"],
        ["1", "1.0", "5.0", "3.0"],
        ["1", "2.0", "6.0", "4.0"],
        ["2", "", "", ""],
    ]


def test_a_later_piece_with_another_x_makes_the_whole_file_long(tmp_path):
    spectra = [([1, 2], [0.1, 0.2]), ([1, 2], [3, 4]), ([1, 2.5], [5, 6]), ([1, 2], [7, 8])]
    frame = labelled(spectra, id=["a,\n1", "b", "c", "d"], n=[1, 2, 3, 4])
    CsvWriter().write(frame.iter_slices(1), tmp_path / "out.csv", {})
    assert cells(tmp_path / "out.csv")[0] == ["id", "n", "x", "intensity"]
    assert_frame_equal(sp.read(tmp_path / "out.csv"), frame, check_exact=True)
    assert os.listdir(tmp_path) == ["out.csv"]


@pytest.mark.parametrize("last_x", [[1, 2], [1, 3]])
@pytest.mark.parametrize("failed", [[0], [1], [0, 1, 2]])
def test_failed_spectra_come_back_as_failed(tmp_path, last_x, failed):
    frame = labelled([([1, 2], [3, 4])] * 2 + [(last_x, [5, 6])], id=["a", "b", "c"])
    bad = pl.int_range(3).is_in(failed)
    frame = frame.with_columns(
        pl.when(~bad).then(pl.col("x", "intensity")), error=pl.when(bad).then(pl.lit("too short"))
    )
    CsvWriter().write(frame.iter_slices(1), tmp_path / "out.csv", {})
    assert_frame_equal(sp.read(tmp_path / "out.csv"), frame, check_column_order=False)


def test_frames_without_x_or_rows_and_other_types(tmp_path):
    frame = sp.from_matrix([[5.0, 6], [7, 8]]).with_columns(
        day=datetime.date(2024, 3, 4), kind=pl.lit("a", pl.Categorical), f=pl.lit(0.1, pl.Float32)
    )
    sp.write(frame, tmp_path / "out.csv")
    single = float(np.float32(0.1))
    assert sp.read(tmp_path / "out.csv").row(1) == ("2", "2024-03-04", "a", single, [0, 1], [7, 8])
    sp.write(frame.clear(), tmp_path / "none.csv")
    assert cells(tmp_path / "none.csv") == [["id", "day", "kind", "f", "x", "intensity"]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (labelled([([1], [2]), ([3], [4])], id=["a", "a"]), "different ids"),
        (labelled([([1], [2])], more=[[1, 2]]), "'more'.*Parquet"),
        (labelled([([1, 2], [2])], id=["a"]), "'a'.*differ in length"),
    ],
)
def test_what_could_not_be_read_back_is_refused(tmp_path, frame, message):
    with pytest.raises(sp.SpecprepError, match=message):
        sp.write(frame, tmp_path / "out.csv")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("shift", [0, 1])
def test_a_big_file_streams_with_the_types_of_its_last_row(tmp_path, small_blocks, shift):
    random = np.random.default_rng(0)
    spectra = [(np.arange(300) + shift * row / 7, random.random(300)) for row in range(150)]
    late = [None] * 149 + [2.5]
    frame = labelled(spectra, id=[f"s{row}" for row in range(150)], late=late, n=range(150))
    sp.write(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").stat().st_size > 800_000
    assert_frame_equal(sp.scan(tmp_path / "out.csv").collect(), frame, check_exact=True)


def test_driams_files(tmp_path):
    values = np.random.default_rng(0).random((2, 6000)) * 1e-4
    frame = sp.from_matrix(values, np.arange(6000) * 3 + 2001.5)
    frame = frame.with_columns(id=pl.Series(["2018/a.txt", "b"]))
    sp.write(frame, f"{tmp_path}/out/", layout="driams")
    assert (tmp_path / "out/b.txt").read_text().startswith("bin_index binned_intensity\n0 ")
    table = np.loadtxt(tmp_path / "out/2018/a.txt", skiprows=1)
    np.testing.assert_array_equal(table, np.c_[np.arange(6000), values[0]])
    back = sp.read(tmp_path / "out")
    assert back["id"].to_list() == ["2018/a.txt", "b.txt"]
    np.testing.assert_array_equal(rows(back), values)


def test_any_id_makes_a_file_inside_the_folder_that_windows_allows(tmp_path):
    ids = ["../x", "/etc/x", "..", "a//b", "C:\\x", "CON", "nul.tar/x", "a:b", "a%3Ab", "a./b"]
    ids += [".hidden", "README", "~$a", "__MACOSX/a", "é" * 300, "é" * 301, "a\0b", "why?"]
    values = np.random.default_rng(0).normal(size=(len(ids), 3))
    sp.write(
        sp.from_matrix(values).with_columns(id=pl.Series(ids)), tmp_path / "out", layout="driams"
    )
    assert os.listdir(tmp_path) == ["out"]
    for path in (tmp_path / "out").rglob("*"):
        assert not set(path.name) & set('<>:"\\|?*')
        assert path.name[-1] not in ". "
        assert path.name.split(".")[0].upper() not in ("CON", "NUL")
    assert sorted(sp.read(tmp_path / "out")["intensity"].to_list()) == sorted(values.tolist())


def test_driams_refuses_what_it_would_lose(tmp_path):
    for frame, message in [
        (labelled([([1], [2])] * 2, id=["a", "a.txt"]), "taken by another"),
        (frame_of([([1], [2], [3])]), "peak lists"),
    ]:
        with pytest.raises(sp.SpecprepError, match=message):
            sp.write(frame, tmp_path / "out", layout="driams")


@pytest.mark.parametrize("extension", ["csv", "tsv"])
@pytest.mark.parametrize("second_x", [[1, 2], [1, 3]], ids=["wide", "long"])
def test_measured_columns_after_the_spectra_come_back(tmp_path, extension, second_x):
    frame = labelled([([1, 2], [5, 6]), (second_x, [7, 8])], id=["a", "b"]).with_columns(
        area=pl.Series([2.0, 1 / 3]),
        snr=pl.Series([None, 1e-30]),
    )
    sp.write(frame, path := tmp_path / f"out.{extension}")
    assert_frame_equal(sp.read(path), frame, check_column_order=False, check_exact=True)
