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
    # The first call also holds the check that the points are neighbours, which als needs.
    assert [count for count in calls if count] == [5, 1]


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


def with_installed(source, code, folder):
    info = folder / "their_plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: their-plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[specprep]\ntheirs = a_plugin\n")
    (folder / "a_plugin.py").write_text(source)
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_a_plugin_that_fails_to_import_does_not_stop_the_others(tmp_path):
    code = "import specprep as sp; print(sp.step('als').name)"
    done = with_installed("import no_such_module", code, tmp_path)
    assert done.stdout.strip() == "als"
    assert "their-plugin failed to load (ModuleNotFoundError" in done.stderr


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


class Level(sp.Step):
    """Learns into a field that has an ordinary default."""

    name: ClassVar[str] = "level"
    floor: float | None = None
    level: float = 0.0

    def fit(self, batch):
        return self.model_copy(update={"level": batch.intensity.mean()})

    def transform(self, batch):
        return batch.with_matrix(batch.matrix - self.level)


def test_a_learner_is_never_taken_for_fitted_by_its_defaults(plugin, tmp_path):
    plugin(steps=[Level])
    path, pipeline = tmp_path / "p.toml", sp.Pipeline([Level()])
    pipeline.save(path)
    with pytest.raises(sp.NotFittedError):
        sp.Pipeline.load(path)(MATRIX)
    pipeline.fit(MATRIX).save(path)
    assert sp.Pipeline.load(path)(MATRIX) == pytest.approx(MATRIX - MATRIX.mean())


def test_a_subclass_neither_runs_nor_loads_as_its_parent(tmp_path):
    class Negated(sp.steps.Sqrt):
        def transform(self, batch):
            return batch.with_matrix(-super().transform(batch).matrix)

    assert np.array_equal(Negated()(MATRIX), -np.sqrt(MATRIX))
    with pytest.raises(sp.PluginError, match="would load as that one"):
        sp.Pipeline([Negated()]).save(tmp_path / "p.json")


def test_a_reused_buffer_does_not_change_earlier_results():
    buffer = np.empty_like(MATRIX)
    double = doing(lambda batch: batch.with_matrix(np.multiply(batch.matrix, 2, out=buffer)))
    first = double(FRAME)
    double(MATRIX + 1)
    assert np.array_equal(sp.to_matrix(first), 2 * MATRIX)


def test_a_steps_own_methods_point_to_pipeline():
    for method in (step("scale").fit, step("snv").transform, Offset().transform):
        with pytest.raises(sp.ParameterError, match=r"use Pipeline\(\[step\]\)"):
            method(FRAME)


def test_registering_again_replaces_and_registering_nothing_is_refused(plugin):
    plugin("cell", steps=[type("Earlier", (Offset,), {})])
    plugin("cell", steps=[Offset])
    assert step("offset") == Offset()
    with pytest.raises(sp.PluginError, match="no hook"):
        sp.register(Offset)


def test_a_plugin_may_use_steps_while_it_is_imported(tmp_path):
    source = """
import specprep as sp
SMOOTH = sp.step("savgol")
@sp.hookimpl
def specprep_presets():
    return {"smooth": [SMOOTH]}
"""
    done = with_installed(source, "import a_plugin, specprep; specprep.preset('smooth')", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
