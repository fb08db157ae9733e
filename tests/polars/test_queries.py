"""Lazy queries give what the same queries give on a frame in memory."""

import datetime
import pickle
import random
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import specprep as sp
from support.bruker import write_plate

PIPELINE = sp.Pipeline([sp.step("sqrt"), sp.step("trim_tails", left=2), sp.step("snv")])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Files of two formats with different columns, one of which cannot be read."""
    folder = tmp_path_factory.mktemp("mixed")
    ids = write_plate(folder / "plate", 12, points=40)
    (folder / "plate" / ids[3] / "fid").write_bytes(b"")
    matrix = np.random.default_rng(0).integers(-1, 60, (20, 12))
    table = sp.from_matrix(matrix, np.arange(12)).with_columns(dose=pl.int_range(20) % 3)
    sp.write(table, folder / "table.parquet")
    return folder


def random_operation(chance, columns):
    name, count = chance.choice(columns), chance.randrange(25)
    kept = chance.sample(columns, chance.randint(1, len(columns)))
    plain = [column for column in columns if column not in ("x", "intensity")]
    choices = [
        lambda f: f.head(count),
        lambda f: f.tail(count),
        lambda f: f.slice(count // 2, count),
        lambda f: f.reverse(),
        lambda f: f.select(kept),
        lambda f: f.filter(pl.col(name).is_not_null()),
        lambda f: f.filter(pl.int_range(pl.len()) % 2 == 0),
        lambda f: f.filter(pl.lit(count > 3)),
        lambda f: f.select(n=pl.len()),
        lambda f: f.select(n=pl.int_range(pl.len())),
        lambda f: f.with_columns(one=pl.lit(1)).select("one"),
        lambda f: pl.concat([f, f.head(2)]),
    ]
    if "index" not in columns:
        choices += [lambda f: f.with_row_index(), lambda f: f.with_row_index().select("index")]
    if plain:
        key = chance.choice(plain)
        choices += [
            lambda f: f.sort(key, maintain_order=True),
            lambda f: f.group_by(key, maintain_order=True).agg(pl.len().alias(f"{key}s")),
        ]
    if "intensity" in columns:
        highest = pl.col("intensity").specprep.clip(high=30).list.sum()
        choices += [lambda f: f.filter(highest > count * 10)]
    if {"id", "x", "intensity"} <= set(columns):
        choices += [lambda f: PIPELINE(f, on_error="flag")] * 5
    return chance.choice(choices)


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_random_queries_equal_the_eager_result(folder, engine):
    scan, frame = sp.scan(folder, on_error="flag"), sp.read(folder, on_error="flag")
    for seed in range(150):
        chance = random.Random(seed)
        lazy, eager = chance.choice([scan, scan, frame.lazy()]), frame
        for _ in range(chance.randint(1, 4)):
            operation = random_operation(chance, eager.columns)
            lazy, eager = operation(lazy), operation(eager)
        assert lazy.collect(engine=engine).equals(eager), f"seed {seed}"


@pytest.mark.parametrize("pipelines", [[], [PIPELINE], [PIPELINE, sp.Pipeline([sp.step("peaks")])]])
def test_a_query_that_goes_round_polars_writes_what_polars_would(folder, tmp_path, pipelines):
    lazy = sp.scan(folder, on_error="flag")
    for pipeline in pipelines:
        lazy = pipeline(lazy, on_error="flag")
    sp.write(lazy, tmp_path / "out.parquet")
    assert_frame_equal(pl.read_parquet(tmp_path / "out.parquet"), lazy.collect())


def test_a_query_with_steps_pickles():
    frame = sp.from_matrix([[1.0, 4, 9, 16, 25]])
    lazy = PIPELINE(frame.lazy()).with_columns(pl.col("intensity").specprep.clip())
    assert pickle.loads(pickle.dumps(lazy)).collect().equals(lazy.collect())


def test_a_filter_with_a_step_reaches_a_scan_without_cloudpickle(folder):
    code = """if True:
        import sys
        sys.modules["cloudpickle"] = None
        import polars as pl, specprep as sp
        kept = pl.col("intensity").specprep.clip().list.max() >= 0
        assert sp.scan(sys.argv[1]).filter(kept).collect().height == 20
    """
    subprocess.run([sys.executable, "-c", code, folder / "table.parquet"], check=True)


NOON = datetime.datetime(2020, 1, 1, 12)


def read_together(folder, *columns):
    for number, column in enumerate(columns):
        sp.from_matrix([[1.0]]).with_columns(when=column).write_parquet(
            folder / f"{number}.parquet"
        )
    assert sp.scan(folder).collect().equals(sp.read(folder))
    return sp.read(folder)["when"]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (pl.lit(NOON, pl.Datetime("ms")), pl.lit(NOON, pl.Datetime("ns"))),
        (pl.lit(NOON.date()), pl.lit(NOON.replace(hour=0))),
        (pl.duration(seconds=1, time_unit="ms"), pl.duration(seconds=1, time_unit="us")),
        (
            pl.lit(NOON).dt.replace_time_zone("UTC"),
            pl.lit(NOON.replace(hour=13)).dt.replace_time_zone("Europe/Berlin"),
        ),
    ],
)
def test_equal_times_stay_equal_whatever_each_file_calls_them(tmp_path, one, other):
    when = read_together(tmp_path, one, other)
    assert when.dtype.is_temporal()
    assert when.n_unique() == 1


def test_times_with_and_without_a_zone_are_not_mixed(tmp_path):
    with pytest.raises(sp.SpecprepError, match="read them apart"):
        read_together(tmp_path, pl.lit(NOON), pl.lit(NOON).dt.replace_time_zone("UTC"))


def test_nulls_in_a_file_stay_nulls(tmp_path):
    frame = pl.DataFrame(
        {"id": list("abc"), "x": [[1.0, 2], None, [1.0]], "intensity": [[None, 1.0], [2.0], None]}
    )
    frame.write_parquet(tmp_path / "a.parquet")
    sp.write(sp.scan(tmp_path / "a.parquet"), tmp_path / "b.parquet")
    assert sp.read(tmp_path / "b.parquet").equals(frame)


def test_measures_outlive_a_failure_in_a_later_pipeline(folder, tmp_path):
    measured = sp.step("bands", bands={"a": (0, 5)})(sp.scan(folder / "table.parquet"))
    lazy = PIPELINE(measured, on_error="flag")
    sp.write(lazy, tmp_path / "out.parquet")
    written = pl.read_parquet(tmp_path / "out.parquet")
    assert_frame_equal(written, lazy.collect())
    assert written["error"].count() > 0 == written["a_area"].null_count()


def test_ids_that_are_no_text_fail_their_file_alone(tmp_path):
    for name, id in (("a", [[1, 2]]), ("b", [7])):
        pl.DataFrame({"id": id, "intensity": [[1.0]]}).write_parquet(tmp_path / f"{name}.parquet")
    frame = sp.read(tmp_path, on_error="flag")
    assert frame["id"].to_list() == ["a.parquet", "7"]
    assert "not text" in frame["error"][0]
