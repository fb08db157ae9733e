"""The options of all registered readers, for the command line and the app."""

from __future__ import annotations

import contextlib
import inspect
import json
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from specprep._core.errors import ParameterError
from specprep._core.fields import Schema
from specprep._plugins import registry

# `read` takes these for itself, whichever reader is chosen.
_OF_READ = ("format", "metadata", "on_error")


@dataclass(frozen=True)
class Option:
    """One keyword, with the type that each of its readers gives it. None stands for text."""

    name: str
    types: Mapping[str, TypeAdapter[Any] | None]
    is_built_in: bool
    help: str = ""

    @property
    def schema(self) -> Schema:
        """The JSON schema of its values. It is empty if its readers disagree on their type."""
        first, *others = map(_schema, self.types.values())
        agree = all(first.get(key) == o.get(key) for o in others for key in ("type", "enum"))
        return first if agree else {}

    @property
    def description(self) -> str:
        """What it means, if a reader says so, and which formats it is for."""
        said = (_schema(adapter).get("description") for adapter in self.types.values())
        *others, last = self.types
        formats = f"{', '.join(others)} and {last}" if others else last
        return f"{next(filter(None, said), self.help)} For {formats} files.".strip()

    def parse(self, given: object, format: str | None = None) -> object:
        """What a user typed, as the type that the reader of `format`, or else any, asks for."""
        chosen = (format or "").lower()
        adapters = [self.types[chosen]] if chosen in self.types else list(self.types.values())
        objections = []
        for adapter in filter(None, adapters):
            for reading in _readings(given):
                try:
                    return adapter.validate_python(reading)
                except ValidationError as error:
                    objections.append(error.errors()[0])
        if None in adapters:
            return given
        # That text is not a list says least, where one of its items is at fault.
        objection = min(objections, key=lambda each: each["type"].endswith("_type"))
        rule = objection["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise ParameterError(f"{self.name} is {given!r}, but {rule}")


def reader_options() -> list[Option]:
    """Every option that some reader lists, those of the built-in readers first."""
    types: dict[str, dict[str, TypeAdapter[Any] | None]] = {}
    built_in: set[str] = set()
    helps: dict[str, str] = {}
    for reader in registry.everything("reader"):
        for name in reader.options:
            if name not in _OF_READ:
                types.setdefault(name, {})[reader.name] = _declared_type(reader, name)
        if isinstance(reader.options, Mapping):
            helps = dict(reader.options) | helps
        if registry.package_of("reader", reader).name == "specprep":
            built_in.update(reader.options)
    return [
        Option(name, found, name in built_in, helps.get(name, "")) for name, found in types.items()
    ]


def _declared_type(reader: Any, name: str) -> TypeAdapter[Any] | None:
    """The annotation of that parameter of `read`, or else the type of its default."""
    parameter = inspect.signature(reader.read).parameters.get(name)
    if parameter is None:
        return None
    if parameter.annotation is parameter.empty:
        is_typed = type(parameter.default) in (bool, int, float)
        return TypeAdapter(type(parameter.default)) if is_typed else None
    # Only this annotation is resolved, as the others may be imported for type checkers alone.
    holder = type("Holder", (), {"__annotations__": {name: parameter.annotation}})
    names = getattr(inspect.unwrap(reader.read), "__globals__", {})
    try:
        hint = typing.get_type_hints(holder, names, include_extras=True)[name]
        return TypeAdapter(hint)
    except (NameError, PydanticUserError):
        return None


def _schema(adapter: TypeAdapter[Any] | None) -> Schema:
    whole: Schema = {"type": "string"}
    with contextlib.suppress(PydanticUserError):
        whole = adapter.json_schema() if adapter else whole
    real = [option for option in whole.get("anyOf", ()) if option.get("type") != "null"]
    return real[0] | whole if len(real) == 1 else whole


def _readings(given: object) -> Iterator[object]:
    """What typed text may mean: itself, a value in JSON, or a list parted by commas."""
    yield given
    if isinstance(given, str):
        with contextlib.suppress(ValueError):
            yield json.loads(given)
        yield [item.strip() for item in given.split(",")]
