"""How many threads the kernels use."""

from numbers import Integral

from specprep import _native
from specprep._core.errors import ParameterError


def set_threads(count: int | None) -> int | None:
    """Set the kernels' thread count for this process, and return the setting before.

    None is the default: `RAYON_NUM_THREADS` if set, else every core. Results never depend on it.
    """
    if count is not None and not (isinstance(count, Integral) and 1 <= count <= 4096):
        raise ParameterError(f"the thread count must be from 1 to 4096, not {count!r}")
    return _native.set_threads(count or 0) or None
