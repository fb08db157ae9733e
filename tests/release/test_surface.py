"""Pins every public name, signature, default and flag. As a script, it adds the new ones."""

import ast
import dataclasses
import importlib
import inspect
from pathlib import Path

import typer

import specprep as sp
from specprep._plugins import describing, hookspecs, registry
from specprep.cli._main import app

PINNED = Path(__file__).with_name("surface.txt")
ROOT = Path(__file__).resolve().parents[2]
MODULES = [
    "specprep",
    *(f"specprep.{name}" for name in ("io", "kernels", "sklearn", "steps", "testing")),
]
PLUGIN_MODULES = ["specprep_chemometrics", "specprep_chemometrics.mdatools"]
# This preset's despiking damaged real bands, and correcting a wrong result is no break.
CORRECTED = ["preset raman: despike, als, savgol(window=9, order=3), normalize(method='length')"]


def signature(function):
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values()]
    return str(full.replace(parameters=bare, return_annotation=full.empty))


def public_names(module):
    own = [name for name in vars(module) if not name.startswith("_")]
    return sorted(getattr(module, "__all__", own))


def members(path, kind):
    bases = (next(k for k in base.__mro__ if k.__name__[0] != "_") for base in kind.__bases__)
    yield f"class {path}({', '.join(base.__name__ for base in bases)})"
    if issubclass(kind, sp.Step) and kind is not sp.Step:
        return
    if kind is sp.Tuning:
        yield from (f"{path}.{name}" for name in kind.__annotations__ if name[0] != "_")
    for name, member in sorted(vars(kind).items()):
        if name.startswith(("_", "model_", "set_")) and name not in (
            "__init__",
            "__call__",
            "__iter__",
        ):
            continue
        member = getattr(kind, name)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        yield f"{path}.{name}{signature(member) if is_method else ''}"


def python_names():
    for module in map(importlib.import_module, MODULES + PLUGIN_MODULES):
        for name in public_names(module):
            path, item = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isclass(item):
                yield from members(path, item)
            elif dataclasses.is_dataclass(item):
                yield from (f"{path}.{field.name}" for field in dataclasses.fields(item))
            else:
                yield path + (signature(item) if inspect.isfunction(item) else "")


def registered():
    for name, hook in vars(hookspecs).items():
        if name.startswith("specprep_"):
            yield f"hook {name}{signature(hook)}"
    for name in registry.names("step"):
        yield f"step {name}"
        for parameter in describing.parameters(registry.find("step", name)):
            yield f"step {name}: {parameter.name} = {parameter.default} [{parameter.values}]"
    for name in registry.names("preset"):
        yield f"preset {name}: {', '.join(map(describing.call, sp.preset(name)))}"
    for kind in ("reader", "writer"):
        for name in registry.names(kind):
            item = registry.find(kind, name)
            yield " ".join(
                [f"{kind} {name}:", *item.extensions, *getattr(item, "options", ())]
            ).strip()


def commands():
    group = typer.main.get_command(app)
    for name, command in [("", group), *group.commands.items()]:
        for option in command.params:
            default = "required" if option.required else str(option.default)
            yield f"command {name}: {' '.join(option.opts)} = {default}"


def surface():
    return [*python_names(), *registered(), *commands()]


def pinned():
    return PINNED.read_text(encoding="utf-8").splitlines()


def extends(line, old):
    """Whether a line offers all that an older one did, with only optional things added."""
    if old.startswith(("reader ", "writer ")):
        return set(old.split()) <= set(line.split())
    if old.startswith(("step ", "command ")):  # More values may be allowed, but the default stays.
        (head, _, values), (old_head, _, old_values) = line.partition(" ["), old.partition(" [")
        return head == old_head and {*old_values[:-1].split(", ")} <= {*values[:-1].split(", ")}
    (name, _, new), (old_name, _, before) = line.partition("("), old.partition("(")
    if name != old_name or not before or name.startswith("class "):
        return False
    new, before = (ast.parse(f"def f({text}: pass").body[0].args for text in (new, before))
    keywords = [
        {
            a.arg: default and ast.unparse(default)
            for a, default in zip(s.kwonlyargs, s.kw_defaults, strict=True)
        }
        for s in (new, before)
    ]
    for arguments in (new, before):
        arguments.kwonlyargs, arguments.kw_defaults = [], []
    return (
        ast.unparse(new) == ast.unparse(before)
        and keywords[1].items() <= keywords[0].items()
        and all(keywords[0][name] for name in keywords[0].keys() - keywords[1].keys())
    )


def test_every_public_name_is_pinned():
    assert not [line for line in surface() if line not in set(pinned())]


def test_all_that_was_pinned_is_still_offered():
    now = surface()
    gone = [old for old in pinned() if old not in now and not any(extends(new, old) for new in now)]
    assert gone == CORRECTED


def test_only_an_optional_addition_extends_a_line():
    assert extends("f(a, *, b=1, c=None)", "f(a, *, b=1)")
    for changed in ("f(a, *, b=2)", "f(a, *, b=1, c)", "f(c, *, b=1)", "f(a)", "g(a, *, b=1)"):
        assert not extends(changed, "f(a, *, b=1)")


def test_every_public_name_has_a_docstring():
    bare = []
    for module in map(importlib.import_module, MODULES + PLUGIN_MODULES):
        for item in (getattr(module, name) for name in public_names(module)):
            members = (
                [m for n, m in vars(item).items() if n[0] != "_"] if inspect.isclass(item) else []
            )
            for each in [item, *(m.fget if isinstance(m, property) else m for m in members)]:
                if (inspect.isfunction(each) or inspect.isclass(each)) and not inspect.getdoc(each):
                    bare.append(each.__qualname__)
    assert not bare


def test_plugins_import_only_public_names():
    public = {name: public_names(importlib.import_module(name)) for name in MODULES}
    used = set()
    for file in ROOT.glob("plugins/*/src/**/*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                used |= {
                    ("specprep", a.name[9:]) for a in node.names if a.name.startswith("specprep.")
                }
            elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "specprep":
                used |= {(node.module, alias.name) for alias in node.names}
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in (
                "sp",
                "_sp",
                "specprep",
            ):
                used.add(("specprep", node.attr))
    assert used
    assert not [(module, name) for module, name in used if name not in public.get(module, ())]


if __name__ == "__main__":
    PINNED.write_text("\n".join(dict.fromkeys(pinned() + surface())) + "\n", encoding="utf-8")
