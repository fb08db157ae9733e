"""The guide's compiled step, measuring step and reader, on every route that a user has."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep._plugins import registry
from specprep.testing import check_step
from support import absent
from support.browser import chromium, running_app
from support.command import specprep

X = [400.0, 410.0, 420.0]
COUNTS = np.array([[5, 9, 6], [2, 3, 9], [7, 4, 3]])
SOFTENED = (2 * (COUNTS - 1)) / (1 + 2 * (COUNTS - 1) / 10)
CENTROIDS = (SOFTENED @ X / SOFTENED.sum(axis=1)).tolist()
FLAGS = ["--gain", "2", "--subtract-dark"]


@pytest.fixture
def files(guide):
    Path("in").mkdir()
    for number, counts in enumerate(COUNTS.tolist()):
        Path(f"in/{number}.scans").write_text(json.dumps([{"nm": X, "counts": counts, "dark": 1}]))
    steps = [sp.step("soften", limit=10), sp.step("centroid"), sp.step("sqrt")]
    sp.Pipeline(steps).save("p.toml")


def assert_is_the_result(frame):
    assert frame["centroid"].to_list() == pytest.approx(CENTROIDS, rel=1e-14)
    assert sp.to_matrix(frame) == pytest.approx(np.sqrt(SOFTENED), rel=1e-14)


@pytest.mark.parametrize(
    "output", ["o.parquet", "o.arrow", "o.csv", "o.tsv", "o.npz", "o.mzML", "o/"]
)
def test_added_columns_reach_every_output(files, output):
    result = specprep("run", "p.toml", "in", "-o", output, *FLAGS)
    assert result.exit_code == 0, result.stderr
    assert_is_the_result(sp.read(output, metadata=True))


def test_they_work_on_a_dask_worker(files):
    try:
        import distributed
    except ImportError:
        absent("distributed")
    sp.Pipeline([sp.step("soften_in_c", limit=1e300), *sp.Pipeline.load("p.toml")]).save("c.toml")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **local) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with subprocess.Popen([*command, "--nthreads", "1"]) as worker:
            try:
                scheduler.wait_for_workers(1, timeout=120)
                result = specprep("run", "c.toml", "in", "-o", "o/", "--scheduler", address, *FLAGS)
            finally:
                worker.kill()
    assert result.exit_code == 0, result.stderr
    assert_is_the_result(sp.read("o"))


def test_they_work_in_the_app(files):
    with running_app() as address, chromium() as page:
        page.open(address)
        page.click(".q-expansion-item .q-item")
        page.until(lambda: page.all("[data-option=gain] input")[0].send_keys("2") or True)
        page.click("[data-option=subtract_dark] .q-select")
        page.press("yes")
        page.upload("first", Path("in/0.scans").resolve())
        page.shows(".sets", "1 spectrum")
        page.upload("pipeline", Path("p.toml").resolve())
        page.shows(".measures", f"{CENTROIDS[0]:.6g}")
        page.click("[data-step=soften] .summary")
        page.type("soften", "limit", "1e300")
        page.shows(".measures", f"{np.average(X, weights=COUNTS[0] - 1):.6g}")
        assert page.errors() == []


def test_check_step_holds_added_columns_to_the_contract(guide):
    def measuring(function):
        def transform(self, batch):
            return batch.with_columns(centroid=function(batch))

        return type("Bad", (guide.Centroid,), {"name": "bad", "transform": transform})()

    with pytest.raises(AssertionError, match="alone than in a batch"):
        check_step(measuring(lambda batch: np.arange(len(batch))))
    with pytest.raises(AssertionError, match="only NaN for centroid"):
        check_step(measuring(lambda batch: np.full(len(batch), np.nan)))


def test_a_reader_may_yield_a_batch_with_its_columns_and_give_metadata(files):
    Path("a.grid").write_text(json.dumps({"nm": X, "counts": COUNTS.tolist(), "wells": [*"ABC"]}))
    frame = sp.read("a.grid")
    assert (sp.to_matrix(frame).tolist(), frame["well"].to_list()) == (COUNTS.tolist(), [*"ABC"])
    assert "x_unit" not in sp.read("in").columns
    assert sp.read("in", metadata=True)["x_unit"].to_list() == ["nm"] * 3


class Typed(sp.io.Reader):
    name = "typed"
    extensions = (".typed",)
    options = ("count", "span", "side", "flip", "label", "sample")

    def read(
        self,
        source,
        count=1,
        span: "tuple[float, float] | None" = None,
        side: Literal[1, 2] = 1,
        flip: bool = True,
        **others,
    ):
        self.given = {"count": count, "span": span, "side": side, "flip": flip, **others}
        yield pl.DataFrame({"x": [X], "intensity": [X]})


def test_a_readers_options_arrive_typed(plugin, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plugin(readers=[reader := Typed()])
    Path("a.typed").write_text("?")
    sp.Pipeline([]).save("p.toml")
    flags = ["--count", "3", "--span", "1,2.5", "--side", "2", "--no-flip", "--label", "07"]
    result = specprep("fit", "p.toml", "a.typed", "-o", "m.json", *flags, "--typed-sample", "s")
    assert result.exit_code == 0, result.stderr
    expected = {"count": 3, "span": (1, 2.5), "side": 2, "flip": False, "label": "07"}
    assert reader.given == expected | {"sample": "s"}
    for flag, text, rule in [("count", "many", "integer"), ("span", "1,b", "valid number")]:
        result = specprep("info", "a.typed", f"--{flag}", text)
        assert result.exit_code == 2
        assert f"{flag} is '{text}', but" in result.stderr
        assert rule in result.stderr


def test_help_describes_a_plugins_options(guide):
    shown = " ".join(specprep("run", "--help").stdout.split())
    assert "--gain NUMBER What the counts are multiplied by. For scans files." in shown


def test_the_first_help_loads_no_plugin():
    code = (
        "import sys, typer.testing, specprep.cli._main as main\n"
        "assert 'run' in typer.testing.CliRunner().invoke(main.app, ['--help']).stdout\n"
        "assert not {'pluggy', 'pydantic'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_steps_are_listed_by_purpose(guide):
    groups = [group.splitlines() for group in specprep("steps").stdout.split("\n\n")]
    headings = {line.split()[0]: group[0] for group in groups for line in group[1:]}
    assert headings["offset"] == headings["snip"] == "Removing baselines"
    assert (headings["centroid"], headings["ratio"]) == ("Measuring", "Other steps")
    assert set(registry.names("step")) <= set(headings)
