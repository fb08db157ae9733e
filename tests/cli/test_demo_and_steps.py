import numpy as np
import pytest
from typer.testing import CliRunner

import specprep as sp
from specprep import _simulate
from specprep._plugins import registry
from specprep.cli._main import app
from support import assert_close, rows


def specprep(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def test_the_demo_says_what_it_made_and_can_run_again(tmp_path):
    for _ in range(2):
        result = specprep("demo", "-o", tmp_path)
        assert result.exit_code == 0
    for name in ("plate", "features.parquet", "report.html", "raman.csv"):
        assert str(tmp_path / name) in result.stderr
        assert (tmp_path / name).exists()
    written, simulated = sp.read(tmp_path / "plate"), _simulate.plate()
    assert written.drop("x").equals(simulated.drop("x"))
    assert_close(rows(written, "x"), rows(simulated, "x"), 1e-14)

    features = sp.read(tmp_path / "features.parquet")
    likeness = np.corrcoef(sp.to_matrix(features)) - np.eye(features.height)
    assert features["sample"].equals(features["sample"].gather(likeness.argmax(axis=1)))


def test_the_demo_keeps_out_of_other_folders(tmp_path):
    (tmp_path / "plate").mkdir()
    assert specprep("demo", "-o", tmp_path).exit_code == 2
    assert [path.name for path in tmp_path.rglob("*")] == ["plate"]


@pytest.mark.parametrize("name", [*registry.names("step"), *registry.names("preset")])
def test_steps_lists_and_explains(name):
    assert f"\n  {name} " in specprep("steps").stdout
    assert specprep("steps", name).exit_code == 0


def test_steps_shows_bounds_and_suggests():
    shown = " ".join(specprep("steps", "savgol").stdout.split())
    assert "[integer >= 1 and <= 10001; default 11]" in shown
    result = specprep("steps", "savgo")
    assert (result.exit_code, "did you mean 'savgol'" in result.stderr) == (2, True)
