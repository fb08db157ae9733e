"""Files as format 1 wrote them, from simulated spectra. Every later version must open them.

Never regenerate format_1/. A new format gets a folder and a test of its own.
"""

import json
import tomllib
from pathlib import Path

import polars as pl
import pytest

import specprep as sp
from support import assert_close, rows

STORED = Path(__file__).with_name("format_1")


def holds(step, stored):
    """Every stored value is there; a later version may have more."""
    if isinstance(stored, dict):
        return all(holds(getattr(step, key), value) for key, value in stored.items())
    return json.loads(json.dumps(step)) == stored


@pytest.mark.parametrize("name", ["every-step.toml", "model.json", "model.toml"])
def test_pipelines_open_whole(name):
    parse = json.loads if name.endswith(".json") else tomllib.loads
    entries = parse((STORED / name).read_text(encoding="utf-8"))["steps"]
    for step, entry in zip(sp.Pipeline.load(STORED / name), entries, strict=True):
        assert step.name == entry.pop("step")
        assert holds(step, dict.fromkeys(entry.pop("none", [])) | entry)


@pytest.mark.parametrize("name", ["model.json", "model.toml"])
def test_a_fitted_model_gives_the_stored_output(name):
    found = sp.Pipeline.load(STORED / name).transform(sp.read(STORED / "spectra.parquet"))
    expected = sp.read(STORED / "features.parquet")
    assert found.drop("intensity").equals(expected.drop("intensity"))
    assert_close(rows(found), rows(expected))


def test_parquet_opens_whole_with_its_pipeline(tmp_path):
    path = STORED / "features.parquet"
    assert sp.read(path).equals(pl.read_parquet(path))
    (tmp_path / "p.json").write_text(pl.read_parquet_metadata(path)["specprep:pipeline"])
    assert sp.Pipeline.load(tmp_path / "p.json") == sp.Pipeline.load(STORED / "model.json")
