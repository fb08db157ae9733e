import enum
from typing import ClassVar

import numpy as np
import pytest
from pydantic import Field

import specprep as sp
from specprep import _simulate
from specprep._plugins import registry
from specprep.view._app import _spectra
from specprep.view._app._fields import fields_of
from specprep.view._app._workspace import Outcome, Slot, Workspace

RAMAN = _spectra.simulated_raman()


def form(kind):
    return {field.name: field for field in fields_of(kind, Workspace().add(kind).values)}


@pytest.mark.parametrize("name", registry.names("step"))
def test_every_step_has_a_form_that_gives_back_its_values(name):
    slot = Workspace(RAMAN).add(registry.find("step", name))
    if slot.problem:
        assert slot.problem.endswith("is required")
        return
    first = slot.step
    for field in fields_of(slot.kind, slot.values):
        assert field.kind != "json" or field.name == "bands"
        if field.kind in ("number", "list", "json"):
            slot.set(**{field.name: field.parse(field.show(slot.values[field.name]))})
            assert (slot.step, slot.problem) == (first, "")


def test_wide_ranges_get_a_log_scale_and_odd_windows_stay_odd():
    als = form(registry.find("step", "als"))
    assert [name for name, field in als.items() if field.scale and field.scale.log] == ["lam", "p"]
    assert als["lam"].scale.value(2.5) == "316"
    assert form(sp.steps.Whittaker)["lam"].scale.log
    window = form(sp.steps.Savgol)["window"].scale
    assert (window.low % 2, window.high % 2, window.step) == (1, 1, 2)


def test_the_form_of_a_step_with_unusual_fields():
    class Side(enum.Enum):
        LEFT = "left"

    class Odd(sp.Step):
        name: ClassVar[str] = "odd"
        side: Side | None = None
        bands: tuple[float, ...] = Field(default_factory=lambda: (1.5, 2))
        weights: dict[str, float] = Field(default_factory=dict)
        label: str = "12"
        lam: float = 1e7

    fields = form(Odd)
    assert fields["side"].choices == ["left", None]
    assert fields["lam"].scale.log
    typed = {"bands": "3, 4.5", "weights": '{"a": 1}', "label": "13"}
    slot = Slot.holding(Odd())
    slot.set(**{name: fields[name].parse(text) for name, text in typed.items()})
    assert slot.step == Odd(bands=(3, 4.5), weights={"a": 1}, label="13")


def test_a_loaded_model_keeps_what_it_learned_until_that_is_dropped():
    workspace = Workspace(RAMAN)
    model = sp.Pipeline([sp.step("scale")]).fit(_simulate.raman().head(5))
    workspace.load(model.steps, "model.json")
    assert Outcome(workspace.steps, RAMAN).pipeline == model
    workspace.model = None
    assert Outcome(workspace.steps, RAMAN).pipeline == model.fit(RAMAN.frame)


def test_messages_go_to_the_step_at_fault():
    steps = [sp.step("snv"), sp.step("sqrt"), sp.step("scale")]
    assert Outcome(steps[:2], RAMAN).apply(RAMAN)[1][2].startswith("60 of 60 failed")
    assert Outcome(steps, RAMAN).pipeline is None
    _, messages = Outcome([sp.step("peaks"), sp.step("snip")], RAMAN).apply(RAMAN)
    assert "profile" in messages[2]


def test_no_more_is_loaded_than_fits_and_the_user_is_told(tmp_path, monkeypatch):
    sp.write(sp.from_matrix(np.ones((200, 20_000)), np.arange(20_000)), tmp_path / "many.parquet")
    monkeypatch.setattr(_spectra, "_MOST_POINTS", 100_000)
    spectra = _spectra.given([str(tmp_path / "many.parquet")], {})
    assert 5 <= spectra.frame.height < 200
    assert "only the first" in spectra.notes[0]
