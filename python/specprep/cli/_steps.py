"""`specprep steps`."""

import textwrap
from collections.abc import Iterator
from typing import Annotated

import typer


def steps(
    name: Annotated[str | None, typer.Argument(help="A step or preset to explain.")] = None,
) -> None:
    """List the steps and presets, or explain one."""
    from specprep._plugins import registry

    if name is None:
        lines = _overview()
    elif name in registry.names("preset") and name not in registry.names("step"):
        lines = (f"{n}. {step}" for n, step in enumerate(registry.find("preset", name), 1))
    else:
        lines = _explanation(name)
    typer.echo("\n".join(lines))


def _row(name: str, text: str) -> str:
    return textwrap.fill(text, 100, initial_indent=f"  {name:<17} ", subsequent_indent=" " * 20)


def _overview() -> Iterator[str]:
    from specprep._plugins import describing, registry

    for heading, kinds in describing.by_purpose(registry.everything("step")).items():
        yield heading
        for entry in map(describing.entry, kinds):
            origin = f" From {entry.package}." * (entry.package != "specprep")
            yield _row(entry.name, entry.summary + " Learns." * entry.learns + origin)
        yield ""
    yield "Presets"
    for name, preset in registry.offers("preset"):
        yield _row(name, ", ".join(step.name for step in preset))
    yield "\nspecprep steps NAME gives the parameters."


def _explanation(name: str) -> Iterator[str]:
    from specprep._plugins import describing, registry

    kind = registry.find("step", name)
    entry = describing.entry(kind)
    yield f"{entry.name} (in {entry.package}{', learns from data' * entry.learns})\n"
    yield f"{entry.summary}\n\n{entry.details}".strip() + "\n"
    for parameter in describing.parameters(kind):
        default = f"default {parameter.default}".replace("default required", "required")
        yield _row(parameter.name, f"{parameter.description} [{parameter.values}; {default}]")


def register(app: typer.Typer) -> None:
    app.command()(steps)
