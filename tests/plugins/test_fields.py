"""A step's field survives every route, or its author is told why not."""

import datetime
import enum
import math
import pickle
import subprocess
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import cloudpickle
import numpy as np
import pydantic
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

import specprep as sp
from specprep._core import pipeline_file
from specprep._core.step import differing_fields
from specprep.steps._ranges import Ranges
from specprep.testing import check_step
from specprep.view._app import _notation
from specprep.view._app._fields import fields_of, shown_values
from specprep.view._app._workspace import Slot
from support.command import specprep

MATRIX = np.array([[4.0, 6.0], [6.0, 8.0]])


class Side(enum.Enum):
    LEFT = "left"
    RIGHT = "right"


class Bounds(BaseModel, frozen=True):
    low: float | None = 0.0
    high: float = Field(1.0, alias="top")


class Tree(BaseModel):
    branches: list["Tree"] = []


class Base(sp.Step):
    model_config = ConfigDict(arbitrary_types_allowed=True)
    name = "holder"
    half: int = 2

    @pydantic.computed_field
    @property
    def window(self) -> int:
        return 2 * self.half + 1

    def transform(self, batch):
        return batch


def holder(annotation, default=...):
    return pydantic.create_model("Holder", __base__=Base, value=(annotation, default))


class Odd:
    def __init__(self, number):
        self.number = getattr(number, "number", number)

    def __eq__(self, other):
        return isinstance(other, Odd) and self.number == other.number


Serialized = Annotated[
    Odd, pydantic.BeforeValidator(Odd), pydantic.PlainSerializer(lambda odd: odd.number)
]
SURVIVORS = {
    "alias": (float, Field(1.0, alias="lambda"), 2.5),
    "two aliases": (float, Field(1.0, validation_alias="a", serialization_alias="b"), 2.5),
    "path": (Path, Path("a.csv"), Path("b c.csv")),
    "strict path": (Path, Field(strict=True), Path("b.csv")),
    "strict tuple": (tuple[int, ...], Field((), strict=True), (1,)),
    "enum": (Side, Side.LEFT, Side.RIGHT),
    "date": (datetime.date | None, None, datetime.date(2020, 1, 2)),
    "decimal": (Decimal, Decimal(1), Decimal("1.10")),
    "fraction": (Fraction, Fraction(1), Fraction(1, 3)),
    "set": (frozenset[str], frozenset(), frozenset({"a, b"})),
    "word or number": (float | Literal["auto"], 1.0, "auto"),
    "text or number": (str | int, 1, "12"),
    "infinite default": (float, math.inf, math.inf),
    "unchecked default": (float, None, None),
    "default from others": (int, Field(default_factory=lambda data: data["half"] * 2), 9),
    "none in a tuple": (tuple[float | None, ...], (), (None, 1.0, None)),
    "none in a table": (dict[str, list[int | None] | None], {}, {"a": None, "b": [1, None]}),
    "whole keys": (dict[int, str], {}, {3: "x"}),
    "bands": (dict[str, tuple[float, float] | dict[str, float]], ..., {"G": (1, 2), "P": {"a": 3}}),
    "nested": (Bounds, Bounds(), Bounds(low=None, top=3)),
    "list of nested": (list[Bounds], [], [Bounds(low=None, top=3)]),
    "recursive": (Tree, Tree(), Tree(branches=[Tree()])),
    "ranges": (Ranges | None, None, ((1.0, 2.0), (3.5, 4.0))),
    "one spectrum of several": (tuple[tuple[float, ...], ...], (), ((1.0, 2.0),)),
    "array": (np.ndarray, Field(default_factory=lambda: np.ones(2)), np.array([[0.1, 2], [3, 4]])),
    "own serializer": (Serialized, ..., Odd(3)),
    "anything": (Any, None, {"a": [1, "b"]}),
}


def retyped(field, value):
    """What the form gives if each of its boxes is typed again as it is shown."""
    if field.kind in ("ranges", "named"):
        return field.parse_rows(field.show_rows(value))
    if field.kind == "group":
        return {part.name: retyped(part, value[part.name]) for part in field.parts}
    if field.kind == "choice":
        return field.choices[field.choices.index(value)]
    return value if value is None else field.parse(field.show(value))


@pytest.mark.parametrize("case", SURVIVORS)
def test_a_field_survives_files_pickles_the_reference_and_the_form(case, plugin, tmp_path):
    annotation, default, value = SURVIVORS[case]
    kind = holder(annotation, default)
    plugin(steps=[kind])
    step = kind(value=value)
    for suffix in ("json", "toml"):
        sp.Pipeline([step]).save(tmp_path / f"p.{suffix}")
        assert sp.Pipeline.load(tmp_path / f"p.{suffix}").steps == (step,)
    assert pickle.loads(cloudpickle.dumps(step)) == step
    assert "\n  value " in specprep("steps", "holder").stdout
    slot = Slot.holding(step)
    shown = shown_values(slot.values, step)
    slot.set(**{f.name: retyped(f, shown[f.name]) for f in fields_of(kind, slot.values)})
    assert (slot.problem, differing_fields(slot.step, step)) == ("", [])


NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**12), 10**12)
TEXTS = st.text('ab1 ,="é-', max_size=4)
VALUES = st.recursive(
    st.none() | st.booleans() | NUMBERS | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(VALUES)
def test_any_data_comes_back_from_toml_and_from_a_box(value):
    assert _notation.parse(_notation.show(value)) == value
    assert _notation.parse_items(_notation.show_items([value])) == [value]
    text = pipeline_file.to_text(pipeline_file.Contents((Anything(value=value),)), ".toml")
    loaded = pipeline_file.from_document(pipeline_file.parse(text.encode()), lambda _: Anything)
    assert loaded.steps[0].value == value


class Anything(Base):
    value: Any = 0


def test_a_pasted_column_is_read_but_decimal_commas_are_not_guessed():
    assert _notation.parse_items("1.5 2e3\t-4") == [1.5, 2000, -4]
    assert _notation.parse_items("1,5 2,5") == "1,5 2,5"


@pytest.mark.parametrize(
    "none", [[["value", 5]], [["value", 0, "a"]], [[]], [3], "value", ["half"]]
)
def test_a_wrong_list_of_nones_is_refused(none):
    entry = {"step": "holder", "half": 1, "value": [1], "none": none}
    with pytest.raises(sp.ParameterError, match="none must list"):
        pipeline_file.from_document({"steps": [entry]}, lambda _: Anything)


@pytest.mark.parametrize(
    ("annotation", "value", "reason"),
    [
        (Callable[[float], float], abs, "holds code"),
        (dict[str, type[Exception]], {"a": KeyError}, "holds code"),
        (Odd | None, Odd(1), "holds a Odd"),
        (pydantic.ImportString, "math.sqrt", "holds code"),
        (pydantic.SecretStr, "word", "holds a secret"),
    ],
)
def test_a_step_that_cannot_be_saved_is_named_and_still_runs(annotation, value, reason, plugin):
    plugin("theirs", steps=[holder(annotation)])
    with pytest.warns(sp.SpecprepWarning, match=f"holder of the plugin theirs.*value {reason}"):
        step = sp.step("holder", value=value)
    assert np.array_equal(step(MATRIX), MATRIX)
    assert fields_of(type(step), {})[1].kind == "fixed"
    assert specprep("steps", "holder").exit_code == 0
    with pytest.raises(AssertionError, match=reason):
        check_step(step)


def test_no_file_is_written_that_would_not_load_and_no_loss_is_silent(tmp_path):
    path = tmp_path / "p.json"
    for step in (holder(Callable)(value=abs), holder(float, Field(exclude=True))(value=1)):
        with pytest.raises(sp.PluginError, match=r"holder cannot be saved.*value"):
            sp.Pipeline([step]).save(path)
    assert not path.exists()
    with pytest.warns(sp.SpecprepWarning, match="value would load with another value"):
        sp.Pipeline([holder(float, Field(0, exclude=True))(value=1)]).save(path)


@pytest.mark.parametrize(
    ("field", "reason"), [({"x": (int, 0)}, "named 'x'"), ({"w": (np.ndarray, ...)}, "as tuple")]
)
def test_a_step_that_cannot_work_is_refused_and_its_neighbours_stay(field, reason, plugin):
    bad = pydantic.create_model("Bad", __base__=sp.steps.Sqrt, **field)
    bad.name = "bad"
    plugin(steps=[bad, Anything])
    with pytest.warns(sp.SpecprepWarning, match=f"step bad .* is left out.*{reason}"):
        assert sp.step("holder") == Anything()
    with pytest.raises(sp.PluginError, match=reason):
        sp.step("bad")


class Private(sp.Step):
    name = "private"
    _mean = PrivateAttr(default=0.0)

    def fit(self, batch):
        self._mean = self._mean + batch.matrix.mean(axis=0)
        return self

    def transform(self, batch):
        return batch.with_matrix(batch.matrix - self._mean)


class Updated(Private):
    def fit(self, batch):
        return self.model_copy(update={"_mean": batch.matrix.mean(axis=0)})


@pytest.mark.parametrize("kind", [Private, Updated])
def test_what_fit_keeps_outside_the_fields_is_used_but_never_saved_in_silence(kind, tmp_path):
    fitted = sp.Pipeline(sp.Pipeline([kind()]).fit(MATRIX * 9).steps).fit(MATRIX)
    assert pickle.loads(pickle.dumps(fitted))(MATRIX).tolist() == [[-1, -1], [1, 1]]
    with pytest.raises(sp.PluginError, match=r"fit keeps _mean.*Learned"):
        fitted.save(tmp_path / "p.json")
    with pytest.raises(AssertionError, match="fit keeps _mean"):
        check_step(kind())


class Cached(sp.Step):
    name = "cached"
    mean: sp.Learned[tuple[float, ...]] = None
    _array = PrivateAttr(default=None)

    def model_post_init(self, context):
        self._array = np.array(self.mean or ())

    @cached_property
    def one(self):
        return 1

    def fit(self, batch):
        return self.model_copy(update={"mean": batch.matrix.mean(axis=0) * self.one})

    def transform(self, batch):
        return batch.with_matrix(batch.matrix - self._array)


def test_attributes_that_follow_from_the_fields_are_worked_out_again():
    refitted = sp.Pipeline(sp.Pipeline([Cached()]).fit(MATRIX * 9).steps).fit(MATRIX)
    assert refitted(MATRIX).tolist() == [[-1, -1], [1, 1]]
    check_step(Cached())


def test_a_class_that_cloudpickle_copies_keeps_its_learned_fields():
    class Local(sp.Step):
        name = "local"
        floor: float | None = None
        top: sp.Learned[float] = None

        def fit(self, batch):
            return self

    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).is_fitted)"
    sent = cloudpickle.dumps(Local(top=1))
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True)
    assert done.stdout.strip() == b"True", done.stderr
