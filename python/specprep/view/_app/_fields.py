"""The form of any step, worked out from its fields."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import polars as pl

from specprep._core.errors import SpecprepError
from specprep._core.fields import (
    Schema,
    defaults_of,
    plain,
    same,
    saved_values,
    schemas_of,
    unsaveable_fields,
)
from specprep._core.step import Step, parameters_of
from specprep.view._app import _notation

Kind = Literal[
    "switch", "choice", "number", "text", "list", "ranges", "named", "group", "json", "fixed"
]
_KINDS: dict[str, Kind] = {
    "boolean": "switch",
    "integer": "number",
    "number": "number",
    "string": "text",
    "array": "list",
    "object": "named",
}
# The lists of numbers in these steps are positions on x, and not intensities.
_ABOUT_X = ("range", "calibration", "peaks")


@dataclass(frozen=True)
class Scale:
    """A slider's range, which is in powers of ten if `log`. Typing can go beyond it."""

    low: float
    high: float
    step: float
    log: bool = False

    def value(self, position: float) -> str:
        return f"{float(f'{10**position:.3g}') if self.log else position:g}"

    def position(self, value: float) -> float:
        at = (math.log10(value) if value > 0 else self.low) if self.log else value
        return min(max(at, self.low), self.high)


@dataclass(frozen=True)
class Field:
    """One control. `parts` are the members of a group, or else the one kind of its entries."""

    name: str
    description: str
    kind: Kind
    optional: bool
    choices: list[Any]
    parts: Sequence[Field] = ()
    scale: Scale | None = None
    holds_spectra: bool = False

    @property
    def placeholder(self) -> str:
        if self.optional:
            return "none"
        return "1, 2.5, 4" if self.kind == "list" and self.parts[0].kind == "number" else ""

    def show(self, value: Any) -> str:
        value = plain(value)
        if value is None or (isinstance(value, str) and self.kind != "json"):
            return value or ""
        is_list = self.kind in ("list", "ranges") and isinstance(value, list)
        return _notation.show_items(value) if is_list else _notation.show(value)

    def parse(self, text: str) -> Any:
        """What cannot be read stays text, for the step to refuse in its own words."""
        if not text.strip() and self.optional:
            return None
        if self.kind == "number":
            for read in (int, float):
                with contextlib.suppress(ValueError):
                    return read(text)
        if self.kind in ("number", "text"):
            return text
        is_list = self.kind in ("list", "ranges")
        return _notation.parse_items(text) if is_list else _notation.parse(text)

    def show_rows(self, value: Any) -> list[tuple[str, str]]:
        """Two texts for each range, or for each name and its value."""
        value, show = plain(value), self.parts[0].show
        if isinstance(value, dict):
            return [(name, show(item)) for name, item in value.items()]
        if not (value and isinstance(value, list)):
            return []
        pairs = value if isinstance(value[0], list) else [value]
        is_named = self.kind == "named"
        return [(first if is_named else show(first), show(second)) for first, second in pairs]

    def parse_rows(self, rows: Sequence[tuple[str, str]]) -> Any:
        """Undo `show_rows`. An empty row counts for nothing."""
        rows, parse = [row for row in rows if "".join(row).strip()], self.parts[0].parse
        if not rows and self.optional:
            return None
        if self.kind == "ranges":
            return [[parse(low), parse(high)] for low, high in rows]
        pairs = [(name.strip(), parse(text)) for name, text in rows]
        # A table would lose a row whose name is given twice. As a list, the step refuses them.
        return table if len(table := dict(pairs)) == len(pairs) and "" not in table else pairs


def fields_of(kind: type[Step], values: dict[str, Any]) -> list[Field]:
    """The controls of a step's parameters, which now have these values."""
    schemas, defaults, fixed = schemas_of(kind), defaults_of(kind), unsaveable_fields(kind)
    fields = []
    for name in parameters_of(kind):
        field, schema = _field(name, schemas[name]), _without_none(schemas[name])[0]
        usual = defaults.get(name, values.get(name))
        if name in fixed:
            field = replace(field, kind="fixed")
        elif field.kind == "number" and isinstance(usual, int | float) and math.isfinite(usual):
            is_whole = schema["type"] == "integer"
            scale = _whole(kind, name, schema, usual) if is_whole else _real(schema, usual)
            field = replace(field, scale=scale)
        elif field.kind == "list" and kind.purpose not in _ABOUT_X and not name.endswith("_x"):
            field = replace(field, holds_spectra=_is_spectra(schema))
        fields.append(field)
    return fields


def _field(name: str, whole: Schema) -> Field:
    schema, optional = _without_none(whole)
    choices = schema.get("enum", [schema["const"]] if "const" in schema else [])
    kind = _KINDS.get(str(schema.get("type")), "json")
    parts = []
    if choices or (kind == "switch" and optional):
        kind, choices = "choice", [*(choices or [True, False]), *[None] * optional]
    elif schema.get("format") == "ranges":
        kind, parts = "ranges", [_field(name, {"type": "number"})]
    elif "properties" in schema:
        kind, parts = "group", [_field(*member) for member in schema["properties"].items()]
    elif kind in ("list", "named"):
        entries = schema.get("items" if kind == "list" else "additionalProperties")
        parts = [_field(name, entries if isinstance(entries, dict) else {})]
    return Field(name, whole.get("description", ""), kind, optional, choices, parts)


def _without_none(whole: Schema) -> tuple[Schema, bool]:
    """The JSON schema of a field's values other than None, and whether None is one."""
    options = whole.get("anyOf", [whole])
    real = [option for option in options if option.get("type") != "null"]
    return whole | real[0] if len(real) == 1 else {}, len(real) < len(options)


def _is_spectra(schema: Schema) -> bool:
    """Whether it is a list of any number of real numbers, or a list of such lists."""
    items = schema.get("items", {})
    return "number" in (items.get("type"), items.get("items", {}).get("type"))


def shown_values(values: Mapping[str, Any], step: Step | None) -> dict[str, Any]:
    """The values in JSON's types. Those that the step holds are as it would save them."""
    shown = {name: plain(value) for name, value in values.items()}
    with contextlib.suppress(TypeError, ValueError):
        saved = saved_values(step) if step else {}
        held = (name for name in saved.keys() & values if same(values[name], getattr(step, name)))
        shown |= {name: saved[name] for name in held}
    return shown


def values_from_spectra(kind: type[Step], field: Field, frame: pl.DataFrame) -> dict[str, Any]:
    """The parameters that a file of spectra fills: the field, and `<field>_x` if there is one."""
    takes_several = field.parts[0].kind == "list"
    if frame.height > 1 and not takes_several:
        raise SpecprepError(f"{field.name} is one spectrum, but the file has {frame.height:,}")
    if "x" in frame and frame["x"].n_unique() > 1:
        raise SpecprepError("the file's spectra differ in x; resample them to one axis")
    spectra = frame["intensity"].to_list()
    values = {field.name: spectra if takes_several else spectra[0]}
    if (axis := f"{field.name}_x") in kind.model_fields:
        values[axis] = frame["x"].to_list()[0] if "x" in frame else None
    return values


def _whole(kind: type[Step], name: str, schema: Schema, usual: float) -> Scale | None:
    low = schema.get("minimum", schema.get("exclusiveMinimum", -math.inf) + 1)
    high = schema.get("maximum", schema.get("exclusiveMaximum", math.inf) - 1)
    high = min(high, max(usual * 8, 6) if usual or high < math.inf else 200)
    if not -math.inf < low < high:
        return None
    # A window that must be odd moves by two.
    if _accepts(kind, name, usual + 2) and not _accepts(kind, name, usual + 1):
        return Scale(low + (usual - low) % 2, high - (high - usual) % 2, 2)
    return Scale(low, high, 1)


def _accepts(kind: type[Step], name: str, value: float) -> bool:
    try:
        kind(**{name: value})
    except SpecprepError:
        return False
    return True


def _real(schema: Schema, usual: float) -> Scale | None:
    low = schema.get("minimum", schema.get("exclusiveMinimum"))
    high = schema.get("maximum", schema.get("exclusiveMaximum"))
    if usual > 0 and (low is None or low >= 0):
        extreme = not 0.02 < usual < 1e4
        bounded_widely = bool(low and high and high / low >= 1e3)
        if bounded_widely or (extreme and not (low and high)):
            centre, reach = round(math.log10(usual)), 5 if usual >= 1e3 or bounded_widely else 2
            first = max(centre - reach, math.log10(low) if low else -math.inf)
            last = min(centre + reach, math.log10(high) if high else math.inf)
            last -= 0.1 if high and "exclusiveMaximum" in schema and last == math.log10(high) else 0
            return Scale(first, last, 0.1, log=True)
    high = usual * 5 if high is None else high
    if low is None or not low < high:
        return None
    step = 10.0 ** math.floor(math.log10((high - low) / 40))
    first = low + step * ("exclusiveMinimum" in schema)
    return Scale(first, high - step * ("exclusiveMaximum" in schema), step)


def first_values(kind: type[Step], span: tuple[float, float] | None) -> dict[str, Any]:
    """The defaults; where those do not make a step, guesses from the range of x and the bounds."""
    defaults = defaults_of(kind)
    values = {name: defaults.get(name) for name in parameters_of(kind)}
    with contextlib.suppress(SpecprepError):
        kind(**values)
        return values
    low, high = span or (0.0, 1000.0)
    width = float(f"{(high - low) / 1000:.1g}")
    digits = 4 - math.floor(math.log10(high - low))
    low, high = (round(end, digits) for end in (low + 10.0**-digits, high - 10.0**-digits))
    guesses = {"low": low, "high": high, "width": width, "spacing": width}
    for name, whole in schemas_of(kind).items():
        schema = _without_none(whole)[0]
        if name in values and values[name] is None and name in guesses:
            values[name] = guesses[name]
        elif name not in values or not kind.model_fields[name].is_required():
            continue
        elif schema.get("type") == "number":
            values[name] = min(max(100.0, schema.get("minimum", 0)), schema.get("maximum", 100.0))
        elif schema.get("format") == "ranges":  # The middle half shows what the step does.
            quarter = (high - low) / 4
            values[name] = [[round(end, digits - 2) for end in (low + quarter, high - quarter)]]
    return values
