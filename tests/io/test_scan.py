import polars as pl
import pytest
from polars.testing import assert_frame_equal

import specprep as sp
from support.bruker import write_plate

SPOT = pl.col("spot") == "A3"


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plate")
    write_plate(folder, 60, points=20_000)
    return folder


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
@pytest.mark.parametrize(
    "query",
    [
        lambda f: f,
        lambda f: f.head(0),
        lambda f: f.head(37),
        lambda f: f.tail(3),
        lambda f: f.slice(30, 5),
        lambda f: f.filter(SPOT).select("id"),
        lambda f: f.filter(SPOT).head(3),
        lambda f: f.head(20).filter(SPOT),
        lambda f: f.filter(pl.col("spot") == "none"),
        lambda f: f.filter(pl.col("intensity").list.sum() > pl.col("intensity").list.sum().mean()),
        lambda f: f.select(pl.len()),
        lambda f: f.select("intensity", "id"),
        lambda f: f.with_row_index().filter(SPOT).select("index"),
        lambda f: pl.concat([f.select("id"), f.select("id").head(2)]),
        lambda f: sp.preset("maldi").transform(f).filter(SPOT).head(2),
    ],
)
def test_a_query_gives_what_it_gives_on_the_frame(plate, query, engine):
    assert_frame_equal(query(sp.scan(plate)).collect(engine=engine), query(sp.read(plate)))


def test_files_are_read_only_when_needed_and_errors_stay_ours(tmp_path):
    ids = write_plate(tmp_path, 60, points=20_000)
    lazy = sp.scan(tmp_path)
    (tmp_path / ids[-1] / "fid").write_bytes(b"")
    assert lazy.head(2).collect()["id"].to_list() == ids[:2]
    by_polars = pl.exceptions.ComputeError if pl.__version__.startswith("1.") else sp.SpectrumError
    with pytest.raises(by_polars, match="empty"):
        lazy.collect()
    with pytest.raises(sp.SpectrumError, match="empty") as caught:
        sp.to_matrix(lazy)
    assert caught.value.id == ids[-1]
    with pytest.raises(sp.SpectrumError, match="empty"):
        sp.write(sp.preset("maldi").transform(lazy), tmp_path / "out.parquet")


def test_columns_named_like_patterns(tmp_path):
    frame = sp.from_matrix([[1.0, 2.0]]).hstack([pl.Series("^a.*$", [1]), pl.Series("*", [2])])
    sp.write(frame, tmp_path / "a.parquet")
    assert sp.read(tmp_path / "a.parquet").row(0) == ("a.parquet", [1, 2], 1, 2)
