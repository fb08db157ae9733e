"""The types of the parameters that several steps have."""

from numbers import Real
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field


def _listed(given: object) -> object:
    """A lone `(low, high)` stands for a list of one range."""
    ranges = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(ranges, list | tuple) and ranges:
        if isinstance(ranges[0], Real):
            ranges = [ranges]
        if all(np.shape(pair) == (2,) for pair in ranges):
            return ranges
    raise ValueError("it should be (low, high), or a list such as [(400, 1800), (2800, 3100)]")


# The format tells the app to offer its editor for ranges, as it does for the built-in steps.
_Ranges = Annotated[
    tuple[tuple[float, float], ...],
    BeforeValidator(_listed),
    AfterValidator(lambda ranges: tuple(tuple(sorted(pair)) for pair in ranges)),
    Field(json_schema_extra={"format": "ranges"}),
]

Ignore = Annotated[
    _Ranges | None,
    Field(description="Ranges of x that have no weight in the fit; the baseline bridges them."),
]
Output = Annotated[
    Literal["corrected", "baseline"],
    Field(description="Give the spectrum less its baseline, or the baseline itself."),
]
