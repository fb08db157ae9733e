"""`specprep run` on a map: tables without spectra, and empty pixels."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep._run import parts
from specprep._run.ledger import Ledger
from support.command import specprep

MAP = pl.DataFrame({"id": ["=a", "b,", "c", "d"], "pixel_x": [1, 2, 1, 2], "pixel_y": [1, 1, 2, 2]})
MAP = MAP.hstack(sp.from_matrix([[1, 3, 1], [2, 7, 1], [1, 1, 4], [0, 1, 0]], [1, 2, 3]))
STEP = sp.step("bands", bands={"b": (1, 3)})
TABLE = STEP(MAP).drop("x", "intensity")
RUN = ("run", "bands.toml", "map.parquet", "-o")
GUARDED = TABLE.with_columns(pl.col("id").replace("=a", "'=a"))


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sp.write(MAP, "map.parquet")
    sp.Pipeline([STEP]).save("bands.toml")


@pytest.mark.parametrize(
    ("name", "read", "expected"),
    [
        ("out.parquet", pl.read_parquet, TABLE),
        ("out/", pl.read_parquet, TABLE),
        ("out.arrow", pl.read_ipc, TABLE),
        ("out.csv", pl.read_csv, GUARDED),
        ("out.tsv", lambda name: pl.read_csv(name, separator="\t"), GUARDED),
        ("out.npz", lambda name: pl.DataFrame(dict(np.load(name))), TABLE),
    ],
)
def test_no_spectra_writes_the_other_columns(name, read, expected):
    assert specprep(*RUN, name, "--no-spectra").exit_code == 0
    assert read(name).equals(expected)


@pytest.mark.parametrize("output", [["out.mzML"], ["out/", "--layout", "driams"]])
def test_a_format_of_spectra_alone_is_refused(output):
    result = specprep(*RUN, *output, "--no-spectra")
    assert result.exit_code == 2
    assert "--no-spectra writes a table" in result.stderr


def test_a_table_resumes_but_not_as_spectra(monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 1)
    sp.write(MAP[:2], "first.parquet")
    sp.write(MAP[2:], "second.parquet")
    command = ("run", "bands.toml", "first.parquet", "second.parquet", "-o", "out/", "--resume")
    keep = Ledger.keep

    def keep_only_the_first(self, part):
        if part.task:
            raise sp.SpecprepError("cut short")
        keep(self, part)

    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "keep", keep_only_the_first)
        assert "--resume carries on" in specprep(*command, "--no-spectra").stderr
    assert "the options changed" in specprep(*command).stderr
    assert "(2 by the earlier run)" in specprep(*command, "--no-spectra").stderr
    assert pl.read_parquet("out/").drop("id").equals(TABLE.drop("id"))
    assert "complete already" in specprep(*command, "--no-spectra").stderr


def test_empty_pixels_take_one_line():
    edge = MAP.with_columns(pl.col("intensity") * (pl.col("pixel_x") - 1))
    with pytest.raises(sp.SpectrumError, match=r'2 of the 4 spectra checked.*on_error="flag"'):
        STEP(edge)
    sp.write(edge, "map.parquet")
    result = specprep(*RUN, "out.csv", "--no-spectra")
    assert result.exit_code == 1
    assert result.stderr.splitlines()[1].startswith("2 spectra were empty and are left out")
    assert "every intensity" not in result.stderr
    assert pl.read_csv("out.csv.errors.csv").height == 2
    assert "leave out --strict" in specprep(*RUN, "out.csv", "--strict").stderr
