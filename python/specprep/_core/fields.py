"""What pydantic's fields mean for saving, comparing and describing a model's values."""

from __future__ import annotations

import collections.abc
import contextlib
import dataclasses
import functools
import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, get_args, get_origin

import numpy as np
import pydantic
from pydantic import BaseModel, PydanticUserError, TypeAdapter
from pydantic_core import to_jsonable_python

Schema = dict[str, Any]

_CODE = (collections.abc.Callable, type)
_STREAMS = (collections.abc.Iterable, collections.abc.Iterator, collections.abc.Generator)


def defaults_of(kind: type[BaseModel], given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The default of each field that has one. A factory may need the `given` values of others."""
    defaults: dict[str, Any] = {}
    for name, field in kind.model_fields.items():
        if not field.is_required():
            known = {**defaults, **(given or {})}
            with contextlib.suppress(KeyError):  # It follows from a field that has no value yet.
                defaults[name] = field.get_default(call_default_factory=True, validated_data=known)
    return defaults


def same(one: Any, other: Any) -> bool:
    """Equality that copes with arrays and NaN, and takes a list for the tuple of its items."""
    if isinstance(one, np.ndarray | np.generic) or isinstance(other, np.ndarray | np.generic):
        one, other = (v.tolist() if hasattr(v, "dtype") else v for v in (one, other))
    with contextlib.suppress(ValueError, TypeError):
        if one is other or one == other or (one != one and other != other):
            return True
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    is_record = isinstance(one, BaseModel) or dataclasses.is_dataclass(one)
    return is_record and type(one) is type(other) and same(_members(one), _members(other))


def _members(record: Any) -> dict[str, Any]:
    if isinstance(record, BaseModel):
        return {name: getattr(record, name) for name in type(record).model_fields}
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}


def _listed(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not data that a file can hold")


def saved_values(model: BaseModel) -> dict[str, Any]:
    """The fields as a file holds them: in JSON's types, by name, and without computed ones."""
    return model.model_dump(mode="json", by_alias=False, round_trip=True, fallback=_listed)


def plain(value: object) -> Any:
    """Any one value in JSON's types, to be shown. What has no such form gives its repr."""
    try:
        return to_jsonable_python(value, by_alias=False, round_trip=True, fallback=_listed)
    except (TypeError, ValueError):
        return repr(value)


def revived(kind: type[BaseModel], name: str, value: object) -> object:
    """The field's value that was saved as `value`, or `value` itself if there is none.

    A strict field, an array and a nested model with aliases all refuse their own saved form.
    """
    field = kind.model_fields[name]
    if isinstance(value, list | tuple) and np.ndarray in _parts(field.annotation):
        with contextlib.suppress(ValueError):
            if (array := np.array(value)).dtype.kind in "biufU":
                return array
    with contextlib.suppress(TypeError, ValueError, NotImplementedError, RecursionError):
        return _adapter(kind, name).validate_json(json.dumps([value]), by_name=True)[0]
    return value


def with_nested_names(kind: type[BaseModel], given: Mapping[str, Any]) -> dict[str, Any]:
    """Read nested models by their fields' names, which pydantic would ignore beside an alias."""
    return {
        name: revived(kind, name, value)
        if isinstance(value, dict | list) and _has_nested_alias(kind, name)
        else value
        for name, value in given.items()
    }


@functools.lru_cache(256)
def _has_nested_alias(kind: type[BaseModel], name: str) -> bool:
    parts = _parts(kind.model_fields[name].annotation) if name in kind.model_fields else ()
    models = (part for part in parts if isinstance(part, type) and issubclass(part, BaseModel))
    return any(field.validation_alias for model in models for field in model.model_fields.values())


@functools.lru_cache(256)
def _adapter(kind: type[BaseModel], name: str) -> TypeAdapter[list[Any]]:
    field = kind.model_fields[name]
    bounded: Any = Annotated[field.annotation, None, *field.metadata]
    # It is a list of one, because a model by itself would take no configuration.
    return TypeAdapter(list[bounded], config=kind.model_config)


def schemas_of(kind: type[BaseModel]) -> dict[str, Schema]:
    """Each field's JSON schema, with references filled in. It is empty where there is none."""
    from pydantic.json_schema import GenerateJsonSchema

    class Lenient(GenerateJsonSchema):
        def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
            is_array = schema.get("cls") is np.ndarray
            return {"type": "array", "items": {"type": "number"}} if is_array else {}

        def emit_warning(self, kind: Any, detail: str) -> None:
            """A default that JSON cannot hold does no harm here."""

    whole = kind.model_json_schema(by_alias=False, schema_generator=Lenient)

    def filled(part: Any, within: tuple[str, ...] = ()) -> Any:
        if isinstance(part, list):
            return [filled(item, within) for item in part]
        if not isinstance(part, dict):
            return part
        rest = {key: filled(item, within) for key, item in part.items() if key != "$ref"}
        if (target := part.get("$ref")) is None or target in within:  # A model may hold itself.
            return rest
        return filled(whole["$defs"][target.rpartition("/")[2]], (*within, target)) | rest

    properties = filled({k: v for k, v in whole.items() if k != "$defs"}).get("properties", {})
    return {name: properties.get(name, {}) for name in kind.model_fields}


def unsaveable_fields(kind: type[BaseModel]) -> dict[str, str]:
    """The fields whose type shows that no pipeline file can hold them, each with the reason."""
    decorators = kind.__pydantic_decorators__
    serialized = {name for d in decorators.field_serializers.values() for name in d.info.fields}
    reasons = {}
    for name, field in kind.model_fields.items():
        parts = [*_parts(field.annotation), *field.metadata]
        # An author who says how to write a field is trusted, and saving checks the result.
        own_way = {name, "*"} & serialized or decorators.model_serializers or field.exclude
        serializers = pydantic.PlainSerializer | pydantic.WrapSerializer
        if not (own_way or any(isinstance(part, serializers) for part in parts)):
            lenient = bool(kind.model_config.get("arbitrary_types_allowed"))
            if reason := next(filter(None, (_objection(part, lenient) for part in parts)), None):
                reasons[name] = f"its field {name} holds {reason}"
    return reasons


def _objection(part: Any, may_be_any_class: bool) -> str | None:
    kind: Any = part if isinstance(part, type) else type(part)
    if kind is pydantic.ImportString or any(part is code for code in _CODE):
        return "code, which a pipeline file must not name; offer a Literal of names"
    if any(part is stream for stream in _STREAMS):
        return "an iterator, which can be read only once; make it a tuple"
    if issubclass(kind, pydantic.SecretStr | pydantic.SecretBytes | pydantic.Secret):
        return "a secret, which is saved as asterisks; read it from the environment"
    if may_be_any_class and isinstance(part, type) and not _is_known_to_pydantic(part):
        return f"a {part.__name__}, which a file cannot; hold its numbers, or add a serializer"
    return None


def _is_known_to_pydantic(kind: type) -> bool:
    if kind in (np.ndarray, Annotated, type(int | None)) or issubclass(kind, BaseModel):
        return True
    try:
        TypeAdapter(kind)
    except PydanticUserError:
        return False
    return True


def _parts(annotation: Any, within: tuple[Any, ...] = ()) -> Iterator[Any]:
    """Every type and marker in an annotation, those of nested models included."""
    origin = get_origin(annotation) or annotation
    yield origin
    if origin is np.ndarray or origin in within:
        return
    inner = list(get_args(annotation))
    if isinstance(origin, type) and issubclass(origin, BaseModel):
        within = (*within, origin)
        inner += [p for f in origin.model_fields.values() for p in (f.annotation, *f.metadata)]
    for each in inner:
        yield from _parts(each, within)
