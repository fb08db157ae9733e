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
from support import assert_close, frame_of, rows

REQUIRED = {
    "bands": {"bands": {"a": (10, 40)}},
    "bin": {"low": 0, "high": 9000, "width": 3},
    "calibrate": {"measured": [10, 9000], "reference": [10.1, 9003]},
    "convert_x": {"source": "shift", "to": "nm", "laser": 400},
    "drop": {"ranges": [(10, 20)]},
    "fit_bands": {"bands": {"a": 30}},
    "keep": {"ranges": [(1, 20), (30, 9000)]},
    "require_points": {"points": 10_501},
    "resample": {"low": 1, "high": 9000, "spacing": 2.5},
    "subtract": {"reference": [0, 1], "reference_x": [0, 30_000], "fit_range": (0, 9000)},
    "transfer": {"coefficients": [[0.25, 1, 0.5]] * 3, "offsets": [0] * 3, "grid": [2, 9, 40]},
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
    # A fit needs a band where it looks for one, and the simulated spectra have none at 30.
    first_peak = sp.step("peaks", snr=10)(_simulate.generic())["x"][0][0]
    check_step(
        sp.step(name, bands={"a": first_peak}, high=first_peak + 99)
        if name == "fit_bands"
        else usual(name)
    )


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


def power(degree):
    return lambda y, k, step: np.ldexp(y, int(k * degree))


def scaled_columns(y, k, step):
    return power({"none": 1, "pareto": 0.5}.get(step.scale, 0))(y, k, step)


# What each step's result y becomes, by its definition, when its input is multiplied by 2^k.
WHEN_SCALED = {
    **dict.fromkeys(
        """airpls align als arpls bands bin calibrate clip convert_x convex_hull despike drop emsc
        fit_bands gap_derivative gaussian imodpoly keep median_baseline median_filter modpoly
        monoisotopic moving_average noise peak_features peaks polynomial repair require_points
        resample savgol snip subtract tophat trim trim_tails whittaker detrend""".split(),  # noqa: SIM905
        power(1),
    ),
    **dict.fromkeys(["minmax", "normalize", "pqn", "snv", "tic"], power(0)),
    "sqrt": power(0.5),
    "scale": scaled_columns,
    "log": lambda y, k, step: y + k * np.log(2),
    "absorbance": lambda y, k, step: y - k * np.log10(2),
    "kubelka_munk": None,  # It takes a reflectance, which has no units to change.
    "transfer": None,  # It holds an offset in the units of its input.
}


def variants(name):
    """The usual step, and that step with each other choice of each of its words."""
    step = usual(name)
    yield step
    for field, schema in type(step).model_json_schema()["properties"].items():
        for word in [word for word in schema.get("enum", ()) if word != getattr(step, field)]:
            with contextlib.suppress(sp.ParameterError):
                yield sp.step(name, **REQUIRED.get(name, {}) | {field: word})


@every_step
def test_a_power_of_two_changes_the_result_as_defined_or_is_refused(name):
    assert name in WHEN_SCALED, f"say in WHEN_SCALED what {name} gives for an input times 2^k"
    if (rule := WHEN_SCALED[name]) is None:
        return
    # Counts would tie in some columns, which `scale` then divides by 1.
    counts = _simulate.generic().head(3)
    matrix = sp.to_matrix(counts)
    spectra = sp.from_matrix(matrix + np.random.default_rng(0).random(matrix.shape), counts["x"][0])
    if name in ("monoisotopic", "peak_features"):
        spectra = sp.step("peaks")(spectra)
    compared = 0
    for step in variants(name):
        try:
            plain = sp.Pipeline([step]).fit_transform(spectra)
        except sp.SpecprepError:
            continue  # These spectra do not suit this choice.
        # Squares overflow or underflow from about 2^±500 on, and sums near 2^1000.
        for k in (-1000, -560, -530, -100, -20, 20, 100, 500, 1000, 1010):
            if k < -20 and getattr(step, "method", None) == "whitaker_hayes":
                continue  # Its definition has a floor of 1e-10, of which it warns.
            scaled = spectra.with_columns(pl.col("intensity") * 2.0**k)
            try:
                found = sp.Pipeline([step]).fit_transform(scaled)
            except sp.SpecprepError as error:
                if abs(k) <= 100 or "internal error" in str(error):
                    pytest.fail(f"{step} refuses a factor of 2^{k}: {error}")
                continue
            try:
                assert_scaled(found, plain, k, [rule(y, k, step) for y in rows(plain)])
            except AssertionError as error:
                pytest.fail(f"{step} gives another result at a factor of 2^{k}: {error}")
            compared += 1
    assert compared


def assert_scaled(found, plain, k, intensities):
    assert_close(rows(found), intensities)
    for name in set(plain.columns) - {"intensity"}:
        if plain[name].dtype == pl.List:
            assert_close(rows(found, name), rows(plain, name))
        else:  # An added column is in the units of the intensities, or else free of them.
            new, old = found[name].to_numpy(), plain[name].to_numpy()
            assert any(np.allclose(np.ldexp(new, -n), old, 1e-6, 0, True) for n in (0, k)), name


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
    if schema.get("format") == "ranges":
        return [(5, 5), (-1.7e308, 1.7e308), [(3, 1), (2, 9), (40, 64)], [(1, 1), (64, 64)]]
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
