"""The limits on Parquet and Arrow files, and damage to them."""

import contextlib
import io
import random
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep.io import _limits
from specprep.io._formats import parquet, row_groups

WRITERS = {
    "a.parquet": lambda frame, to: frame.write_parquet(to, row_group_size=4),
    "a.arrow": lambda frame, to: frame.write_ipc(to, compression="zstd", record_batch_size=4),
    "a.arrows": lambda frame, to: frame.write_ipc_stream(to, compression="zstd"),
}
each_format = pytest.mark.parametrize("name", WRITERS)


def written(name, lengths):
    frame = pl.DataFrame({"intensity": [np.ones(n) for n in lengths]}).with_columns(
        pl.col("intensity").cast(pl.List(pl.Float64)), kind=pl.lit("a", pl.Categorical), on=True
    )
    WRITERS[name](frame, file := io.BytesIO())
    return file.getvalue()


def groups_of(name, content):
    parse = row_groups.of_parquet if name == "a.parquet" else row_groups.of_arrow
    return parse(io.BytesIO(content))


@each_format
def test_the_stated_sizes_are_those_written(name):
    groups = groups_of(name, written(name, [10, 20, 30, 40, 50, 60, 70, 80]))
    expected = [(8, 360)] if name == "a.arrows" else [(4, 100), (4, 260)]
    assert [group[:2] for group in groups] == expected


@each_format
@pytest.mark.parametrize("lengths", [[101], [1, 1, 101, 1]])
def test_the_limit_on_points(tmp_path, monkeypatch, name, lengths):
    monkeypatch.setattr(parquet, "LIMITS", _limits._Limits(points=100))
    (path := tmp_path / name).write_bytes(written(name, [100] * 5))
    assert sp.read(path).height == 5
    path.write_bytes(written(name, lengths))
    with pytest.raises(sp.SpectrumError, match="101 points, and the limit is 100"):
        sp.read(path)


@each_format
def test_rows_too_large_for_the_memory_are_refused_unread(tmp_path, monkeypatch, name):
    (path := tmp_path / name).write_bytes(written(name, [1000] * 8))
    monkeypatch.setattr(parquet, "usable_memory", lambda: 50_000)
    monkeypatch.setattr(parquet, "batches", None)
    monkeypatch.setattr(pl, "read_ipc_stream", None)
    with pytest.raises(sp.SpectrumError, match="smaller row groups"):
        sp.read(path)


@each_format
def test_large_groups_are_read_one_at_a_time(tmp_path, monkeypatch, name):
    (path := tmp_path / name).write_bytes(written(name, range(1, 11)))
    monkeypatch.setattr(parquet, "_LARGE_GROUP_BYTES", 1)
    assert sp.read(path)["intensity"].list.len().to_list() == list(range(1, 11))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_a_cap_lowers_the_usable_memory():
    code = (
        "import resource, specprep.io._limits as limits;"
        "resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30));"
        "print(limits.usable_memory())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", code])) == 1 << 30


@each_format
def test_damage_is_told_in_our_words_and_only_of_the_right_format(tmp_path, name):
    (path := tmp_path / name).write_bytes(written(name, [5, 6])[:-40])
    with pytest.raises(sp.SpectrumError, match=r"file is damaged or cut short; copy it again$"):
        sp.read(path)
    path.write_text("1 2\n3 4\n")
    with pytest.raises(sp.SpectrumError, match="does not begin as"):
        sp.read(path)


@each_format
def test_corruption_never_escapes_the_parser_of_sizes(name):
    whole, choose, parsed = written(name, range(1, 9)), random.Random(0), 0
    for _ in range(1500):
        content = bytearray(whole)
        for _ in range(choose.randint(1, 4)):
            content[choose.randrange(len(content))] = choose.choice([0, 255, choose.randrange(256)])
        with contextlib.suppress(row_groups.MalformedError):
            assert all(min(group) >= 0 for group in groups_of(name, content))
            parsed += 1
    assert 0 < parsed < 1500
