import json
import random

import numpy as np
import pytest

import specprep as sp
from specprep.cli import main
from specprep_chemometrics import mdatools
from support import assert_close, data, rows

TECATOR = [
    sp.step("despike", window=5, threshold=5),
    sp.step("savgol", window=7, order=2, derivative=2),
    sp.step("trim_tails", left=10, right=10),
    sp.step("snv"),
    sp.step("emsc", degree=2),
    sp.step("scale", center="mean", scale="pareto"),
]
RAMAN = [
    sp.step("trim_tails", left=120, right=293),
    sp.step("despike", window=5, threshold=10),
    sp.step("savgol", window=5, order=1),
    sp.step("als", lam=10**2.5, p=0.008),
    sp.step("trim_tails", left=80, right=55),
    sp.step("normalize", method="variable", index=975),
    sp.step("scale", center="mean", scale="none"),
]
CASES = {
    "tecator_train": ("tecator_train", TECATOR, "model-full-tecator", 1e-9),
    "tecator_test": ("tecator_train", TECATOR, "model-full-tecator", 1e-9),
    "hs_train": ("hs_train", RAMAN, "model-full-hs", 1e-7),
}
MODELS = ["1", "4", "5", "full-hs", "full-tecator", "full-tecator-scale"]


def read(name):
    return sp.read(data(f"webapp/{name}.csv"))


def assert_as_the_web_app(found, name):
    # Parsed here, so that the expected numbers owe nothing to specprep's reader.
    text = data(f"webapp/{name}-preprocessed.csv").read_text(encoding="utf-8-sig")
    text = text.replace(",", ".").replace(";", ",") if ";" in text else text
    x, *expected = (np.array(line.split(",")[2:], float) for line in text.splitlines())
    assert_close(rows(found), expected, CASES[name][3])
    assert np.array_equal(rows(found, "x")[0], x)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("way", ["fitted", "json", "toml", "theirs", "ours as theirs"])
def test_reproduces_the_web_app(name, way, tmp_path):
    train, steps, model, _ = CASES[name]
    pipeline = sp.Pipeline(steps).fit(read(train))
    if way in ("json", "toml"):
        pipeline.save(tmp_path / f"model.{way}")
        pipeline = sp.Pipeline.load(tmp_path / f"model.{way}")
    elif way == "theirs":
        pipeline = mdatools.load(data(f"webapp/models/{model}.json"))
    elif way == "ours as theirs":
        mdatools.save(pipeline, tmp_path / "model.json")
        pipeline = mdatools.load(tmp_path / "model.json")
    assert_as_the_web_app(pipeline(read(name)), name)


def test_run_takes_a_model_as_its_pipeline(tmp_path, monkeypatch):
    model, spectra = data("webapp/models/model-full-tecator.json"), data("webapp/tecator_test.csv")
    output = tmp_path / "clean.csv"
    monkeypatch.setattr(
        "sys.argv", ["specprep", "run", str(model), str(spectra), "-o", str(output)]
    )
    with pytest.raises(SystemExit) as stop:
        main()
    assert not stop.value.code
    assert_as_the_web_app(sp.read(output), "tecator_test")


@pytest.mark.parametrize("model", MODELS)
def test_saving_a_loaded_model_gives_it_back(model, tmp_path):
    path = data(f"webapp/models/model-{model}.json")
    mdatools.save(mdatools.load(path), tmp_path / "again.json")
    theirs, ours = (json.loads(file.read_text()) for file in (path, tmp_path / "again.json"))
    their_values, our_values = (np.array(model.pop("mp_new")["data"]) for model in (theirs, ours))
    assert ours == theirs

    # Scratch space holds leftovers in their files and zeros in ours; all else must agree.
    start, points = 0, theirs["npred"]
    settings = iter(theirs["mp"]["data"])
    for method, count, length in zip(
        *(theirs[k]["data"] for k in ("ml", "mpl", "mpl_new")), strict=True
    ):
        given = [next(settings) for _ in range(count)]
        points = given[1] - given[0] if method == 4 else points
        used = {5: 2, 3: 3 if given[0] else 2 + points * (given[1] + 4)}.get(method, length)
        part = slice(start, start + int(used))
        np.testing.assert_allclose(our_values[part], their_values[part], rtol=1e-13, atol=1e-14)
        start += length
    assert start == len(our_values)


@pytest.mark.parametrize(
    "step",
    [
        sp.step("snip"),
        sp.step("savgol", clamp=True),
        sp.step("als", max_iter=3),
        sp.step("normalize", method="max"),
    ],
    ids=str,
)
def test_save_names_the_step_that_the_web_app_lacks(step, tmp_path):
    with pytest.raises(sp.ParameterError, match=f"step 2, {step.name}"):
        mdatools.save(sp.Pipeline([sp.step("snv"), step]), tmp_path / "model.json", points=50)
    assert not list(tmp_path.iterdir())


def test_a_model_that_learns_nothing_still_knows_its_length(tmp_path):
    pipeline, path = sp.Pipeline([sp.step("trim_tails", left=1, right=2)]), tmp_path / "model.json"
    with pytest.raises(sp.ParameterError, match="points="):
        mdatools.save(pipeline, path)
    mdatools.save(pipeline, path, points=6)
    mdatools.save(mdatools.load(path), path)
    assert mdatools.load(path)(np.arange(6)).tolist() == [1, 2, 3]
    with pytest.raises(sp.SpectrumError, match=r"7 points.*made for 6.*resample"):
        mdatools.load(path)(np.arange(7))


@pytest.mark.filterwarnings("ignore:.*upside down")  # The spectra are only noise.
def test_a_damaged_model_gets_a_clear_error(tmp_path):
    path = tmp_path / "model.json"
    mdatools.save(sp.Pipeline(TECATOR).fit(np.random.default_rng(0).random((9, 40))), path)
    text, chance, messages = path.read_text(), random.Random(0), []
    for _ in range(300):
        model = json.loads(text)
        key, junk = (
            chance.choice(list(model)),
            chance.choice([None, -1, 9, 1e300, 0.5, "a", [], {}]),
        )
        if isinstance(model[key], dict) and chance.random() < 0.8:
            model[key]["data"][chance.randrange(len(model[key]["data"]))] = junk
        else:
            model[key] = junk
        path.write_text(json.dumps(model))
        try:
            mdatools.load(path)
        except sp.ParameterError as error:
            messages.append(str(error))
    assert len(messages) > 150
    assert all(message.startswith(str(path)) for message in messages)
