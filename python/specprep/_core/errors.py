"""Everything specprep raises."""

import difflib
from collections import deque
from collections.abc import Iterable
from typing import Literal

OnError = Literal["raise", "flag"]


class SpecprepError(Exception):
    """The base of every error that specprep raises."""


class ParameterError(SpecprepError, ValueError):
    """A step, an option or a pipeline file is wrong, whatever the data."""


class NotFittedError(SpecprepError):
    """A step that learns was used before `fit`."""


class PluginError(SpecprepError):
    """A plugin broke its contract, or two plugins claim one name."""


class SpectrumError(SpecprepError, ValueError):
    """One spectrum cannot be read or processed.

    `cause` says why and what to do. `id`, `row` (from 0) and `step` are None where unknown.
    """

    cause: str
    id: str | None
    row: int | None
    step: str | None

    def __init__(
        self, cause: str, *, id: str | None = None, row: int | None = None, step: str | None = None
    ) -> None:
        super().__init__(cause)
        for original in tuple(in_polars):
            if isinstance(original, SpectrumError) and f"{cause}\n".startswith(f"{original}\n"):
                cause, id, row, step = original.cause, original.id, original.row, original.step
        self.cause = cause
        self.id = id
        self.row = row
        self.step = step

    def __str__(self) -> str:
        where = [] if self.step is None else [self.step]
        if self.id is not None:
            where.insert(0, f"spectrum '{self.id}'")
        elif self.row is not None:
            where.insert(0, f"spectrum in row {self.row}")
        return f"{', '.join(where)}: {self.cause}" if where else self.cause


# The errors that lately passed through Polars. It makes each anew from its text alone, so the
# fields are restored from here.
in_polars: deque[SpecprepError] = deque(maxlen=16)


class SpecprepWarning(UserWarning):
    """The work went on, but its result may not be what you meant."""


def is_strict(on_error: OnError) -> bool:
    """Check an `on_error` argument, and tell whether it asks to raise."""
    if on_error not in ("raise", "flag"):
        raise ParameterError(f"on_error is 'raise' or 'flag', not {on_error!r}")
    return on_error == "raise"


def suggestion(name: str, known: Iterable[str]) -> str:
    """What to say after a name that is not among those known."""
    known = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
    return (
        f"did you mean {nearest[0]!r}?" if nearest else f"there are: {', '.join(known) or 'none'}"
    )
