"""A real Dask scheduler and two worker processes, all on loopback."""

import contextlib
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import polars as pl

import specprep as sp
from support import absent
from support.command import specprep, start


@contextlib.contextmanager
def cluster(environment):
    if not importlib.util.find_spec("distributed"):
        absent("distributed")
    import distributed

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **local) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen([*command, "--nthreads", "1"], env=environment) for _ in "ab"]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield address, {worker.pid: worker for worker in workers}
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_same_rows_though_a_worker_is_killed(gated):
    with cluster(gated.environment) as (address, workers):
        arguments = ["run", "p.toml", "plate", "-o", "o/", "--scheduler", address]
        with start(*arguments, env=gated.environment) as process:
            waiting = gated.wait_for("waiting-*", process)
            workers[int(waiting.name.partition("-")[2])].kill()
            gated.open()
            said = process.communicate(timeout=120)[1]
        assert process.returncode == 1, said
        assert {int(log.name[5:]) for log in Path().glob("seen-*")} == set(workers)
        assert gated.seen().count(70) == 2
        assert pl.read_parquet("o/").equals(gated.expected)
        assert pl.read_csv("o.errors.csv", infer_schema=False)["id"].to_list() == ["005"]

        # The survivor goes on with labels that clash across parts, into a single file.
        Path("labelled").mkdir()
        for n in range(20):
            sp.write(gated.expected[n % 3 : 5], f"labelled/{n:02}.parquet")
        sp.Pipeline([sp.step("sqrt")]).save("sqrt.toml")
        result = specprep("run", "sqrt.toml", "labelled", "-o", "o.arrow", "--scheduler", address)
        assert result.exit_code == 0, result.stderr
        assert pl.read_ipc("o.arrow").equals(sp.step("sqrt")(sp.read("labelled")))

        strict = specprep(
            "run", "sqrt.toml", "plate", "-o", "s/", "--scheduler", address, "--strict"
        )
        assert strict.exit_code == 1
        assert "spectrum '005': its fid file is empty" in strict.stderr
    assert not list(Path().glob(".o*"))


def test_an_address_that_is_none(gated):
    if not importlib.util.find_spec("distributed"):
        absent("distributed")
    result = specprep("run", "driams", "plate", "-o", "o/", "--scheduler", "nonsense://")
    assert result.exit_code == 2
    assert "cannot reach a Dask scheduler" in result.stderr
    assert not os.path.exists(".o.partial")
