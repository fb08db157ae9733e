"""What the registry says about a step, for `specprep steps`, the manual and the app."""

import inspect
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from specprep._core.fields import defaults_of, plain, same, schemas_of
from specprep._core.step import Purpose, Step, learns, parameters_of
from specprep._plugins import registry

_BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}
_KINDS = {
    "boolean": "true or false",
    "array": "list",
    "string": "text",
    "null": "none",
    "object": "table",
}
# These are in the order in which a pipeline usually has them.
_HEADINGS: dict[Purpose, str] = {
    "repair": "Repairing spectra",
    "range": "Choosing the range and the axis",
    "intensity": "Converting intensities",
    "smoothing": "Smoothing and derivatives",
    "baseline": "Removing baselines",
    "scaling": "Normalising and scaling",
    "calibration": "Calibrating and aligning",
    "peaks": "Finding peaks",
    "measuring": "Measuring",
    "other": "Other steps",
}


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


def by_purpose(kinds: Iterable[type[Step]]) -> dict[str, list[type[Step]]]:
    """The steps under their headings, each group in the order of their names."""
    groups: dict[str, list[type[Step]]] = {heading: [] for heading in _HEADINGS.values()}
    for kind in sorted(kinds, key=lambda kind: kind.name):
        is_known = isinstance(kind.purpose, str) and kind.purpose in _HEADINGS
        groups[_HEADINGS[kind.purpose if is_known else "other"]].append(kind)
    return {heading: group for heading, group in groups.items() if group}


def parameters(kind: type[Step]) -> Iterator[Parameter]:
    schemas, defaults = schemas_of(kind), defaults_of(kind)
    for name in parameters_of(kind):
        field = kind.model_fields[name]
        without = "required" if field.is_required() else "from the others"
        shown = _shown(defaults[name]) if name in defaults else without
        yield Parameter(name, shown, _values(schemas[name]), field.description or "")


def call(step: Step) -> str:
    """A step with only the parameters that are not at their defaults."""
    given = [f"{key}={_shown(value)}" for key, value in _changed(step).items()]
    return f"{step.name}({', '.join(given)})" if given else step.name


def _changed(step: Step) -> dict[str, Any]:
    values = {key: getattr(step, key) for key in parameters_of(type(step))}
    defaults = defaults_of(type(step), values)
    return {k: v for k, v in values.items() if k not in defaults or not same(v, defaults[k])}


def settings(step: Step) -> str:
    """A short line of the step's numbers, and of any other parameter not at its default."""
    changed, parts = _changed(step), []
    for key in parameters_of(type(step)):
        value = getattr(step, key)
        if type(value) in (int, float) and (value or key in changed):
            parts.append(f"{key}={value:.7g}")
        elif key in changed:
            shown = plain(value)
            parts.append(f"{key}={'…' if isinstance(shown, list | dict) else shown}")
    return ", ".join(parts)


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    # Any other type is shown as it would be typed in a file.
    return repr(value if type(value) in (tuple, list, dict) else plain(value))


def _values(schema: dict[str, Any]) -> str:
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return ", or ".join(dict.fromkeys(map(_values, options)))
    if schema.get("format") == "ranges":
        return "(low, high), or a list of such"
    if "properties" in schema:
        return f"table of {', '.join(schema['properties'])}"
    if "enum" in schema or "const" in schema:
        return ", ".join(map(str, schema.get("enum") or [schema["const"]]))
    bounds = [f"{sign} {_shown(schema[key])}" for key, sign in _BOUNDS.items() if key in schema]
    kind = str(schema.get("type", "any value"))
    return f"{_KINDS.get(kind, kind)} {' and '.join(bounds)}".strip()
