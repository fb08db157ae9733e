"""Writes steps.md from the registry. Run it with the plugins installed, after changing a step."""

from pathlib import Path

from specprep._plugins import describing, registry

HEAD = """\
# Step reference

Generated from the registry by `docs/make_steps.py`; `specprep steps NAME` says the same. Make a
step with `sp.step("savgol", window=7)`, by its class, as in `sp.steps.Savgol(window=7)`, or in a
[pipeline file](pipelines.md#pipeline-files). A step that *learns* needs `fit` first.
"""


def lines():
    yield HEAD
    groups = describing.by_purpose(registry.everything("step"))
    yield "| Purpose | Steps |\n|---|---|"
    for heading, kinds in groups.items():
        yield f"| {heading} | {', '.join(f'[{kind.name}](#{kind.name})' for kind in kinds)} |"
    yield "\n## Presets\n\n| Preset | Steps |\n|---|---|"
    for name, steps in registry.offers("preset"):
        yield f"| `{name}` | {', '.join(f'`{describing.call(step)}`' for step in steps)} |"
    for heading, kinds in groups.items():
        yield f"\n## {heading}"
        for kind in kinds:
            yield from section(kind)


def section(kind):
    entry = describing.entry(kind)
    notes = " *Learns.*" * entry.learns
    notes += f" *In {entry.package}.*" * (entry.package != "specprep")
    yield f"\n### {entry.name}\n\n{entry.summary}{notes}\n\n{entry.details}".rstrip()
    if parameters := list(describing.parameters(kind)):
        yield "\n| Parameter | Default | Values | Meaning |\n|---|---|---|---|"
        for name, default, values, description in parameters:
            yield f"| `{name}` | {default} | {values} | {description} |"


def text():
    return "\n".join(lines()).replace(" * ", r" \* ") + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("steps.md").write_text(text(), encoding="utf-8")
