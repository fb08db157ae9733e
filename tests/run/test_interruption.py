import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep._run import ledger, parts
from specprep.io._formats import parquet
from support.bruker import write_plate
from support.command import specprep, start

posix = pytest.mark.skipif(os.name == "nt", reason="needs signals and resource limits")


def hidden():
    return [name for name in os.listdir() if name.startswith(".")]


@posix
def test_resume_after_a_kill(gated):
    def run(*options):
        process = start("run", "p.toml", "plate", "-o", "o/", *options, env=gated.environment)
        return process.communicate(timeout=120)[1], process.returncode

    with start("run", "p.toml", "plate", "-o", "o/", env=gated.environment) as process:
        gated.wait_for(".o.partial/*/0000002-*", process)
        process.kill()
    finished = 16 * len(list(Path().glob(".o.partial/*/*/part.json")))
    assert not Path("o").exists()
    gated.open()
    gated.seen()

    said, status = run("--resume")
    assert status == 1, said
    assert f"Wrote 99 spectra ({finished - 1} by the earlier run)" in said
    assert gated.seen() == list(range(finished, 100))
    assert sp.read("o").equals(gated.expected)
    assert pl.read_csv("o.errors.csv", infer_schema=False)["id"].to_list() == ["005"]
    assert not hidden()


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """Runs a command that gets Ctrl-C as it is about to keep its third part."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        keep, kept = ledger.Ledger.keep, []

        def keep_two(self, part):
            if len(kept) == 2:
                raise KeyboardInterrupt
            kept.append(keep(self, part))

        with monkeypatch.context() as patch:
            patch.setattr(ledger.Ledger, "keep", keep_two)
            result = specprep(*arguments)
        assert result.exit_code == 130
        assert "--resume carries on" in result.stderr

    return run


@pytest.mark.parametrize("change", ["the pipeline", "the options", "fid", "acqu", "one more"])
def test_resume_refuses_a_change(interrupted, change):
    ids = write_plate(Path("plate"), 50)
    interrupted("run", "driams", "plate", "-o", "o/")
    if change in ("fid", "acqu"):
        os.utime(Path("plate", ids[0], change), (1, 1))
    elif change == "one more":
        write_plate(Path("plate/more"), 1)
    pipeline = "maldi" if change == "the pipeline" else "driams"
    options = ["--layout", "driams"] * (change == "the options")
    result = specprep("run", pipeline, "plate", "-o", "o/", "--resume", *options)
    assert result.exit_code == 2
    assert f"{change if 'the' in change else 'the inputs'} changed" in result.stderr
    assert specprep("run", pipeline, "plate", "-o", "o/", *options).exit_code == 0
    assert not hidden()


def test_resuming_what_is_complete(interrupted):
    write_plate(Path("plate"), 50)
    arguments = ["plate", "-o", "o/", "--resume"]
    assert "Wrote 50" in specprep("run", "driams", *arguments).stderr
    assert "complete already" in specprep("run", "driams", *arguments).stderr
    assert "the pipeline changed" in specprep("run", "maldi", *arguments).stderr
    min(Path("o").iterdir()).unlink()
    assert "Wrote 50" in specprep("run", "driams", *arguments).stderr


@pytest.mark.parametrize("layout", ["parts", "driams"])
def test_resume_inside_a_large_file_whose_labels_clash_with_anothers(
    interrupted, monkeypatch, layout
):
    monkeypatch.setattr(parts, "PART_BYTES", 1000)
    Path("in").mkdir()
    for name, rows in (("a", 2), ("b", 40)):
        frame = sp.from_matrix(np.ones((rows, 40_000)).cumsum(0), np.arange(40_000.0) + 1)
        sp.write(frame.with_columns(id=pl.int_range(rows)), f"in/{name}.parquet")
    sp.Pipeline([sp.step("trim", low=0, high=9)]).save("p.toml")
    arguments = ["run", "p.toml", "in", "--layout", layout, "-o"]
    interrupted(*arguments, "o/")
    assert "by the earlier run" in specprep(*arguments, "o/", "--resume").stderr
    specprep(*arguments, "whole/")
    assert sp.read("o").equals(sp.read("whole"))
    assert sp.read("o").height == 42
    if layout == "parts":
        assert sp.read("o").equals(sp.Pipeline.load("p.toml")(sp.read("in")))


def test_resume_refuses_a_file_that_is_cut_at_other_places(interrupted, monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 1000)
    sp.write(sp.from_matrix(np.ones((60, 40_000)), np.arange(40_000.0)), "in.parquet")
    sp.Pipeline([sp.step("trim", low=0, high=9)]).save("p.toml")
    arguments = ["run", "p.toml", "in.parquet", "-o", "o/"]
    interrupted(*arguments)
    slices = parquet._slices
    monkeypatch.setattr(
        parquet, "_slices", lambda frame, heights: slices(frame, (h + 1 for h in heights))
    )
    result = specprep(*arguments, "--resume")
    assert result.exit_code == 2
    assert "without --resume" in result.stderr
    assert "Wrote 60" in specprep(*arguments).stderr


@posix
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM"])
def test_ctrl_c_leaves_the_earlier_output(gated, how):
    Path("o.parquet").write_text("earlier")
    with start("run", "p.toml", "plate", "-o", "o.parquet", env=gated.environment) as process:
        gated.wait_for("waiting-*", process)
        process.send_signal(getattr(signal, how))
        assert process.communicate(timeout=30)[1] == "Interrupted.\n"
    assert process.returncode == 130
    assert Path("o.parquet").read_text() == "earlier"
    assert not hidden()


@posix
def test_a_full_disk_leaves_the_earlier_output(tmp_path, monkeypatch):
    # A limit on the size of files makes writes fail midway, as a full disk does.
    monkeypatch.chdir(tmp_path)
    write_plate(Path("plate"), 40, points=20_000)
    names = ["o.parquet", "o.arrow", "o.csv", "o.npz", "o.mzML"]
    for name in names:
        Path(name).write_text("earlier")
    code = """
import contextlib, resource, sys
from specprep.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
for name in sys.argv[1:]:
    try:
        main(["run", "driams", "plate", "-o", name])
    except SystemExit as exit:
        print(exit.code)
"""
    command = [sys.executable, "-B", "-c", code, *names, "o/"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["2"] * 6
    for name, line in zip([*names, "o/"], done.stderr.splitlines(), strict=True):
        assert line.startswith(f"error: cannot write {name}: File too large")
    assert {Path(name).read_text() for name in names} == {"earlier"}
    assert sorted(os.listdir()) == sorted([*names, "plate"])
