"""What to say of a file that is not as it should be."""

import contextlib
import math
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from specprep import SpecprepError, SpecprepWarning, SpectrumError
from specprep.io import Source


def damaged(what: str) -> SpectrumError:
    return SpectrumError(f"{what}; the file is damaged or cut short, so copy or export it again")


def doubt(source: Source, what: str) -> None:
    warnings.warn(f"{source}: {what}", SpecprepWarning, stacklevel=2)


def check_inside(what: str, start: int, length: int, size: int) -> None:
    """Call this before believing any position or length that a file states."""
    if start < 0 or length < 0 or start + length > size:
        raise damaged(
            f"{what} should fill bytes {start:,} to {start + length:,}, but there are {size:,}"
        )


def even_axis(first: float, last: float, points: int) -> NDArray[np.float64]:
    if not math.isfinite(last - first) or (first == last and points > 1):
        raise damaged(f"its x is said to run from {first} to {last}")
    return np.linspace(first, last, points)


@contextlib.contextmanager
def reading(what: str) -> Iterator[None]:
    """The libraries have no errors of their own: a bad file raises whatever it happens to."""
    try:
        yield
    except (SpecprepError, SpecprepWarning):
        raise
    except Exception as error:
        raise damaged(f"{what} cannot be read ({type(error).__name__}: {error})") from error
