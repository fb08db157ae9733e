"""Pipeline files, in TOML and JSON."""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from specprep import _native
from specprep._core.atomic import replacing
from specprep._core.errors import ParameterError, PluginError, SpecprepError, suggestion
from specprep._core.extras import install_plugin
from specprep._core.step import Step, as_fitted
from specprep._plugins import registry

FORMAT = 1
_KEYS = ("format", "x", "intensity", "versions", "steps")
_LARGEST = 1 << 30


class Contents(NamedTuple):
    steps: tuple[Step, ...]
    x: str = "x"
    intensity: str = "intensity"


def to_document(contents: Contents) -> dict[str, Any]:
    packages = [registry.package_of("step", type(step)) for step in contents.steps]
    versions = {package.name: package.version for package in packages if package.version}
    return {
        "format": FORMAT,
        "x": contents.x,
        "intensity": contents.intensity,
        "versions": {"specprep": _native.__version__} | versions,
        "steps": [_entry(step) for step in contents.steps],
    }


def _entry(step: Step) -> dict[str, Any]:
    if step.name in registry.names("step") and _registered(step.name) is not type(step):
        raise PluginError(
            f"{type(step).__name__} has the name of another step, {step.name!r}, and would load as "
            "that one; give it a name of its own, or register it again"
        )
    fitted = {"fitted": True} if step._known_fitted else {}
    return {"step": step.name, **step.model_dump(mode="json"), **fitted}


def to_text(contents: Contents, suffix: str) -> str:
    document = to_document(contents)
    if suffix.lower() == ".json":
        return json.dumps(document, indent=2) + "\n"
    if suffix.lower() != ".toml":
        raise ParameterError(f"a pipeline file's name ends in .json or .toml, not {suffix!r}")
    tables = [tomli_w.dumps({key: value for key, value in document.items() if key != "steps"})]
    for step, entry in zip(contents.steps, document["steps"], strict=True):
        # TOML has no null. Leaving a key out means its default, so the others are listed.
        fields = type(step).model_fields
        none = [
            key for key in fields if entry.get(key, 0) is None and fields[key].default is not None
        ]
        table = _without_nulls(entry) | ({"none": none} if none else {})
        tables.append("[[steps]]\n" + tomli_w.dumps({"steps": table}).removeprefix("[steps]\n"))
    return "\n".join(tables if contents.steps else ["steps = []", *tables])


def _without_nulls(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_nulls(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }


def save(contents: Contents, path: str | os.PathLike[str]) -> None:
    text = to_text(contents, Path(path).suffix)
    with replacing(path) as partial:
        partial.write_bytes(text.encode())


def load(path: str | os.PathLike[str]) -> Contents:
    try:
        with Path(path).expanduser().open("rb") as file:
            if os.fstat(file.fileno()).st_size > _LARGEST:
                raise ParameterError(f"{path} is over 1 GiB, so it is not a pipeline file")
            data = file.read()
    except OSError as error:
        raise ParameterError(f"cannot read {path}: {error.strerror}") from None
    return from_bytes(data, os.fspath(path))


def from_bytes(data: bytes, name: str) -> Contents:
    """`name` is the file's, for messages."""
    try:
        return from_document(parse(data))
    except SpecprepError as error:
        raise type(error)(f"{name}: {error}") from None


def parse(data: bytes) -> Any:
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    # No TOML document starts with a brace or a slash, so content settles it whatever the name.
    language = "JSON" if text.lstrip().startswith(("{", "/")) else "TOML"
    try:
        if language == "JSON":
            return json.loads(text, object_pairs_hook=_unique)
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise ParameterError(
            f"it is not valid {language}: {error}; mend that, or save the pipeline again"
        ) from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = value
    return table


def _registered(name: str) -> type[Step]:
    kind: type[Step] = registry.find("step", name)
    return kind


def from_document(
    document: Mapping[str, Any], find: Callable[[str], type[Step]] = _registered
) -> Contents:
    if "steps" not in document and (imported := registry.import_pipeline(document)) is not None:
        return Contents(tuple(imported))
    if document.get("class") == ["prepmodel"]:
        cure = install_plugin("specprep-chemometrics")
        raise ParameterError(f"it is a model file of mda.tools; {cure}")
    version = document.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise ParameterError(f"format must be a whole number such as {FORMAT}, not {version!r}")
    if version > FORMAT:
        raise ParameterError(
            f"its format ({version}) is newer than this specprep reads ({FORMAT}); upgrade specprep"
        )
    for key in document:
        if key not in _KEYS:
            raise ParameterError(f"unknown key {key!r}; {suggestion(key, _KEYS)}")
    entries = document.get("steps")
    if not isinstance(entries, list):
        raise ParameterError('it has no list of steps; begin each with [[steps]] and step = "name"')
    x, intensity = document.get("x", "x"), document.get("intensity", "intensity")
    if not (isinstance(x, str) and isinstance(intensity, str) and x != intensity):
        raise ParameterError("x and intensity must be the names of two columns")
    return Contents(
        tuple(_step(n, entry, find) for n, entry in enumerate(entries, 1)), x, intensity
    )


def _step(number: int, entry: object, find: Callable[[str], type[Step]]) -> Step:
    if not (isinstance(entry, dict) and isinstance(entry.get("step"), str)):
        raise ParameterError(f'step {number} does not say which it is; add step = "name"')
    parameters = dict(entry)
    name, none = parameters.pop("step"), parameters.pop("none", [])
    if not (isinstance(none, list) and all(isinstance(k, str) and k not in entry for k in none)):
        raise ParameterError(f"step {number}: none must list parameters that are not given a value")
    fitted = parameters.pop("fitted", False)
    try:
        step = find(name)(**parameters, **dict.fromkeys(none))
        return as_fitted(step) if fitted is True else step
    except ParameterError as error:
        raise ParameterError(f"step {number}: {error}") from None
