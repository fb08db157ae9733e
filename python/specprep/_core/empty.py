"""Spectra in which nothing was measured. A map often has many, at its edge."""

from __future__ import annotations

from specprep._core.chunk import Chunk

# The kernels' check of their input gives these causes.
_CAUSES = ("every intensity is 0", "it has no points")


def says_empty(message: str) -> bool:
    """Whether a failure's message is that of an empty spectrum."""
    return any(cause in message for cause in _CAUSES)


def count_empty(chunk: Chunk) -> None:
    """If the first failure is an empty spectrum, make it tell how many are, and how to go on."""
    if chunk.failures and says_empty((first := chunk.failures[min(chunk.failures)]).cause):
        count = sum(says_empty(failure.cause) for failure in chunk.failures.values())
        if count > 1 or "pixel_x" in chunk.columns:
            first.cause = (
                f"{first.cause.partition(';')[0]} (empty: {count:,} of the {len(chunk):,} spectra "
                'checked); to go on without them, pass on_error="flag" or leave out --strict'
            )
