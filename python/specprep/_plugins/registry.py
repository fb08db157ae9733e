"""Finds the plugins, and what they offer, by name."""

from __future__ import annotations

import importlib
import sys
import threading
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any, Literal

import pluggy
from pydantic import PydanticUserError

from specprep import _native
from specprep._core.errors import (
    ParameterError,
    PluginError,
    SpecprepError,
    SpecprepWarning,
    suggestion,
)
from specprep._core.extras import install_plugin
from specprep._core.fields import unsaveable_fields
from specprep._core.step import Step, uncheckable
from specprep._plugins import hookspecs
from specprep._plugins.calling import HookCall

Kind = Literal["step", "preset", "reader", "writer"]

_BUILT_IN = (
    "specprep.steps",
    "specprep.presets",
    "specprep.io._formats",
    "specprep.io._formats.text",
    "specprep.io._formats.xml",
)
_CHEMOMETRICS = ("airpls", "als", "arpls", "despike", "emsc", "imodpoly", "modpoly", "raman")
_ELSEWHERE = dict.fromkeys(_CHEMOMETRICS, "specprep-chemometrics") | {"detrend": "specprep-example"}
# These would collide with the keys of a pipeline file, or the arguments of an expression.
_RESERVED = {"step", "none", "fitted", "x", "on_error"}


@dataclass(frozen=True)
class Package:
    name: str
    version: str | None = None


@dataclass(frozen=True)
class _Offer:
    item: Any
    package: Package


_lock = threading.RLock()
_manager: pluggy.PluginManager | None = None
_waiting: list[metadata.EntryPoint] = []
_by_hand: dict[str, object] = {}
_packages: dict[int, Package] = {}
_offers: dict[Kind, dict[str, list[_Offer]]] = {}
# Why each of the steps that cannot work was left out.
_refusals: dict[str, str] = {}


def _plugins() -> pluggy.PluginManager:
    global _manager
    with _lock:
        if _manager is None:
            # Set first, since a plugin may ask for a step while it is being imported.
            _manager = pluggy.PluginManager("specprep")
            try:
                _manager.add_hookspecs(hookspecs)
                for module in _BUILT_IN:
                    _add(importlib.import_module(module), Package("specprep", _native.__version__))
                for entry in sorted(metadata.entry_points(group="specprep"), key=lambda e: e.value):
                    _load(entry)
            except BaseException:
                _manager = None
                raise
        for entry in [entry for entry in _waiting if not _is_being_imported(entry)]:
            _waiting.remove(entry)
            _load(entry)
        return _manager


def _is_being_imported(entry: metadata.EntryPoint) -> bool:
    spec = getattr(sys.modules.get(entry.module), "__spec__", None)
    return bool(getattr(spec, "_initializing", False))


def _load(entry: metadata.EntryPoint) -> None:
    if _is_being_imported(entry):  # It asked for a step, before its own hooks exist.
        _waiting.append(entry)
        return
    package = Package(entry.dist.name, entry.dist.version) if entry.dist else Package(entry.name)
    try:
        _add(entry.load(), package)
    except (Exception, SystemExit) as error:
        _warn_broken(package, "failed to load", error)


def _add(plugin: object, package: Package) -> None:
    manager = _manager or _plugins()
    if not manager.is_registered(plugin):
        _packages[id(plugin)] = package
        manager.register(plugin, name=str(id(plugin)))
        _offers.clear()


def _warn_broken(package: Package, what: str, error: BaseException) -> None:
    warnings.warn(
        f"the plugin {package.name} {what} ({type(error).__name__}: {error}), so specprep goes on "
        "without it; update or uninstall it",
        SpecprepWarning,
        stacklevel=2,
    )


def register(plugin: object) -> None:
    """Add a module or object with hook functions, for this process, without installing it.

    It replaces one of the same name, so that a notebook's cell can be run again.
    """
    name = getattr(plugin, "__name__", type(plugin).__name__)
    with _lock:
        manager = _plugins()
        if name in _by_hand:
            unregister(_by_hand.pop(name))
        try:
            _add(plugin, Package(name))
        except pluggy.PluginValidationError as error:
            raise PluginError(str(error)) from error
        if not any(hook.has_spec() for hook in manager.get_hookcallers(plugin) or ()):
            unregister(plugin)
            raise PluginError(
                f"{name} has no hook that specprep knows; give it a function such as "
                "specprep_steps, marked with @specprep.hookimpl"
            )
        _by_hand[name] = plugin


def unregister(plugin: object) -> None:
    """Undo `register`."""
    with _lock:
        if _plugins().is_registered(plugin):
            _plugins().unregister(plugin)
            _offers.clear()


def _offered(kind: Kind) -> dict[str, list[_Offer]]:
    with _lock:
        manager = _plugins()
        if kind not in _offers:
            _offers[kind] = _gather(kind, getattr(manager.hook, f"specprep_{kind}s"))
        return _offers[kind]


def _gather(kind: Kind, hook: pluggy.HookCaller) -> dict[str, list[_Offer]]:
    """What the plugins offer, from the one that pluggy calls last to the one it calls first."""
    origins: dict[int, _Offer] = {}

    def accept(impl: pluggy.HookImpl, result: Any) -> Any:
        is_presets = kind == "preset"
        result = {k: tuple(v) for k, v in (result or {}).items()} if is_presets else list(result)
        for _, item in _named(kind, result):
            # A wrapper is the origin only of what it adds.
            if not (impl.wrapper or impl.hookwrapper) or id(item) not in origins:
                origins[id(item)] = _Offer(item, _packages[id(impl.plugin)])
        return result

    call = HookCall(hook, accept)
    results = call.result()
    for impl, error in call.failures:
        _warn_broken(_packages[id(impl.plugin)], f"failed to list its {kind}s", error)
    if kind == "step":
        _refusals.clear()
    offers: dict[str, list[_Offer]] = {}
    for result in reversed(results):
        for name, item in _named(kind, result):
            if kind != "step" or _admit(item, origins[id(item)].package):
                offers.setdefault(name, []).append(origins[id(item)])
    return offers


def _named(kind: Kind, result: Any) -> list[tuple[str, Any]]:
    if kind == "preset":
        return list(result.items())
    for item in result if kind == "step" else ():
        if not (isinstance(item, type) and issubclass(item, Step)):
            raise TypeError(f"{item!r} is not a subclass of specprep.Step")
    return [(item.name, item) for item in result]


def _admit(kind: type[Step], package: Package) -> bool:
    """Whether a step can work. It warns of one that cannot, and of one that cannot be saved."""
    if package.name == "specprep":  # Tests check these, and building their models takes time.
        return True
    whose = f"the step {kind.name} of the plugin {package.name}"
    if reason := refusal(kind):
        _refusals[kind.name] = f"{whose} is left out: it {reason}"
        warnings.warn(_refusals[kind.name], SpecprepWarning, stacklevel=2)
        return False
    for reason in unsaveable_fields(kind).values():
        warnings.warn(f"{whose} runs, but is not fit to save: {reason}", SpecprepWarning, 2)
    return True


def refusal(kind: type[Step]) -> str | None:
    """Why a step's class cannot be registered, if it cannot."""
    if reserved := _RESERVED & set(kind.model_fields):
        return f"has a field named {min(reserved)!r}, which specprep needs for itself; rename it"
    try:
        kind.model_rebuild(raise_errors=False)
    except PydanticUserError as error:
        return uncheckable(error)
    return None


def names(kind: Kind) -> list[str]:
    return sorted(_offered(kind))


def find(kind: Kind, name: str) -> Any:
    """The step class, the preset's steps, the reader or the writer of that name."""
    offers = _offered(kind).get(name) if isinstance(name, str) else None
    if not offers:
        if kind == "step" and str(name) in _refusals:
            raise PluginError(_refusals[name])
        package = _ELSEWHERE.get(str(name))
        missing = package and all(package != known.name for known in _packages.values())
        cure = install_plugin(str(package)) if missing else suggestion(name, names(kind))
        raise ParameterError(f"there is no {kind} {name!r}; {cure}")
    if any(offer.item != offers[0].item for offer in offers[1:]):
        packages = " and ".join(offer.package.name for offer in offers)
        raise PluginError(f"{packages} each have a {kind} named {name!r}; uninstall one of them")
    return offers[0].item


def offers(kind: Kind) -> list[tuple[str, Any]]:
    """Each name with what it offers, built-ins first, names that clash included."""
    return [(name, offer.item) for name, found in _offered(kind).items() for offer in found]


def everything(kind: Kind) -> list[Any]:
    return [item for _, item in offers(kind)]


def package_of(kind: Kind, item: Any) -> Package:
    """Who offers a step class, reader or writer; its module if nobody does."""
    for offer in _offered(kind).get(item.name, ()):
        if offer.item is item:
            return offer.package
    return Package(item.__module__)


def import_pipeline(document: Mapping[str, Any]) -> Iterable[Step] | None:
    """The steps of a model file that some plugin understands."""
    hook = _plugins().hook.specprep_import_pipeline
    call = HookCall(hook, lambda _, steps: list(steps), {"document": document}, (SpecprepError,))
    steps: list[Step] | None = call.result()
    for impl, error in call.failures:
        package = _packages[id(impl.plugin)]
        if steps is None:  # The file may well be meant for the plugin that failed.
            raise PluginError(f"the plugin {package.name} failed to read it: {error!r}") from error
        _warn_broken(package, "failed to read a pipeline file", error)
    return steps


def step(name: str, /, **parameters: Any) -> Step:
    """Make any registered step, by its name."""
    kind: type[Step] = find("step", name)
    return kind(**parameters)
