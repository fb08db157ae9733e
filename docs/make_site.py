"""MkDocs hooks for `make docs`.

The README becomes the front page, and its table of pages the menu. The plugins' READMEs become
pages too, and api.md gains an entry for every public name.
"""

import dataclasses
import importlib
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
PLUGINS = [path.relative_to(ROOT) for path in sorted(ROOT.glob("plugins/*/README.md"))]


def on_config(config):
    pages = re.findall(r"^\| \[(.+?)\]\(docs/(.+?)\)", README, re.MULTILINE)
    config.nav = [{"specprep": "index.md"}, *({title: page} for title, page in pages)]
    config.nav += [{path.parent.name: path.as_posix()} for path in PLUGINS]


def on_files(files, config):
    files.append(File.generated(config, "index.md", content=README.replace("](docs/", "](")))
    files.append(File.generated(config, "LICENSE", abs_src_path=str(ROOT / "LICENSE")))
    for path in PLUGINS:
        text = (ROOT / path).read_text(encoding="utf-8").replace("](../../docs/", "](../../")
        files.append(File.generated(config, path.as_posix(), content=text))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "api.md":
        return markdown.replace("](../plugins/", "](plugins/")
    modules = re.findall(r"^\| `([\w.]+)` \|", markdown, re.MULTILINE)
    return "\n\n".join([markdown, *(entry for name in modules for entry in _entries(name))])


def _entries(name):
    module = importlib.import_module(name)
    yield f"## {name}\n\n{module.__doc__}"
    for public in getattr(module, "__all__", [n for n in sorted(vars(module)) if n[0] != "_"]):
        item, title = getattr(module, public), f"{name}.{public}"
        if not isinstance(item, type(module)):
            options = f"    options:\n      heading: {title}\n      toc_label: {public}"
            yield f"::: {_SOURCES.get(title) or _source(item)}\n{options}"


# These are values, which do not know where they were defined.
_SOURCES = {
    "specprep.Learned": "specprep._core.step.Learned",
    "specprep.Ranges": "specprep.steps._ranges.Ranges",
    "specprep.__version__": "specprep._native.__version__",
    "specprep.hookimpl": "specprep._plugins.hookspecs.hookimpl",
}


def _source(item):
    kind = type(item) if dataclasses.is_dataclass(item) and not isinstance(item, type) else item
    return f"{kind.__module__}.{kind.__qualname__}"
