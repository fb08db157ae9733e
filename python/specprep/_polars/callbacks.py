"""Our code on Polars' threads: its errors, Ctrl-C, and the end of the process."""

from __future__ import annotations

import atexit
import contextlib
import copy
import signal
import time
from collections.abc import Callable, Iterator, Sequence

import polars as pl

from specprep import _native
from specprep._core.errors import SpecprepError, in_polars

_running: set[object] = set()


@atexit.register
def _let_callbacks_end() -> None:
    """Polars leaves them running after Ctrl-C, and one that outlives Python aborts the process."""
    deadline = time.monotonic() + 1
    while _running and time.monotonic() < deadline:
        time.sleep(0.05)


@contextlib.contextmanager
def called_by_polars() -> Iterator[None]:
    """Note that a callback runs, and any error that passes through Polars, to restore it later."""
    _running.add(token := object())
    try:
        yield
    except SpecprepError as error:
        in_polars.append(copy.copy(error))  # Without its traceback, which holds the spectra.
        raise
    finally:
        _running.discard(token)


@contextlib.contextmanager
def calling_polars() -> Iterator[None]:
    """Polars 1 wraps the error of a source, such as a scan, in one of its own."""
    try:
        yield
    except pl.exceptions.ComputeError as error:
        for original in reversed(tuple(in_polars)):
            if str(original) in str(error):
                raise copy.copy(original) from None
        raise


def elementwise(
    inputs: Sequence[pl.Expr], run: Callable[[Sequence[pl.Series]], pl.Series], dtype: pl.DataType
) -> pl.Expr:
    """An expression that calls `run` on any batch of rows, on any thread, and ends at Ctrl-C."""

    def watched(columns: Sequence[pl.Series]) -> pl.Series:
        _native.watch_interrupts(signal.getsignal(signal.SIGINT) is signal.default_int_handler)
        try:
            with called_by_polars():
                return run(columns)
        finally:
            _native.watch_interrupts(False)

    return pl.map_batches(inputs, watched, return_dtype=dtype, is_elementwise=True)
