"""What holds for every registered step, plugins' included."""

import contextlib
import random
import warnings

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep import _native, _simulate
from specprep._core.step import parameters_of
from specprep._plugins import registry
from specprep.testing import check_step
from support import frame_of, rows

REQUIRED = {
    "bands": {"bands": {"a": (10, 40)}},
    "bin": {"low": 0, "high": 9000, "width": 3},
    "fit_bands": {"bands": {"a": 30}},
    "require_points": {"points": 10_501},
    "resample": {"low": 1, "high": 9000, "spacing": 2.5},
    "trim": {"low": 1, "high": 9000},
    "whittaker": {"lam": 100},
}
every_step = pytest.mark.parametrize("name", registry.names("step"))


def usual(name):
    return sp.step(name, **REQUIRED.get(name, {}))


@pytest.fixture(autouse=True)
def _any_kind_of_data_goes():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@every_step
def test_meets_the_contract(name):
    check_step(usual(name))


@every_step
def test_is_documented(name):
    kind = type(usual(name))
    assert kind.__doc__
    assert all(kind.model_fields[field].description for field in parameters_of(kind))


@every_step
def test_every_simd_level_gives_the_bits_of_the_portable_one(name):
    spectra = _simulate.generic()
    if name in ("monoisotopic", "peak_features"):
        spectra = sp.step("peaks")(spectra)
    results = {}
    try:
        for level in _native.simd_levels():
            _native.set_simd(level)
            result = sp.Pipeline([usual(name)]).fit_transform(spectra)
            results[level] = [
                np.asarray(row).tobytes() for column in result.iter_columns() for row in column
            ]
    finally:
        _native.set_simd(_native.simd_levels()[0])
    assert all(result == results["portable"] for result in results.values())


def awkward_spectra():
    noise = np.random.default_rng(0).random(64)
    shapes = [noise, np.ones(64), noise - 0.5, 1.0 * (noise > 0.9), np.arange(64.0)]
    ys = [*shapes, *(noise * scale for scale in (1.7e308, -1.7e308, 1e160, 1e-160, 5e-324))]
    ys += [(noise - 0.5) * 1.7e308 * 2, *(np.r_[noise[1:], bad] for bad in (np.nan, np.inf))]
    x = np.arange(1.0, 65)
    xs = [x[::-1], x // 3, x * 0 + 5, x - 32, x * 1e-320, x * 2e306, (x - 32) * 5e306, x + 1e15]
    spectra = [(x, y) for y in ys] + [(other, y) for other in xs for y in shapes[:2]]
    return frame_of(spectra + [(axis[:n], noise[:n]) for n in range(4) for axis in (x, xs[2])])


def extremes(schema):
    """The values at and just inside a parameter's bounds, or far out where it has none."""
    if "anyOf" in schema:
        return [value for choice in schema["anyOf"] for value in extremes(choice)]
    if "enum" in schema:
        return schema["enum"]
    low = schema.get("minimum", schema.get("exclusiveMinimum"))
    high = schema.get("maximum", schema.get("exclusiveMaximum"))
    match schema.get("type"):
        case "integer":
            low, high = low or 0, high or 2**64 - 1
            return [low, low + 1, low + 2, high - 1, high, high // 2]
        case "number":
            low, high = -1.7e308 if low is None else low, 1.7e308 if high is None else high
            return [low, np.nextafter(low, high), np.nextafter(high, low), high, 0, 1, 40]
        case "array":
            items = sorted(extremes(schema.get("items", {"type": "number"})))
            return [[], items[:1], items, items[::-1], [3, 3], np.sqrt(range(64)).tolist()]
    return [None, True, False]


@every_step
def test_awkward_input_gives_a_finite_result_or_our_own_error(name):
    chance, kind = random.Random(name), type(usual(name))
    schemas = kind.model_json_schema()["properties"]
    choices = {field: extremes(schemas[field]) for field in parameters_of(kind)}
    settings = [{}] + [{field: value} for field, values in choices.items() for value in values]
    settings += [
        {f: chance.choice(v) for f, v in choices.items() if chance.random() < 0.6}
        for _ in range(40)
    ]
    spectra = awkward_spectra()
    frames = [spectra, spectra.with_columns(snr=pl.col("intensity")), spectra.drop("x")]
    steps = set()
    for chosen in settings:
        with contextlib.suppress(sp.ParameterError):
            steps.add(sp.step(name, **REQUIRED.get(name, {}) | chosen))

    outcomes = 0
    for step in sorted(steps, key=repr):
        for frame in frames:
            try:
                training = (
                    frame if chance.random() < 0.3 else frame.sample(2, seed=chance.randrange(99))
                )
                pipeline = sp.Pipeline([step]).fit(
                    chance.choice([training, frame[0]]), on_error="flag"
                )
                result = pipeline(frame, on_error="flag")
            except sp.SpecprepError as error:
                messages = [str(error)]
            else:
                outcomes += 1
                messages = result["error"].drop_nulls().to_list()
                assert (
                    result["error"]
                    .is_null()
                    .equals(result["intensity"].is_not_null(), check_names=False)
                )
                for column in {"x", "intensity"} & set(frame.columns):
                    assert all(
                        np.isfinite(row).all() for row in rows(result.drop_nulls(column), column)
                    )
            assert not [message for message in messages if "internal error" in message], step
    assert outcomes
