"""Our code on Polars' threads: its errors, Ctrl-C, and the end of the process."""

from __future__ import annotations

import atexit
import contextlib
import copy
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import polars as pl

from specprep._core.errors import SpecprepError, in_polars
from specprep._core.threads import watching_interrupts

_running: set[object] = set()


@atexit.register
def _let_callbacks_end() -> None:
    """Wait for callbacks that run on after Ctrl-C, as one that outlives Python aborts it."""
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
        in_polars.append(copy.copy(error))  # A copy lacks the traceback, which holds spectra.
        raise
    finally:
        _running.discard(token)


@contextlib.contextmanager
def calling_polars() -> Iterator[None]:
    """Raise our own error where Polars 1 wraps that of a source, such as a scan, in its own."""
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
    """An expression that calls `run` on any batch of rows, on any thread, and ends at Ctrl-C.

    `run` must pickle, since that is how Polars hands a filter to a scan.
    """
    return pl.map_batches(inputs, partial(_watched, run), return_dtype=dtype, is_elementwise=True)


def _watched(
    run: Callable[[Sequence[pl.Series]], pl.Series], columns: Sequence[pl.Series], **_: object
) -> pl.Series:
    with watching_interrupts(), called_by_polars():
        return run(columns)
