"""What the registry says about a step, for `specprep steps` and the manual."""

import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple

from specprep._core.step import Step, learns, parameters_of
from specprep._plugins import registry

_BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}
_KINDS = {"boolean": "true or false", "array": "list", "string": "text", "null": "none"}


class Parameter(NamedTuple):
    name: str
    default: str
    values: str
    description: str


class Entry(NamedTuple):
    name: str
    package: str
    learns: bool
    summary: str
    details: str


def entry(kind: type[Step]) -> Entry:
    summary, _, details = inspect.cleandoc(kind.__doc__ or "").partition("\n\n")
    package = registry.package_of("step", kind).name
    return Entry(kind.name, package, learns(kind), " ".join(summary.split()), details)


def parameters(kind: type[Step]) -> Iterator[Parameter]:
    schemas = kind.model_json_schema(by_alias=False)["properties"]
    for name in parameters_of(kind):
        field = kind.model_fields[name]
        default = field.get_default(call_default_factory=True)
        shown = "required" if field.is_required() else _shown(default)
        yield Parameter(name, shown, _values(schemas.get(name, {})), field.description or "")


def call(step: Step) -> str:
    """A step with only the parameters that are not at their defaults."""
    fields = type(step).model_fields
    values = {key: getattr(step, key) for key in parameters_of(type(step))}
    given = [f"{k}={_shown(v)}" for k, v in values.items() if v != fields[k].default]
    return f"{step.name}({', '.join(given)})" if given else step.name


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else repr(value)


def _values(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return ", or ".join(map(_values, schema["anyOf"]))
    if "enum" in schema or "const" in schema:
        return ", ".join(map(str, schema.get("enum") or [schema["const"]]))
    bounds = [f"{sign} {_shown(schema[key])}" for key, sign in _BOUNDS.items() if key in schema]
    kind = str(schema.get("type", "table"))
    return f"{_KINDS.get(kind, kind)} {' and '.join(bounds)}".strip()
