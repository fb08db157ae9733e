"""What to say of a file that is not as it should be."""

import contextlib
import errno
import math
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from specprep import SpecprepError, SpecprepWarning, SpectrumError
from specprep.io import LIMITS, Source


def damaged(what: str) -> SpectrumError:
    """The error for a fault in a file whose format is certain."""
    return SpectrumError(f"{what}; the file is damaged or cut short, so copy or export it again")


def unread(what: str) -> SpectrumError:
    """The error for a file that may well be sound, but is of a kind that we do not know."""
    return SpectrumError(f"{what}, which specprep does not read; export its spectra as text")


def foreign(title: str) -> SpectrumError:
    """The error for a file that came to a reader by its name alone, or by `format=`."""
    return SpectrumError(f"it does not begin as {title} does; export its spectra as text")


def doubt(source: Source, what: str) -> None:
    """Warn of something that does not stop the file from being read."""
    warnings.warn(f"{source}: {what}", SpecprepWarning, stacklevel=2)


def check_inside(what: str, start: int, length: int, size: int) -> None:
    """Call this before believing any position or length that a file states."""
    if start < 0 or length < 0 or start + length > size:
        raise damaged(
            f"{what} should fill bytes {start:,} to {start + length:,}, but there are {size:,}"
        )


def even_axis(first: float, last: float, points: int) -> NDArray[np.float64]:
    """An x that runs evenly between the ends that a file states."""
    LIMITS.check_points(points)
    if not math.isfinite(last - first) or (first == last and points > 1):
        raise damaged(f"its x is said to run from {first} to {last}")
    return np.linspace(first, last, points)


def stepped_axis(first: float, last: float, step: float, points: int) -> NDArray[np.float64]:
    """An even x from a file that states its step too. Some round `last`, so it is only a check."""
    LIMITS.check_points(points)
    end = first + step * (points - 1)
    if not points or not abs(end - last) <= abs(step):
        raise damaged(f"{points:,} points {step:g} apart do not run from {first:g} to {last:g}")
    return even_axis(first, end, points)


@contextlib.contextmanager
def reading(what: str) -> Iterator[None]:
    """Call a file damaged if a library fails on it. They raise whatever they happen to."""
    try:
        yield
    except (SpecprepError, SpecprepWarning, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # The disk is at fault, and not the file.
        raise damaged(f"{what} cannot be read") from error
