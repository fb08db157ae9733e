"""How many threads the kernels use, and keeping them busy while a stream is read and written."""

import contextlib
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from numbers import Integral
from typing import TypeVar

from specprep import _native
from specprep._core.errors import ParameterError

PATIENCE = 0.1
"""The seconds that any wait lasts. Once Polars is imported, Ctrl-C ends no wait without a limit."""
_In = TypeVar("_In")
_Out = TypeVar("_Out")


def set_threads(count: int | None) -> int | None:
    """Set the kernels' thread count for this process, and return the setting before.

    None is the default: `RAYON_NUM_THREADS` if set, else every core. Results never depend on it.
    """
    if count is not None and not (isinstance(count, Integral) and 1 <= count <= 4096):
        raise ParameterError(f"the thread count must be from 1 to 4096, not {count!r}")
    return _native.set_threads(count or 0) or None


def result_of(future: Future[_Out]) -> _Out:
    while not future.done():
        wait([future], timeout=PATIENCE)
    return future.result()


def overlapped(work: Callable[[_In], _Out], items: Iterable[_In], ahead: int = 0) -> Iterator[_Out]:
    """Map `work` over the items, a few ahead, while this thread reads and writes."""
    threads = _native.thread_count()
    if threads == 1 or isinstance(items, list):  # A list's items need no reading.
        yield from map(work, items)
        return
    ahead = ahead or min(max(threads // 4, 2), 6)
    pending: deque[Future[_Out]] = deque()
    pool = ThreadPoolExecutor(ahead)
    try:
        for future in _submitted(pool, work, items):
            pending.append(future)
            if len(pending) > ahead:
                yield result_of(pending.popleft())
        while pending:
            yield result_of(pending.popleft())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _submitted(
    pool: ThreadPoolExecutor, work: Callable[[_In], _Out], items: Iterable[_In]
) -> Iterator[Future[_Out]]:
    """A future for each item. An error from `items` waits its turn, so the first is reported."""

    def interruptible(item: _In) -> _Out:
        with watching_interrupts():
            return work(item)

    def submit(item: _In) -> Future[_Out]:
        try:
            return pool.submit(interruptible, item)
        except RuntimeError:  # Once the main thread has ended, Python starts no more work.
            done: Future[_Out] = Future()
            done.set_result(work(item))
            return done

    try:
        yield from map(submit, items)
    except Exception as error:
        failed: Future[_Out] = Future()
        failed.set_exception(error)
        yield failed


@contextlib.contextmanager
def watching_interrupts() -> Iterator[None]:
    """Let Ctrl-C end the work on this thread. Python itself tells only its main thread."""
    _native.watch_interrupts(signal.getsignal(signal.SIGINT) is signal.default_int_handler)
    try:
        yield
    finally:
        _native.watch_interrupts(False)
