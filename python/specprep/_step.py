"""The base class of every step."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from specprep import _native
from specprep._batch import Batch, Floats
from specprep._errors import (
    NotFittedError,
    OnError,
    ParameterError,
    PluginError,
    SpectrumError,
    suggestion,
)

if TYPE_CHECKING:
    import polars as pl

    _Frame = TypeVar("_Frame", pl.DataFrame, pl.LazyFrame)

_T = TypeVar("_T")
_LEARNED = object()

Learned = Annotated[_T | None, _LEARNED, Field(repr=False)]
"""Marks a field that `fit` sets, as in `mean: Learned[tuple[float, ...]] = None`."""


class Step(BaseModel):
    """One operation on spectra. Its fields are its parameters.

    A subclass sets `name`, and defines `transform` in NumPy or `kernel`. One that learns also
    defines `fit`. It may set:

    - `needs_x`: refuse data without x. A kernel knows this by itself.
    - `needs_profile`: warn when given peak lists or centroided spectra.
    - `makes`: "peaks" or "profile" if the result is always of that kind. A kernel knows this too.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    name: ClassVar[str]
    needs_x: ClassVar[bool] = False
    needs_profile: ClassVar[bool] = False
    makes: ClassVar[Literal["peaks", "profile"] | None] = None

    def __init__(self, /, *positional: object, **parameters: Any) -> None:
        kind = type(self)
        if not isinstance(getattr(kind, "name", None), str):
            raise PluginError(f'{kind.__name__} has no name; add name: ClassVar[str] = "..."')
        try:
            if positional:
                raise ParameterError(f"give parameters by name: {', '.join(parameters_of(kind))}")
            super().__init__(**parameters)
            for key, value in parameters.items():
                if isinstance(value, bool) and type(getattr(self, key, None)) in (int, float):
                    raise ParameterError(f"{key} must be a number, not {value}")
            if self.is_fitted:
                self.kernel()  # Its constructor checks how the parameters go together.
        except ValidationError as error:
            raise ParameterError(f"{kind.name}: {_explain(error, kind)}") from None
        except ParameterError as error:
            raise ParameterError(f"{kind.name}: {error}") from None

    def kernel(self) -> _native.Kernel | None:
        """One of `specprep.kernels`, to be fused with its neighbours; None for a NumPy step."""
        return None

    def transform(self, batch: Batch) -> Batch:
        """The spectra after this step. No result may depend on the rest of the batch."""
        if not self.is_fitted:
            raise NotFittedError(f"{self.name} learns from data; fit it first")
        kernel = self.kernel()
        if kernel is None:
            raise PluginError(f"{type(self).__name__} must define transform or kernel")
        columns, failures = _native.run_chain([kernel], batch._columns, refuse_zeros=False)
        for row, _, cause in failures[:1]:
            raise SpectrumError(cause, row=row)
        return Batch(*columns)

    def fit(self, batch: Batch) -> Self:
        """A copy with its learned fields set from `batch`."""
        return self

    @property
    def is_fitted(self) -> bool:
        """Whether the step is ready to transform."""
        kind = type(self)
        if not learns(kind):
            return True
        if marked := learned_fields(kind):
            return all(getattr(self, field) is not None for field in marked)
        # With no field marked, what `fit` sets must be among those that start out empty.
        empty = [key for key, field in kind.model_fields.items() if _is_empty(field.default)]
        return not empty or not all(_is_empty(getattr(self, key)) for key in empty)

    @overload
    def __call__(self, data: _Frame, *, on_error: OnError = "raise") -> _Frame: ...
    @overload
    def __call__(
        self, data: NDArray[Any], x: ArrayLike | None = None, *, on_error: OnError = "raise"
    ) -> Floats: ...
    def __call__(
        self, data: Any, x: ArrayLike | None = None, *, on_error: OnError = "raise"
    ) -> Any:
        """Transform `data` as a pipeline of this one step would."""
        from specprep._pipeline import Pipeline

        return Pipeline([self]).transform(data, x, on_error=on_error)

    def __str__(self) -> str:
        fields = parameters_of(type(self))
        return f"{self.name}({', '.join(f'{key}={_brief(getattr(self, key))}' for key in fields)})"


def learns(kind: type[Step]) -> bool:
    return kind.fit is not Step.fit


def learned_fields(kind: type[Step]) -> list[str]:
    return [key for key, field in kind.model_fields.items() if _LEARNED in field.metadata]


def parameters_of(kind: type[Step]) -> list[str]:
    """The fields that a user sets."""
    learned = learned_fields(kind)
    return [key for key in kind.model_fields if key not in learned]


def unfitted(step: Step) -> Step:
    learned = learned_fields(type(step))
    return step.model_copy(update=dict.fromkeys(learned)) if learned else step


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, list | tuple) and not value)


def _brief(value: object) -> str:
    if isinstance(value, list | tuple | np.ndarray) and len(value) > 8:
        return f"<{len(value)} values>"
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _explain(error: ValidationError, kind: type[Step]) -> str:
    problems = []
    for problem in error.errors()[:3]:
        key = ".".join(map(str, problem["loc"]))
        rule = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if problem["type"] == "extra_forbidden":
            problems.append(f"no parameter {key!r}; {suggestion(key, parameters_of(kind))}")
        elif problem["type"] == "missing":
            problems.append(f"{key} is required")
        else:
            problems.append(f"{key} is {_brief(problem['input'])}, but {rule}" if key else rule)
    return "; ".join(problems)
