import http.client
import re
import runpy
import shutil
import subprocess
from urllib.parse import urlsplit

import numpy as np
import polars as pl
import pytest
from selenium.webdriver import ActionChains, Keys

import specprep as sp
from specprep import _simulate
from specprep.view._app._spectra import UPLOAD_LIMIT
from support.browser import SPECPREP, running_app

MARKUP = "<img src=x>"
NAMES = ".step .name"


@pytest.fixture(scope="module")
def address():
    with running_app() as started:
        yield started


@pytest.fixture
def page(browser, address):
    browser.open(address)
    while steps := len(browser.all(".step")):
        browser.click(".step [aria-label=Remove]")
        browser.until(lambda: len(browser.all(".step")) < steps)
    yield browser
    assert browser.errors() == []
    assert [each for each in browser.requests() if not each.startswith(address)] == []


@pytest.fixture
def files(tmp_path):
    kinds = pl.format(MARKUP + "{}", pl.int_range(pl.len()) % 2).alias(MARKUP)
    frame = _simulate.raman().with_columns(kinds, id=MARKUP + pl.col("id"))
    sp.write(frame.head(10), tmp_path / "train.csv")
    sp.write(frame.tail(6), tmp_path / "new.csv")
    return tmp_path


def after(page):
    """The intensities of the first spectrum in the lower panel."""
    return page.run(
        "const trace = document.querySelector('.figure')._fullData?.find(t => t.yaxis == 'y2');"
        "return trace ? Array.from(trace.y) : []"
    )


def draws(page, expected):
    page.until(lambda: after(page) == expected["intensity"][0].to_list())


def test_a_model_built_in_the_app_gives_the_same_numbers_in_run(page, files, monkeypatch):
    page.upload("first", files / "train.csv")
    page.shows(".sets", "10 spectra")
    for name in ("snv", "als", "sqrt", "clip", "scale", "detrend"):
        page.press("Add step", name)
    page.type("detrend", "degree", "1")
    page.click("[data-step=sqrt] [role=switch]")
    page.click("[data-step=clip] [aria-label=Remove]")
    page.until(lambda: len(page.all(".step")) == 5)
    page.click("[data-step=als] [aria-label='Move up']")
    page.until(lambda: page.texts(NAMES) == ["1. als", "2. snv", "sqrt", "3. scale", "4. detrend"])
    page.click("[data-step=als] .summary")
    page.type("als", "lam", "2e3")

    steps = [
        sp.step("als", lam=2e3),
        sp.step("snv"),
        sp.step("scale"),
        sp.step("detrend", degree=1),
    ]
    train = sp.read(files / "train.csv")
    pipeline = sp.Pipeline(steps).fit(train)
    draws(page, pipeline(train))
    page.upload("second", files / "new.csv")
    expected = pipeline(sp.read(files / "new.csv"))
    draws(page, expected)

    model = page.download("Model, with learned values (JSON)", "model.json")
    subprocess.run([*SPECPREP, "run", model, "new.csv", "-o", "run.parquet"], cwd=files, check=True)
    monkeypatch.chdir(files)
    for result in (
        sp.read("run.parquet"),
        sp.read(page.download("Result as CSV", "result.csv")),
        runpy.run_path(page.download("Python script", "preprocess.py"))["second_result"],
    ):
        np.testing.assert_array_equal(sp.to_matrix(result), sp.to_matrix(expected))
        assert result["id"].equals(expected["id"])
    toml = page.download("Pipeline, to fit elsewhere (TOML)", "pipeline.toml")
    assert sp.Pipeline.load(toml) == sp.Pipeline(steps)
    page.shows(".figure .legend", f"{MARKUP}1")
    assert not page.all("img")


def test_a_loaded_model_is_applied_as_it_is_until_fit_is_pressed(page, files):
    train, new = sp.read(files / "train.csv"), sp.read(files / "new.csv")
    pipeline = sp.Pipeline([sp.step("snv"), sp.step("scale")]).fit(train)
    pipeline.save(files / "saved.json")
    page.upload("pipeline", files / "saved.json")
    page.upload("first", files / "new.csv")
    page.shows(".sets", "new.csv6 spectra")
    draws(page, pipeline(new))
    page.press("Fit")
    draws(page, pipeline.fit_transform(new))


def test_bad_input_is_explained_beside_its_cause_and_the_work_stays(page, files, address):
    page.upload("first", files / "train.csv")
    page.press("Preset", "nir")
    expected = sp.preset("nir")(sp.read(files / "train.csv"))
    draws(page, expected)

    (files / "broken.parquet").write_bytes(b"PAR1 and no more")
    page.upload("first", files / "broken.parquet")
    page.shows("aside > .message", "broken.parquet")
    with (files / "huge.csv").open("wb") as huge:
        huge.truncate(UPLOAD_LIMIT + 1)
    page.upload("first", files / "huge.csv")
    page.shows("aside > .message", "200 MB at most")
    (files / "bad.toml").write_text(f'[[steps]]\nstep = "{MARKUP}"')
    page.upload("pipeline", files / "bad.toml")
    page.shows("aside > .message", f"no step '{MARKUP}'")
    page.click("[data-step=savgol] .summary")
    page.type("savgol", "window", "8")
    page.shows("[data-step=savgol] .message", "odd")
    assert page.all("[data-field=window] .q-field--error")
    page.press("Download", "Result as CSV")
    page.shows(".q-notification", "Nothing was downloaded")
    draws(page, expected)

    page.open(address)
    page.until(lambda: page.texts(NAMES) == ["1. savgol", "2. snv"])
    draws(page, expected)


def test_zooming_in_draws_every_point(page):
    page.press("Simulated", "MALDI plate")
    page.shows(".figure", "thinned")
    (panel, _) = page.all(".figure .nsewdrag")
    ActionChains(page.driver).drag_and_drop_by_offset(panel, 25, 0).perform()
    page.until(lambda: "thinned" not in page.texts(".figure")[0])
    start = page.run("return document.querySelector('.figure')._fullData[0].x[0]")
    plate = _simulate.plate()
    first, drawn = plate["x"][0].index_of(start), after(page)
    assert len(drawn) > 100
    assert drawn == plate["intensity"][0][first : first + len(drawn)].to_list()


def test_a_zip_of_bruker_folders_and_a_log_slider(page, tmp_path):
    _simulate.write_plate(tmp_path / "plate")
    archive = shutil.make_archive(tmp_path / "a", "zip", tmp_path / "plate", "species_a")
    page.upload("first", archive)
    page.shows(".sets", "12 spectra of up to 21,000 points")
    page.press("Add step", "als")
    page.type("als", "lam", "1e4")
    page.shows("[data-step=als] .summary", "lam=10000,")
    page.all("[data-field=lam] .q-slider [tabindex='0']")[0].send_keys(Keys.PAGE_UP)
    page.shows("[data-step=als] .summary", "lam=100000,")
    page.press("Python")
    page.shows(".code", "sp.step('als', lam=100000.0,")


WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}
SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/", {}, 200),
        ("/", {"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ("/", {"Host": "other.example"}, 403),
        ("/", {"Host": "localhost.other.example"}, 403),
        ("/", {"Origin": "http://other.example"}, 403),
        ("/", {"Origin": "http://127.0.0.1:1"}, 403),
        ("/", {"Origin": "null"}, 403),
        ("/", {"Sec-Fetch-Site": "cross-site"}, 403),
        ("/", {"Content-Length": str(2 * UPLOAD_LIMIT)}, 413),
        (SOCKET, WEBSOCKET, 101),
        (SOCKET, WEBSOCKET | {"Origin": "http://other.example"}, 403),
    ],
)
def test_only_its_own_page_is_answered(address, path, headers, status):
    """Every request goes to the server that this test started; only the headers differ."""
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request("GET", path, headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_a_port_in_use_is_explained(address):
    command = [*SPECPREP, "app", "--no-browser", "--port", str(urlsplit(address).port)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, "--port" in done.stderr) == (2, True)


def test_suggest_loads_the_pipeline_that_tune_chooses(page, tmp_path):
    # Scatter hides the amount, so that some step is needed.
    random = np.random.default_rng(0)
    amount, bands = random.uniform(0, 1, 15), np.array([[1, 9, 2, 1, 1, 1], [1, 1, 1, 2, 9, 1]])
    matrix = np.c_[amount, 1 - amount] @ bands * random.lognormal(0, 0.5, (15, 1))
    sp.write(
        sp.from_matrix(matrix, np.arange(6)).with_columns(amount=amount), tmp_path / "a.parquet"
    )
    page.upload("first", tmp_path / "a.parquet")
    page.shows(".sets", "15 spectra")
    page.press("Suggest")
    page.click(".suggest .target")
    page.press("amount", "Search")
    page.shows(".suggest .result", "On new samples")
    chosen = re.search(r"Chose: (.*); then", page.texts(".suggest .result")[0])[1]
    page.press("Use these steps")
    page.until(lambda: page.texts(NAMES) == [f"1. {chosen}"])
    assert chosen == "normalize"
