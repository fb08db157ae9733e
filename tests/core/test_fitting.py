"""Fitting, saving and loading."""

import json
import pickle
from typing import ClassVar

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep import step
from support import frame_of

RANDOM = np.random.default_rng(0)
TRAIN, TEST, X = RANDOM.random((12, 30)), RANDOM.random((4, 30)), np.arange(30.0)


def pipeline():
    clip = step("clip", low=None, high=0.9)
    return sp.Pipeline([clip, step("sqrt"), step("scale"), step("snv"), step("scale", scale="iqr")])


def test_transform_before_fit_names_the_step():
    assert not pipeline().is_fitted
    with pytest.raises(sp.NotFittedError, match=r"step 3 \(scale\)"):
        pipeline().transform(pl.LazyFrame({"intensity": [[1.0]]}))


@pytest.mark.parametrize("head", [[], ["sqrt"], ["sqrt", "detrend"], ["trim"], ["peaks", "bin"]])
@pytest.mark.parametrize("kind", ["array", "frame", "chunks", "lazy"])
def test_fit_transform_is_fit_and_then_transform(head, kind, recwarn):
    settings = {"trim": {"low": 2, "high": 20}, "peaks": {"half_window": 1, "snr": 0}}
    settings["bin"] = {"low": 0, "high": 30, "width": 10}
    steps = [step(name, **settings.get(name, {})) for name in [*head, "scale", "snv", "scale"]]
    data, x = TRAIN.copy(), X
    data[1], data[4, 7], data[6, 3] = 0, np.nan, -1
    if kind != "array":
        odd = frame_of([(X[:-1] + 0.5, TEST[0, :-1])])
        parts = [sp.from_matrix(data, X).select(odd.columns), odd, odd.clear(1)]
        data, x = pl.concat(parts, rechunk=kind == "frame").with_row_index("other"), None
        data = data.lazy() if kind == "lazy" else data
    once, twice = sp.Pipeline(steps), sp.Pipeline(steps)
    found = once.fit_transform(data, x, on_error="flag")
    expected = twice.fit(data, x, on_error="flag").transform(data, x, on_error="flag")
    assert once == twice
    if kind == "array":
        np.testing.assert_array_equal(found, expected)
        assert len({str(warning.message) for warning in recwarn}) == 1
    else:
        assert found.lazy().collect().equals(expected.lazy().collect())
        assert 3 <= found.lazy().collect()["error"].count() <= 5


def test_fit_transform_runs_the_first_steps_once():
    seen = []

    class Counted(sp.Step):
        name: ClassVar[str] = "counted"

        def transform(self, batch):
            seen.append(len(batch))
            return batch

    sp.Pipeline([Counted(), step("scale")]).fit_transform(TRAIN)
    assert seen == [len(TRAIN)]


def test_each_step_learns_from_the_output_of_those_before():
    fitted = pipeline().fit(TRAIN)
    assert fitted.steps[2].learned.center == pytest.approx(np.sqrt(TRAIN.clip(max=0.9)).mean(0))
    assert fitted(TRAIN).mean(0) == pytest.approx(0, abs=1e-12)


def test_every_kind_of_data_teaches_the_same():
    frame = sp.from_matrix(TRAIN, X)
    assert pipeline().fit(frame) == pipeline().fit(frame.lazy()) == pipeline().fit(TRAIN, X)


def test_a_second_fit_starts_afresh_and_transform_never_learns():
    again = pipeline().fit(TEST)
    assert again.fit(TRAIN) is again
    again(TEST)
    assert again == pipeline().fit(TRAIN) != pipeline().fit(TEST)


def test_a_result_does_not_depend_on_what_is_transformed_with_it():
    fitted = pipeline().fit(TRAIN)
    assert np.array_equal(fitted(np.vstack([TRAIN * 7, TEST]))[-1], fitted(TEST[-1]))


@pytest.mark.parametrize("lazy", [False, True])
def test_flagged_spectra_teach_nothing(lazy):
    frame = sp.from_matrix(np.vstack([-TEST[:1], TRAIN]), X)
    frame = frame.lazy() if lazy else frame
    with pytest.raises(sp.SpectrumError, match=r"row 0, step 2 \(sqrt\)"):
        pipeline().fit(frame)
    assert pipeline().fit(frame, on_error="flag") == pipeline().fit(TRAIN, X)
    with pytest.raises(sp.SpecprepError, match=r"no spectra to learn from.*negative"):
        pipeline().fit(frame.head(1), on_error="flag")


def test_another_length_or_axis_is_refused():
    fitted = pipeline().fit(TRAIN, X / 3)
    assert np.array_equal(fitted(TEST, x=np.float32(X / 3)), fitted(TEST))
    with pytest.raises(sp.SpectrumError, match=r"29 points.*resample"):
        fitted(TEST[:, 1:])
    with pytest.raises(sp.SpectrumError, match=r"row 1.*training data.*resample"):
        fitted(frame_of([(X / 3, TEST[0]), (X / 3 + 0.001, TEST[1])]))
    mixed = frame_of([(X, TEST[0]), (X + 1, TEST[1])]).with_columns(id=pl.Series(["a", "b"]))
    with pytest.raises(sp.SpectrumError, match=r"'b', step 3 \(scale\).*resample"):
        pipeline().fit(mixed)


@pytest.mark.parametrize("suffix", [".json", ".toml", ".JSON"])
def test_saving_keeps_every_bit(suffix, tmp_path):
    path = tmp_path / f"model{suffix}"
    for saved in (pipeline().fit(TRAIN), pipeline(), sp.Pipeline([], x="mz", intensity="counts")):
        saved.save(path)
        assert sp.Pipeline.load(path) == saved == pickle.loads(pickle.dumps(saved))
    assert list(tmp_path.iterdir()) == [path]


def test_saving_writes_defaults_and_versions(tmp_path):
    sp.Pipeline([step("snip"), step("als")]).save(tmp_path / "p.json")
    saved = json.loads((tmp_path / "p.json").read_text())
    assert saved["format"] == 1
    assert set(saved["versions"]) == {"specprep", "specprep-chemometrics"}
    assert saved["steps"][0] == {
        "step": "snip",
        "iterations": 25,
        "decreasing": True,
        "output": "corrected",
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_typed_file_in_any_encoding(encoding, newline, tmp_path):
    text = '# glätten\n[[steps]]\nstep = "savgol"\nwindow = 21\n'
    (tmp_path / "p.toml").write_text(text, encoding, newline=newline)
    assert sp.Pipeline.load(tmp_path / "p.toml").steps == (step("savgol", window=21),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no list of steps"),
        ("format = 2\nnew = 1", "newer.*upgrade"),
        ('[[step]]\nstep = "snv"', "unknown key 'step'; did you mean 'steps'"),
        ("[[steps]]\nwindow = 3", "step 1 does not say which"),
        (
            '[[steps]]\nstep = "snv"\n[[steps]]\nstep = "snip"\nw = 3',
            "step 2: snip: no parameter 'w'",
        ),
        ("[[steps]]\nstep = snv", "not valid TOML.*line 2"),
        ('{"steps": [{"step": "snv"}', "not valid JSON"),
        ('{"steps": [], "steps": []}', "given twice"),
        ('{"a":' * 10_000, "not valid JSON"),
        ('{"steps": [{"step": "os.system"}]}', "no step 'os.system'"),
        ('{"steps": [{"step": "scale", "learned": {"center": [1], "scale": []}}]}', "1 centres"),
        ('{"steps": [{"step": "scale", "learned": {"center": [NaN], "scale": [1]}}]}', "finite"),
    ],
    ids=lambda value: value[:30],
)
def test_a_damaged_file_is_named_with_the_cause(text, message, tmp_path):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(sp.ParameterError, match=rf"p\.toml: .*{message}"):
        sp.Pipeline.load(tmp_path / "p.toml")


def test_a_pipeline_prints_readably():
    steps = [step("sqrt"), step("scale")]
    assert repr(sp.Pipeline(steps).fit(TRAIN)).splitlines() == [
        "Pipeline of 2 steps",
        "  1. sqrt()",
        "  2. scale(center='mean', scale='sd')  [fitted]",
    ]
    assert "&lt;b&gt;" in sp.Pipeline(steps, x="<b>")._repr_html_()


@pytest.mark.parametrize("odd", [(X[1:], TEST[0, 1:]), (X + 1, TEST[0])])
def test_a_minority_on_another_axis_is_blamed_or_set_aside(odd):
    frame = pl.concat([frame_of([odd]), sp.from_matrix(TRAIN, X)])
    with pytest.raises(sp.SpectrumError, match=r"row 0, step 3.*resample"):
        pipeline().fit(frame)
    assert pipeline().fit(frame, on_error="flag") == pipeline().fit(TRAIN, X)


def test_spectra_that_share_no_axis_are_not_whittled_down_to_one():
    frame = frame_of((X + shift, y) for shift, y in enumerate(TRAIN))
    with pytest.raises(sp.SpectrumError, match="resample"):
        pipeline().fit(frame, on_error="flag")
