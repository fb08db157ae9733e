"""The type of a parameter that names ranges of x."""

from numbers import Real
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

_Pair = tuple[float, float]


def _as_pairs(value: object) -> object:
    """Let one pair stand for a list of one, and explain any other shape in a user's words."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple) or not value:
        raise ValueError("it should be (low, high), or a list of one or more such ranges")
    pairs = [value] if all(isinstance(end, Real) for end in value) else value
    if not all(isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2 for pair in pairs):
        raise ValueError("each range should be two numbers, as in [(400, 1800), (2800, 3100)]")
    return pairs


def _low_first(ranges: tuple[_Pair, ...]) -> tuple[_Pair, ...]:
    return tuple((min(pair), max(pair)) for pair in ranges)


Ranges = Annotated[
    tuple[_Pair, ...],
    BeforeValidator(_as_pairs),
    AfterValidator(_low_first),
    Field(json_schema_extra={"format": "ranges"}),
]
"""A step's field for ranges of x: `(low, high)` or a list of such, ends included, in any order."""
