"""Pipeline files, in TOML and JSON."""

from __future__ import annotations

import contextlib
import copy
import functools
import json
import operator
import os
import tomllib
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from specprep import _native
from specprep._core.atomic import replacing
from specprep._core.errors import (
    ParameterError,
    PluginError,
    SpecprepError,
    SpecprepWarning,
    suggestion,
)
from specprep._core.extras import install_plugin
from specprep._core.fields import saved_values, unsaveable_fields
from specprep._core.step import Step, as_fitted, differing_fields
from specprep._plugins import registry

FORMAT = 1
_KEYS = ("format", "x", "intensity", "versions", "steps")
_LARGEST = 1 << 30
# The keys and indices that lead to a value within a step's entry.
_Place = list[str | int]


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
    try:
        values = saved_values(step)
    except (TypeError, ValueError) as error:
        raise _cannot_save(step, error) from error
    fitted = {"fitted": True} if step._known_fitted and not step._unsaved else {}
    return {"step": step.name, **values, **fitted}


def _cannot_save(step: Step, error: Exception) -> PluginError:
    reason = next(iter(unsaveable_fields(type(step)).values()), error)
    return PluginError(f"{step.name} cannot be saved: {reason}")


def _loaded_again(step: Step, entry: dict[str, Any]) -> Step:
    return _step(entry, lambda _: type(step))


def losses(step: Step) -> list[str]:
    """What a file would not give back of a step. It raises if the file would be of no use."""
    try:
        loaded = _loaded_again(step, _entry(step))
    except ParameterError as error:
        raise _cannot_save(step, ValueError(f"it would not load again ({error})")) from error
    lost = [f"{key} would load with another value" for key in differing_fields(step, loaded)]
    if step._unsaved:
        names = " and ".join(step._unsaved)
        lost.append(f"fit keeps {names} outside the fields; hold it in a specprep.Learned field")
        if step._known_fitted and not loaded.is_fitted:
            raise _cannot_save(step, ValueError(lost[-1]))
    return lost


def to_text(contents: Contents, suffix: str) -> str:
    """The text of a .json or .toml file. Each step is loaded again, to see that nothing is lost."""
    if suffix.lower() not in (".json", ".toml"):
        raise ParameterError(f"a pipeline file's name ends in .json or .toml, not {suffix!r}")
    document = to_document(contents)
    for step in contents.steps:
        for loss in losses(step):
            warnings.warn(f"{step.name} is not saved whole: {loss}", SpecprepWarning, stacklevel=4)
    if suffix.lower() == ".json":
        return json.dumps(document, indent=2) + "\n"
    tables = [tomli_w.dumps({key: value for key, value in document.items() if key != "steps"})]
    for step, entry in zip(contents.steps, document["steps"], strict=True):
        table = tomli_w.dumps({"steps": _toml_table(step, entry)})
        tables.append("[[steps]]\n" + table.removeprefix("[steps]\n"))
    return "\n".join(tables if contents.steps else ["steps = []", *tables])


def _toml_table(step: Step, entry: dict[str, Any]) -> dict[str, Any]:
    """TOML has no null. Leaving a key out means its default, so `none` lists the other nulls."""
    places: list[_Place] = []
    table = _without_nulls(entry, [], places)
    unset = {key for key, field in type(step).model_fields.items() if field.default is None}
    none = [key for key, *deeper in places if not deeper and key not in unset]
    nested = [place for place in places if len(place) > 1]
    short: dict[str, Any] = table | ({"none": none} if none else {})
    with contextlib.suppress(ParameterError):
        if not nested or not differing_fields(step, _loaded_again(step, short)):
            return short
    return short | {"none": [*none, *nested]}


def _without_nulls(value: Any, place: _Place, nulls: list[_Place]) -> Any:
    """A copy of `value`, which is at `place`. The places of what it lacks are added to `nulls`."""
    if not isinstance(value, dict | list):
        return value
    kept = {}
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if item is None:
            nulls.append([*place, key])
        else:
            kept[key] = _without_nulls(item, [*place, key], nulls)
    return kept if isinstance(value, dict) else list(kept.values())


def _with_nulls(table: dict[str, Any], none: object) -> dict[str, Any]:
    """Undo `_without_nulls`."""
    wrong = ParameterError("none must list parameters that are not given a value")
    if not isinstance(none, list):
        raise wrong
    table = copy.deepcopy(table) if none else table
    for place in none:
        try:
            *path, last = [place] if isinstance(place, str) else place
            holder = functools.reduce(operator.getitem, path, table)
        except (LookupError, TypeError, ValueError):
            raise wrong from None
        if isinstance(holder, list) and type(last) is int and 0 <= last <= len(holder):
            holder.insert(last, None)
        elif isinstance(holder, dict) and isinstance(last, str) and holder.get(last) is None:
            holder[last] = None
        else:
            raise wrong
    return table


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
    steps = []
    for number, entry in enumerate(entries, 1):
        if not (isinstance(entry, dict) and isinstance(entry.get("step"), str)):
            raise ParameterError(f'step {number} does not say which it is; add step = "name"')
        try:
            steps.append(_step(entry, find))
        except ParameterError as error:
            raise ParameterError(f"step {number}: {error}") from None
    return Contents(tuple(steps), x, intensity)


def _step(entry: dict[str, Any], find: Callable[[str], type[Step]]) -> Step:
    kind = find(entry["step"])
    # Files from the first release hold computed fields too.
    others = {"step", "none", "fitted", *kind.model_computed_fields}
    given = {key: value for key, value in entry.items() if key not in others}
    step = kind(**_with_nulls(given, entry.get("none", [])))
    return as_fitted(step) if entry.get("fitted") is True else step
