"""Threads, forks and Ctrl-C."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import specprep as sp
from specprep import _simulate

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def python(code):
    # A shell ignores SIGINT in its background jobs, and Python would then leave it so.
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    start += "import numpy as np, specprep as sp\n"
    return [sys.executable, "-c", start + textwrap.dedent(code)]


def test_the_same_bits_for_any_thread_count_or_batching():
    plate, driams = _simulate.plate().head(13), sp.preset("driams")
    expected = sp.to_matrix(driams(plate))
    for threads, rows in [(1, 13), (2, 5), (7, 13), (3, 1)]:
        before = sp.set_threads(threads)
        try:
            found = [sp.to_matrix(driams(part)) for part in plate.iter_slices(rows)]
        finally:
            assert sp.set_threads(before) == threads
        assert np.vstack(found).tobytes() == expected.tobytes()


def test_calls_from_several_threads():
    matrices, raman = np.random.default_rng(0).random((16, 40, 1000)), sp.preset("raman")
    with ThreadPoolExecutor(6) as threads:
        found = list(threads.map(raman, matrices))
    assert np.array_equal(found, [raman(matrix) for matrix in matrices])


@posix
def test_numpy_calls_in_a_forked_child():
    code = """
    import multiprocessing
    matrix = np.random.default_rng(0).random((200, 1000))
    def work(_):
        return sp.Pipeline([sp.step("snip"), sp.step("scale")]).fit_transform(matrix)
    expected = work(0)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        print(all(np.array_equal(found, expected) for found in pool.map(work, range(4))))
    """
    assert subprocess.check_output(python(code), timeout=120).strip() == b"True"


@posix
@pytest.mark.parametrize(
    "call",
    [
        "slow(matrix)",
        "sp.set_threads(1); slow(frame)",
        "slow(frame.lazy()).collect(engine='in-memory')",
    ],
)
def test_ctrl_c_stops_a_call_that_would_take_an_hour(call):
    code = f"""
    import threading, time
    matrix = np.random.default_rng(0).random((4, 2_000_000))
    frame, slow = sp.from_matrix(matrix), sp.step("snip", iterations=10**6)
    threading.Timer(0.5, print, ["busy"], dict(flush=True)).start()
    try:
        try:
            {call}
        finally:
            time.sleep(0.1)  # Polars raises the interrupt, and then Python raises it again.
    except KeyboardInterrupt:
        print("stopped", sp.step("sqrt")(frame).height)
    """
    with subprocess.Popen(python(code), stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "busy\n"  # And so the GIL was released.
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=20)[0] == "stopped 4\n"
        finally:
            process.kill()


@posix
@pytest.mark.parametrize("call", ["lazy.collect(engine='streaming')", "sp.write(lazy, 'o.csv')"])
def test_ctrl_c_stops_a_plugins_map_on_polars_threads(tmp_path, call):
    code = f"""
    import time

    class Slow(sp.Step):
        name = "slow"

        def transform(self, batch):
            print("busy", flush=True)
            return batch.map(lambda x, y: time.sleep(0.1) or y)

    lazy = Slow()(sp.from_matrix(np.ones((36_000, 2))).lazy())
    try:
        try:
            {call}
        finally:
            time.sleep(0.1)  # Polars raises the interrupt, and then Python raises it again.
    except KeyboardInterrupt:
        pass
    """
    with subprocess.Popen(python(code), cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.read(4) == b"busy"
            time.sleep(0.2)  # So that every thread has begun.
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=20) == 0
        finally:
            process.kill()


@posix
def test_python_ends_only_after_the_work_that_ctrl_c_left_running(tmp_path):
    """A thread of Polars that came back into Python during its shutdown would abort it."""
    code = """
    import os, time

    class Slow(sp.Step):
        name = "slow"

        def transform(self, batch):
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.3)
            print("ended", flush=True)
            return batch

    try:
        sp.write(Slow()(sp.from_matrix([[1.0, 2.0]]).lazy()), "o.csv")
    except KeyboardInterrupt:
        pass
    """
    done = subprocess.run(python(code), cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout) == (0, "ended\n"), done.stderr
    assert not os.listdir(tmp_path)


def test_importing_and_help_load_nothing_heavy():
    code = """
import sys
from specprep.cli import main
sys.argv = ["specprep", "--help"]
try:
    main()
except SystemExit:
    print([name for name in ("numpy", "pydantic", "pluggy", "rich.console") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("[]\n")
