"""Other people's steps, well made and not."""

import subprocess
import sys
from ctypes import POINTER, c_double
from typing import ClassVar

import numpy as np
import polars as pl
import pytest
from pydantic import Field

import specprep as sp
from specprep import _native, step
from specprep.testing import check_step
from support import frame_of

MATRIX = np.random.default_rng(0).random((7, 30)) + 1
FRAME = sp.from_matrix(MATRIX, np.arange(30))


class Offset(sp.Step):
    """Subtract a quantile of each spectrum."""

    name: ClassVar[str] = "offset"
    quantile: float = Field(0.0, ge=0, le=1)

    def transform(self, batch):
        return batch.map(lambda x, y: y - np.quantile(y, self.quantile))


class Centre(sp.Step):
    """Learns, without marking what it learns."""

    name: ClassVar[str] = "centre"
    mean: list[float] | None = None

    def fit(self, batch):
        return self.model_copy(update={"mean": batch.matrix.mean(axis=0)})

    def transform(self, batch):
        return batch.with_matrix(batch.matrix - self.mean)


class Root(sp.Step):
    name: ClassVar[str] = "root"

    def kernel(self):
        return sp.kernels.sqrt()


def doing(function, **traits):
    members = {"name": "custom", "transform": lambda self, batch: function(batch), **traits}
    return type("Custom", (sp.Step,), {"__module__": "their_package", **members})()


def test_a_plugins_step_works_everywhere(plugin, tmp_path):
    plugin(steps=[Offset], presets={"flat": sp.Pipeline([Offset()])})
    expected = sp.from_matrix(MATRIX - MATRIX.min(axis=1, keepdims=True), np.arange(30))
    (tmp_path / "p.toml").write_text('[[steps]]\nstep = "offset"')
    assert sp.Pipeline.load(tmp_path / "p.toml")(FRAME).equals(expected)
    assert sp.preset("flat")(FRAME.lazy()).collect().equals(expected)
    assert FRAME.with_columns(pl.col("intensity").specprep.offset()).equals(expected)


def test_a_step_that_learns():
    with pytest.raises(sp.NotFittedError, match="centre"):
        Centre()(MATRIX)
    assert sp.Pipeline([Centre()]).fit_transform(MATRIX) == pytest.approx(MATRIX - MATRIX.mean(0))


def test_neighbouring_kernels_fuse_whoever_registered_them(monkeypatch):
    calls, run_chain = [], _native.run_chain

    def counting(kernels, *rest, **options):
        calls.append(len(kernels))
        return run_chain(kernels, *rest, **options)

    monkeypatch.setattr(_native, "run_chain", counting)
    sp.Pipeline([step("clip"), Root(), step("als"), step("snv"), Offset(), step("sqrt")])(MATRIX)
    assert [count for count in calls if count] == [4, 1]


def test_a_step_may_change_the_points_or_pick_peaks():
    halve = doing(lambda batch: batch.map(lambda x, y: (x[::2], y[::2])))
    assert halve(FRAME).equals(sp.from_matrix(MATRIX[:, ::2], np.arange(0, 30, 2)))
    pick = doing(lambda batch: batch.map(lambda x, y: (x[:1], y[:1], [9])), makes="peaks")
    assert pick(FRAME.lazy()).collect().row(0) == ([0], [MATRIX[0, 0]], [9])


def test_a_step_that_raises_fails_only_that_spectrum():
    picky = doing(lambda batch: batch.map(lambda x, y: y * (1 / (len(y) - 1))))
    frame = frame_of((range(n), [4] * n) for n in (3, 1, 5, 3, 1))
    message = r"row 1, step 1 \(custom\): ZeroDivisionError.*their_package"
    with pytest.raises(sp.SpectrumError, match=message) as raised:
        picky(frame)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)
    found = picky(frame, on_error="flag")
    assert found["intensity"].to_list() == [[2] * 3, None, [1] * 5, [2] * 3, None]
    assert picky(frame[1], on_error="flag")["intensity"].to_list() == [None]


def test_a_step_cannot_pass_on_nan():
    with pytest.raises(sp.SpectrumError, match=r"step 1 \(custom\).*NaN.*their_package"):
        doing(lambda batch: batch.with_matrix(batch.matrix * np.nan))(MATRIX)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda batch: batch.matrix, "returned ndarray, not a Batch"),
        (lambda batch: batch.with_matrix(batch.matrix.T), r"shape \(30, 7\), not \(7, 30\)"),
        (lambda batch: batch.map(lambda x, y: y[1:]), r"shape \(29,\)"),
        (lambda batch: batch.map(lambda x, y: None), r"shape \(\)"),
        (lambda batch: batch.map(lambda x, y: y * 1j), "real numbers"),
        (lambda batch: sp.Batch.from_matrix(MATRIX[:2]), "2 spectra for 7"),
        (lambda batch: batch.map(lambda x, y: (x, y, y)), 'makes = "peaks"'),
    ],
)
def test_a_wrong_shape_names_the_plugin(function, message):
    with pytest.raises(sp.PluginError, match=rf"step 1 \(custom\).*{message}.*their_package"):
        doing(function)(FRAME, on_error="flag")


def test_two_steps_of_one_name(plugin):
    plugin("first", steps=[Offset])
    plugin("second", steps=[type("Other", (Offset,), {})])
    with pytest.raises(sp.PluginError, match="first and second each have a step named 'offset'"):
        step("offset")
    assert step("sqrt").name == "sqrt"


def test_a_plugin_that_offers_rubbish_is_passed_over(plugin):
    plugin("sloppy", steps=[Offset()])
    with pytest.warns(sp.SpecprepWarning, match="sloppy failed to list its steps"):
        assert step("sqrt").name == "sqrt"


def test_a_plugin_that_fails_to_import_does_not_stop_the_others(tmp_path):
    info = tmp_path / "broken_plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: broken-plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[specprep]\nbroken = a_broken_plugin\n")
    (tmp_path / "a_broken_plugin.py").write_text("import no_such_module")
    code = "import specprep as sp; print(sp.step('als').name)"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.strip() == "als"
    assert "broken-plugin failed to load (ModuleNotFoundError" in done.stderr


def test_check_step_passes_good_steps():
    for good in (Offset(quantile=0.3), Centre(), Root()):
        check_step(good)


class Forgetful(Centre):
    mean: list[float] | None = Field(None, exclude=True)


class Meddling(Offset):
    def transform(self, batch):
        np.ctypeslib.as_array(batch.intensity.ctypes.data_as(POINTER(c_double)), (1,))[0] = 0.5
        return batch


@pytest.mark.parametrize(
    ("bad", "rule"),
    [
        (doing(lambda batch: batch.with_matrix(batch.matrix - batch.matrix.mean())), "alone"),
        (
            doing(lambda batch: batch.map(lambda x, y: y + np.random.default_rng().random())),
            "again",
        ),
        (doing(lambda batch: batch.map(lambda x, y: y.sort())), "read-only"),
        (Forgetful(), "saving and loading"),
        (Meddling(), "changes its input"),
    ],
)
def test_check_step_catches_bad_steps(bad, rule):
    with pytest.raises(AssertionError, match=rule):
        check_step(bad, sp.from_matrix(MATRIX, np.arange(30)))
