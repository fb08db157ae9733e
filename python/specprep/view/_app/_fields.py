"""The form of any step, worked out from its fields."""

from __future__ import annotations

import contextlib
import json
import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import PydanticUserError, TypeAdapter
from pydantic.fields import FieldInfo
from pydantic_core import to_json

from specprep._core.errors import SpecprepError
from specprep._core.step import Step, parameters_of

Schema = dict[str, Any]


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
    name: str
    description: str
    kind: Literal["switch", "choice", "number", "list", "text", "json"]
    optional: bool
    choices: list[Any]
    scale: Scale | None

    def show(self, value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        if isinstance(value, float):
            return f"{value:g}" if float(f"{value:g}") == value else repr(value)
        text = to_json(value).decode()
        return text[1:-1].replace(",", ", ") if self.kind == "list" else text

    def parse(self, text: str) -> Any:
        """What cannot be read stays text, for the step to refuse in its own words."""
        if not text.strip() and self.optional:
            return None
        if self.kind != "text":
            for read in (int, float) if self.kind == "number" else (json.loads,):
                with contextlib.suppress(ValueError, RecursionError):
                    return read(f"[{text}]" if self.kind == "list" else text)
        return text


def fields_of(kind: type[Step], values: dict[str, Any]) -> list[Field]:
    fields = []
    for name in parameters_of(kind):
        info = kind.model_fields[name]
        schema, optional = _schema(info)
        choices = schema.get("enum", [schema["const"]] if "const" in schema else [])
        types = {"integer": "number", "number": "number", "array": "list", "string": "text"}
        form: Any = types.get(str(schema.get("type")), "json")
        if schema.get("type") == "boolean":
            form, choices = "switch", [True, False] if optional else []
        usual = values.get(name) if info.is_required() else info.default
        scale = None
        if form == "number" and not choices and isinstance(usual, int | float):
            scale = _whole(kind, name, schema, usual) if schema["type"] == "integer" else None
            scale = _real(schema, usual) if schema["type"] == "number" else scale
        if choices:
            form, choices = "choice", [*choices, None] if optional else choices
        fields.append(Field(name, info.description or "", form, optional, choices, scale))
    return fields


def _schema(info: FieldInfo) -> tuple[Schema, bool]:
    """The JSON schema of a field's values other than None, and whether None is one."""
    bounded: Any = Annotated[info.annotation, None, *info.metadata]
    try:
        whole = TypeAdapter(bounded).json_schema()
    except PydanticUserError:
        return {}, info.default is None
    options = whole.get("anyOf", [whole])
    real = [option for option in options if option.get("type") != "null"]
    schema = real[0] if len(real) == 1 else {}
    if "$ref" in schema:
        schema = whole["$defs"][schema["$ref"].rpartition("/")[2]]
    return schema, len(real) < len(options)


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
    infos = {name: kind.model_fields[name] for name in parameters_of(kind)}
    values = {
        name: None if info.is_required() else info.get_default(call_default_factory=True)
        for name, info in infos.items()
    }
    with contextlib.suppress(SpecprepError):
        kind(**values)
        return values
    low, high = span or (0.0, 1000.0)
    width = float(f"{(high - low) / 1000:.1g}")
    digits = 4 - math.floor(math.log10(high - low))
    low, high = (round(end, digits) for end in (low + 10.0**-digits, high - 10.0**-digits))
    guesses = {"low": low, "high": high, "width": width, "spacing": width}
    for name, info in infos.items():
        if values[name] is None and name in guesses:
            values[name] = guesses[name]
        elif info.is_required() and (schema := _schema(info)[0]).get("type") == "number":
            values[name] = min(max(100.0, schema.get("minimum", 0)), schema.get("maximum", 100.0))
    return values
