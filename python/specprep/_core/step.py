"""The base class of every step."""

from __future__ import annotations

import enum
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, PydanticUserError, ValidationError
from pydantic.fields import FieldInfo

from specprep import _native
from specprep._core.batch import Batch, Floats
from specprep._core.errors import (
    NotFittedError,
    OnError,
    ParameterError,
    PluginError,
    SpectrumError,
    suggestion,
)
from specprep._core.fields import defaults_of, revived, same, with_nested_names

if TYPE_CHECKING:
    import polars as pl

    _Frame = TypeVar("_Frame", pl.DataFrame, pl.LazyFrame)

_T = TypeVar("_T")
_Method = TypeVar("_Method", bound=Callable[..., object])


class _Mark(enum.Enum):
    """An enum's member is still itself after cloudpickle has copied a step's class."""

    LEARNED = "learned"


Purpose = Literal[
    "repair",
    "range",
    "intensity",
    "smoothing",
    "baseline",
    "scaling",
    "calibration",
    "peaks",
    "measuring",
    "other",
]

Learned = Annotated[_T | None, _Mark.LEARNED, Field(repr=False)]
"""Marks a field that `fit` sets, as in `mean: Learned[tuple[float, ...]] = None`."""


def _taking_a_batch(method: _Method) -> _Method:
    """A pipeline has methods of these names too, so users try them on a step with a frame."""

    @functools.wraps(method)
    def checked(self: Step, batch: Batch) -> object:
        if not isinstance(batch, Batch):
            raise ParameterError(
                f"a step's {method.__name__} takes a Batch, not {type(batch).__name__}; "
                f"use Pipeline([step]).{method.__name__}(data)"
            )
        return method(self, batch)

    return cast(_Method, checked)


class Step(BaseModel):
    """One operation on spectra. Its fields are its parameters.

    A subclass sets `name`, and defines `transform` in NumPy or `kernel`. One that learns also
    defines `fit`. It may set:

    - `needs_x`: refuse data without x. A kernel knows this by itself.
    - `needs_profile`: warn when given peak lists or centroided spectra.
    - `makes`: "peaks" or "profile" if the result is always of that kind. A kernel knows this too.
    - `purpose`: the heading under which the reference and the app list it.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        validate_by_name=True,  # Files and forms use a field's name, even if it has an alias.
        ser_json_inf_nan="constants",
    )

    name: ClassVar[str]
    needs_x: ClassVar[bool] = False
    needs_profile: ClassVar[bool] = False
    makes: ClassVar[Literal["peaks", "profile"] | None] = None
    purpose: ClassVar[Purpose] = "other"

    # It moves x by matching peaks, so it must know a peak list for one, and is no use without x.
    _warps: ClassVar[bool] = False
    # Set by a pipeline where the fields cannot show it, as the class marks none as learned.
    _known_fitted: bool = False
    # The attributes other than fields that fit set. No pipeline file can hold them.
    _unsaved: tuple[str, ...] = ()

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        for method in {"fit", "transform"} & set(vars(cls)):
            setattr(cls, method, _taking_a_batch(vars(cls)[method]))

    def __init__(self, /, *positional: object, **parameters: Any) -> None:
        kind = type(self)
        if not isinstance(getattr(kind, "name", None), str):
            raise PluginError(f'{kind.__name__} has no name; add name: ClassVar[str] = "..."')
        try:
            if positional:
                raise ParameterError(f"give parameters by name: {', '.join(parameters_of(kind))}")
            parameters = with_nested_names(kind, parameters)
            try:
                super().__init__(**parameters)
            except ValidationError as error:
                super().__init__(**_second_reading(kind, parameters, error))
            for key, value in parameters.items():
                if isinstance(value, bool) and type(getattr(self, key, None)) in (int, float):
                    raise ParameterError(f"{key} must be a number, not {value}")
            if self.is_fitted:
                self.kernel()  # Its constructor checks how the parameters go together.
        except ValidationError as error:
            raise ParameterError(f"{kind.name}: {_explain(error, kind)}") from None
        except PydanticUserError as error:
            raise PluginError(f"{kind.name} {uncheckable(error)}") from error
        except ParameterError as error:
            raise ParameterError(f"{kind.name}: {error}") from None

    def kernel(self) -> _native.Kernel | None:
        """One of `specprep.kernels`, to be fused with its neighbours; None for a NumPy step."""
        return None

    def added_columns(self) -> Sequence[str]:
        """The names of the columns that the step adds, each with one number for each spectrum."""
        kernel = self.kernel() if self.is_fitted and runs_as_kernel(type(self)) else None
        return kernel._added_columns if kernel else ()

    def _picker(self) -> Step | None:
        """The step that picks the peaks which this one's kernel works from, if there is one."""
        return None

    def _units(self) -> Mapping[str, str]:
        """What the columns `x_unit` and `y_unit` say after this step, if it changes them."""
        return {}

    @_taking_a_batch
    def transform(self, batch: Batch) -> Batch:
        """The spectra after this step. No result may depend on the rest of the batch."""
        if not self.is_fitted:
            raise NotFittedError(f"{self.name} learns from data; fit it first")
        kernel = self.kernel()
        if kernel is None:
            raise PluginError(f"{type(self).__name__} must define transform or kernel")
        if self.needs_x and batch._x is None:  # A compiled function would be given a null pointer.
            raise ParameterError(f"{self.name} needs x, and the batch has none")
        columns, measures, failures, _ = _native.run_chain(
            [kernel], batch._columns, refuse_zeros=False, trusted=batch._is_checked
        )
        for row, _, cause in failures[:1]:
            raise SpectrumError(cause, row=row)
        names = self.added_columns() if runs_as_kernel(type(self)) else kernel._added_columns
        table = measures.reshape(len(batch), len(names)).T
        return Batch(*columns)._adding({**batch._added, **dict(zip(names, table, strict=True))})

    @_taking_a_batch
    def fit(self, batch: Batch) -> Self:
        """A copy with its learned fields set from `batch`."""
        return self

    @property
    def is_fitted(self) -> bool:
        """Whether the step is ready to transform."""
        kind = type(self)
        if not learns(kind) or self._known_fitted:
            return True
        if marked := learned_fields(kind):
            return any(getattr(self, field) is not None for field in marked)
        # With no field marked, it is fitted at least if all that start out empty have been filled.
        empty = [key for key, field in kind.model_fields.items() if _is_empty(field.default)]
        return bool(empty) and not any(_is_empty(getattr(self, key)) for key in empty)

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
        from specprep._core.pipeline import Pipeline

        return Pipeline([self]).transform(data, x, on_error=on_error)

    def __eq__(self, other: object) -> bool:
        try:
            return super().__eq__(other)
        except ValueError:  # Comparing two arrays gives no single answer.
            return isinstance(other, type(self)) and not differing_fields(self, other)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A pickle from an earlier release lacks the attributes that came after it.
        values = state["__dict__"]
        if type(self).model_fields.keys() - values.keys():
            values = values | defaults_of(type(self), values) | values
        private = {"_unsaved": ()} | (state.get("__pydantic_private__") or {})
        super().__setstate__(state | {"__dict__": values, "__pydantic_private__": private})

    def __str__(self) -> str:
        fields = parameters_of(type(self))
        return f"{self.name}({', '.join(f'{key}={_brief(getattr(self, key))}' for key in fields)})"


def learns(kind: type[Step]) -> bool:
    return kind.fit is not Step.fit


def _is_learned(field: FieldInfo) -> bool:
    return any(mark is _Mark.LEARNED for mark in field.metadata)


def learned_fields(kind: type[Step]) -> list[str]:
    return [key for key, field in kind.model_fields.items() if _is_learned(field)]


def parameters_of(kind: type[Step]) -> list[str]:
    """The fields that a user sets."""
    learned = learned_fields(kind)
    return [key for key in kind.model_fields if key not in learned]


def differing_fields(one: Step, other: Step) -> list[str]:
    """The fields in which two steps of one class differ."""
    fields = type(one).model_fields
    return [key for key in fields if not same(getattr(one, key), getattr(other, key))]


def unfitted(step: Step) -> Step:
    """A copy that has forgotten what it learned."""
    copy = step.model_copy(update=dict.fromkeys(learned_fields(type(step))))
    if step._unsaved:  # Only a step that is made anew has its other attributes as at first.
        copy = type(step)(**{key: getattr(copy, key) for key in type(step).model_fields})
    copy._known_fitted = False
    return copy


def as_fitted(step: Step) -> Step:
    """Note that a step which was just made holds what it learned, if its fields do not show it."""
    step._known_fitted = not step.is_fitted and not learned_fields(type(step))
    return step


def runs_as_kernel(kind: type[Step]) -> bool:
    """False if `transform` overrides the kernel that the class inherits."""
    return "kernel" in next(v for v in map(vars, kind.__mro__) if "kernel" in v or "transform" in v)


def uncheckable(error: PydanticUserError) -> str:
    """Say that pydantic can make no model of a step's class."""
    cause = error.message.partition(". ")[0]
    return (
        f"has a field that cannot be checked and saved ({cause}); "
        "hold an array as tuple[float, ...]"
    )


def _second_reading(
    kind: type[Step], given: Mapping[str, Any], error: ValidationError
) -> dict[str, Any]:
    """The parameters, with those that were refused read as a file or a form would mean them."""
    refused = {str(each["loc"][0]): each["type"] for each in error.errors() if each["loc"]}
    parameters, defaults = dict(given), defaults_of(kind)
    for key in refused.keys() & given.keys() & kind.model_fields.keys():
        # pydantic does not check a default, so one such as infinity passes only if left out.
        by_a_validator = refused[key] in ("value_error", "assertion_error")
        if key in defaults and same(given[key], defaults[key]) and not by_a_validator:
            del parameters[key]
        else:
            parameters[key] = revived(kind, key, given[key])
    if len(parameters) == len(given) and all(parameters[key] is given[key] for key in given):
        raise error
    return parameters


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
