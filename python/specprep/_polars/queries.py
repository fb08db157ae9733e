"""Streams of frames into and out of Polars' lazy queries.

A query runs on a thread of its own, so that the caller's thread sees every error and Ctrl-C.
"""

from __future__ import annotations

import atexit
import contextlib
import itertools
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from weakref import WeakKeyDictionary

import polars as pl
from polars.io.plugins import register_io_source

from specprep._core.errors import SpecprepError
from specprep._core.threads import PATIENCE, result_of
from specprep._polars.callbacks import called_by_polars, calling_polars


class _Handover:
    """Passes frames from one thread to another, until either side closes it."""

    def __init__(self) -> None:
        self._waiting: queue.Queue[pl.DataFrame | None] = queue.Queue(maxsize=1)
        self._closed = threading.Event()

    def put(self, frame: pl.DataFrame | None) -> bool:
        """Pass a frame on, or None for the end, and tell whether the other side is still there."""
        while not self._closed.is_set():
            with contextlib.suppress(queue.Full):
                self._waiting.put(frame, timeout=PATIENCE)
                return True
        return False

    def __iter__(self) -> Iterator[pl.DataFrame]:
        while not self._closed.is_set():
            try:
                frame = self._waiting.get(timeout=PATIENCE)
            except queue.Empty:
                continue
            if frame is None:
                return
            yield frame

    def close(self) -> None:
        self._closed.set()


_unfinished: WeakKeyDictionary[threading.Thread, _Handover] = WeakKeyDictionary()


@atexit.register
def _end_queries() -> None:
    """End unfinished queries, as one that returns while Python shuts down aborts the process."""
    for query, handover in list(_unfinished.items()):
        handover.close()
        if query.is_alive():
            query.join(1)


def feed(
    frames: Iterable[pl.DataFrame], schema: pl.Schema, run: Callable[[pl.LazyFrame], object]
) -> None:
    """Call `run` with the frames as one lazy frame."""
    handover = _Handover()
    with ThreadPoolExecutor(1) as thread, contextlib.closing(handover):
        query = thread.submit(run, lazy(handover.__iter__, schema))
        query.add_done_callback(lambda _: handover.close())
        whole = all(map(handover.put, itertools.chain(frames, [None])))
        result_of(query)
    if not whole:
        raise SpecprepError("Polars stopped before it had written all the spectra")


def batches(frame: pl.LazyFrame) -> Generator[pl.DataFrame, None, None]:
    """Run a query, and yield its result a batch at a time.

    Unlike `collect_batches`, this never takes an interrupted query for a finished one.
    """
    handover = _Handover()
    raised: list[BaseException] = []

    def is_unwanted(batch: pl.DataFrame) -> bool:
        with called_by_polars():
            return not handover.put(batch)

    def run() -> None:
        try:
            with calling_polars():
                frame.sink_batches(is_unwanted, engine="streaming")
        except BaseException as error:
            raised.append(error)
        handover.put(None)

    query = threading.Thread(target=run, daemon=True)
    _unfinished[query] = handover
    with contextlib.closing(handover):
        query.start()
        yield from handover
    if raised:
        raise raised[0]


def lazy(frames: Callable[[], Iterator[pl.DataFrame]], schema: pl.Schema) -> pl.LazyFrame:
    """A lazy frame that calls `frames` each time it is run."""
    return register_io_source(partial(_source, frames), schema=schema)


def _source(
    frames: Callable[[], Iterator[pl.DataFrame]],
    columns: list[str] | None,
    predicate: pl.Expr | None,
    rows: int | None,
    _batch_size: int | None,
) -> Iterator[pl.DataFrame]:
    # Polars leaves the columns, the filter and the limit to the source; the limit comes first.
    remaining = frames()
    while rows != 0:
        with called_by_polars():
            if (frame := next(remaining, None)) is None:
                return
            if rows is not None:
                frame = frame.head(rows)
                rows -= frame.height
            if predicate is not None:
                frame = frame.filter(predicate)
        if columns is not None:
            # The height is given, since a query may need the rows but none of their columns.
            frame = pl.DataFrame([frame[name] for name in columns] or None, height=frame.height)
        yield frame
