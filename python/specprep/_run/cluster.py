"""Spreads tasks over the workers of a Dask scheduler, which share a file system with us."""

from __future__ import annotations

import pickle
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from specprep import _native
from specprep._core.errors import SpecprepError, SpecprepWarning
from specprep._core.extras import import_extra
from specprep._run.parts import Part, PartMaker, Task
from specprep.io._ids import Ids

_CONNECT_SECONDS = 10
# The kernels use every core already, and warnings cannot be caught thread by thread.
_one_at_a_time = threading.Lock()


def make_on_cluster(
    address: str, maker: PartMaker, tasks: Sequence[Task], ids: Ids
) -> Iterator[Part]:
    """The parts, in order. Only the caller keeps one, so a task that runs twice does no harm."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SpecprepError(
            f"cannot reach a Dask scheduler at {address} ({error}); give the address that "
            "`dask scheduler` printed, such as tcp://host:8786"
        ) from error

    def submit(task: Task, taken: set[str]) -> Any:
        own = Ids(frozenset(file.id for file in task.files), ids.alone, dict.fromkeys(taken))
        # It is pickled here, so that a plugin that a worker lacks is our error and not Dask's.
        order = pickle.dumps((task, own))
        return client.submit(_work, _native.__version__, packed, order, pure=False)

    with client:
        if not client.nthreads():
            message = f"the scheduler at {address} has no workers yet; waiting for one"
            warnings.warn(message, SpecprepWarning, stacklevel=2)
        packed = client.submit(bytes, pickle.dumps(maker), pure=False)
        futures = [submit(task, set()) for task in tasks]
        for task, future in zip(tasks, futures, strict=True):
            taken: set[str] = set()
            # A worker cannot know the labels in other tasks' files. If some clash, tell it them.
            while clashes := _clashes(parts := _result(future), task, ids):
                if doubles := clashes & ids.of_files:
                    ids.warn_of_double(min(doubles))
                taken |= clashes
                future = submit(task, taken)
            ids.labels |= dict.fromkeys(parts[-1].labels)
            yield from parts


def _clashes(parts: list[Part], task: Task, ids: Ids) -> set[str]:
    labels = set(parts[-1].labels)
    return (labels & ids.labels.keys()) | (labels & ids.of_files) - {file.id for file in task.files}


def _result(future: Any) -> list[Part]:
    try:
        parts, messages = future.result()
    except SpecprepError:
        raise
    except Exception as error:
        raise SpecprepError(
            f"the cluster could not finish a part ({type(error).__name__}: {error}); "
            "see the workers' logs, and check that each has specprep and enough memory"
        ) from error
    for message in messages:
        warnings.warn(message, SpecprepWarning, stacklevel=2)
    return list(parts)


def _work(version: str, packed: bytes, order: bytes) -> tuple[list[Part], list[str]]:
    if version != _native.__version__:
        raise SpecprepError(f"a worker has specprep {_native.__version__}; install {version} there")
    try:
        maker, (task, ids) = pickle.loads(packed), pickle.loads(order)
    except ImportError as error:
        raise SpecprepError(
            f"a worker lacks {error.name}; install the same plugins there"
        ) from None
    if not maker.folder.is_dir():
        raise SpecprepError(
            f"a worker cannot see {maker.output.target.parent}; "
            "the inputs and the output must have the same paths on every machine"
        )
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpecprepWarning)
        parts = list(maker.make([task], ids))
    ours = (str(warning.message) for warning in caught if warning.category is SpecprepWarning)
    return parts, list(dict.fromkeys(ours))
