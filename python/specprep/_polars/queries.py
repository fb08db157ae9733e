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
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar
from weakref import WeakKeyDictionary

import polars as pl

from specprep._core.errors import SpecprepError
from specprep._polars.callbacks import called_by_polars, calling_polars
from specprep._polars.stacking import cut, joined, lazy

# Once Polars is imported, Ctrl-C no longer ends a wait that has no timeout.
_PATIENCE = 0.1
_Result = TypeVar("_Result")


def result_of(future: Future[_Result]) -> _Result:
    while not future.done():
        wait([future], timeout=_PATIENCE)
    return future.result()


class _Handover:
    """Passes frames from one thread to another, until either side closes it."""

    def __init__(self) -> None:
        self._waiting: queue.Queue[pl.DataFrame | None] = queue.Queue(maxsize=1)
        self._closed = threading.Event()

    def put(self, frame: pl.DataFrame | None) -> bool:
        """None marks the end. Tells whether the other side is still there."""
        while not self._closed.is_set():
            with contextlib.suppress(queue.Full):
                self._waiting.put(frame, timeout=_PATIENCE)
                return True
        return False

    def __iter__(self) -> Iterator[pl.DataFrame]:
        while not self._closed.is_set():
            try:
                frame = self._waiting.get(timeout=_PATIENCE)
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
    """One that came back from Polars while Python shuts down would abort the process."""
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
    """Unlike `collect_batches`, this never takes an interrupted query for a finished one."""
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


def streamed(frame: pl.DataFrame | pl.LazyFrame) -> Generator[pl.DataFrame, None, None]:
    """At least one frame, though it may be empty."""
    if isinstance(frame, pl.DataFrame):
        yield from cut(frame)
        return
    empty = True
    with contextlib.closing(batches(frame)) as found:
        for piece in joined(found):
            empty = False
            yield piece
    if empty:
        yield pl.DataFrame(schema=frame.collect_schema())
