import datetime
import json
import os

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import specprep as sp
from specprep.io._formats import parquet
from support import frame_of

OUTPUTS = ["a.parquet", "a.ARROW", "parts/"]
FRAME = sp.from_matrix([[1.0, 2.0], [3.0, 4.0]], [5, 6]).insert_column(
    0, pl.Series("id", ["a", "b"])
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", OUTPUTS)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.floats(), max_size=5), min_size=1, max_size=5), st.booleans())
def test_what_is_written_reads_back(name, spectra, lazy):
    frame = frame_of([(range(len(y)), y, y) for y in spectra]).with_columns(
        id=pl.format("={}", pl.int_range(pl.len())),
        day=datetime.date(2020, 1, 1),
        kind=pl.lit("a", pl.Categorical),
    )
    sp.write(frame.lazy() if lazy else frame, name)
    assert_frame_equal(sp.read(name), frame, check_exact=True)


@pytest.mark.parametrize("name", OUTPUTS)
def test_sliced_chunked_narrow_and_null_rows(name):
    narrow = FRAME.cast({"x": pl.Array(pl.Int32, 2), "intensity": pl.List(pl.Float32)})
    null = narrow.clear(1).with_columns(id=pl.lit("c"))
    frame = pl.concat([null, narrow[1:], narrow[:1]], rechunk=False)
    sp.write(frame, name)
    assert sp.read(name).rows() == [("c", None, None), *FRAME.reverse().rows()]
    assert sp.read(name).schema == FRAME.schema


@pytest.mark.parametrize("frame", [FRAME.clear(), FRAME.lazy().filter(pl.col("id") == "z")])
def test_no_rows(frame):
    sp.write(frame, "a.parquet")
    assert_frame_equal(pl.read_parquet("a.parquet"), FRAME.clear())
    with pytest.raises(sp.SpecprepError, match="no spectra"):
        sp.read("a.parquet")


def test_many_row_groups_and_parts_keep_their_order(monkeypatch):
    monkeypatch.setattr(parquet, "PART_BYTES", 10 << 20)
    frame = sp.from_matrix(np.arange(100 * 30_000.0).reshape(100, -1))
    frame = frame.with_columns(id=pl.int_range(100).cast(pl.String))
    for name in OUTPUTS:
        sp.write(frame, name)
        assert sp.read(name).equals(frame)
    assert len(os.listdir("parts")) > 1
    assert pl.read_parquet("parts/").equals(frame)


def test_parquet_records_the_pipeline(tmp_path):
    pipeline = sp.Pipeline([sp.step("scale")], x="mz", intensity="counts")
    result = pipeline.fit_transform(FRAME.rename({"x": "mz", "intensity": "counts"}))
    sp.write(result, "a.parquet", pipeline=pipeline)
    metadata = pl.read_parquet_metadata("a.parquet")
    assert metadata["specprep:version"] == sp.__version__
    assert json.loads(metadata["specprep:pipeline"])["versions"] == {"specprep": sp.__version__}
    (tmp_path / "model.json").write_text(metadata["specprep:pipeline"])
    assert sp.Pipeline.load("model.json") == pipeline
    assert sp.read("a.parquet").rows() == result.rows()


def test_other_programs_files():
    theirs = FRAME.rename({"x": "mz", "intensity": "counts"})
    theirs.write_parquet("a [1].data")
    theirs.write_ipc_stream("a.arrows")
    for name in ("a [1].data", "a.arrows"):
        assert sp.read(name, x="mz", intensity="counts").equals(FRAME)
        with pytest.raises(sp.SpectrumError, match="only mz, counts"):
            sp.read(name)


@pytest.mark.parametrize("name", OUTPUTS[:2])
def test_a_file_cut_short_is_named(tmp_path, name):
    sp.write(FRAME, name)
    whole = (tmp_path / name).read_bytes()
    for size in range(0, len(whole), 97):
        (tmp_path / name).write_bytes(whole[:size])
        with pytest.raises(sp.SpectrumError, match=f"{name}.*cut short"):
            sp.read(name)


@pytest.mark.parametrize("name", [*OUTPUTS, "a.csv"])
def test_a_failure_leaves_the_earlier_output(tmp_path, name):
    sp.write(FRAME, name)
    before = set(tmp_path.rglob("*"))
    negative = FRAME.lazy().with_columns(pl.col("intensity") * -1)
    with pytest.raises(sp.SpectrumError, match="negative"):
        sp.write(sp.step("sqrt")(negative), name)
    assert set(tmp_path.rglob("*")) == before
    assert sp.read(name).equals(FRAME)


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_input_is_never_replaced(name):
    sp.write(FRAME, name)
    with pytest.raises(sp.SpecprepError, match="would replace the input"):
        sp.write(sp.step("sqrt")(sp.scan(name)), name)
    assert sp.read(name).equals(FRAME)


@pytest.mark.parametrize("layout", [None, "driams"])
def test_a_folder_is_replaced_only_if_nothing_else_is_lost(tmp_path, layout):
    sp.write(FRAME, "out/", layout=layout)
    sp.write(FRAME, "out/", layout=layout)
    (tmp_path / "out/notes.txt").write_text("mine")
    with pytest.raises(sp.SpecprepError, match=r"other files, such as notes\.txt"):
        sp.write(FRAME, "out/", layout=layout)
    assert (tmp_path / "out/notes.txt").read_text() == "mine"
    assert os.listdir() == ["out"]


@pytest.mark.parametrize(
    ("frame", "name", "options", "message"),
    [
        (FRAME, "a.xyz", {}, r"end it in one of .*\.parquet"),
        (FRAME, "./", {}, "current folder"),
        (FRAME, "a/", {"layout": "wide"}, "layout is"),
        (FRAME, "a/", {"format": "parquet"}, "one file"),
        (FRAME, "a.csv", {"layout": "driams"}, "end its name in /"),
        (FRAME.drop("intensity"), "a.parquet", {}, "no column 'intensity'"),
        (FRAME.with_columns(x=1), "a.parquet", {}, "list of numbers"),
        (np.ones((2, 2)), "a.parquet", {}, "from_matrix"),
    ],
)
def test_refusals(frame, name, options, message):
    with pytest.raises(sp.SpecprepError, match=message):
        sp.write(frame, name, **options)
    assert not os.listdir()


def test_a_corrupt_parquet_file_gives_only_our_errors(tmp_path):
    sp.write(FRAME, "a.parquet")
    whole, refused = (tmp_path / "a.parquet").read_bytes(), 0
    for at in range(0, len(whole), 23):
        (tmp_path / "a.parquet").write_bytes(whole[:at] + b"\xff" + whole[at + 1 :])
        refused += sp.read("a.parquet", on_error="flag")["error"].count()
    assert refused > 10
