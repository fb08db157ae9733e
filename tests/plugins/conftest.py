import ast
import importlib
import os
import re
import shutil
import subprocess
import sys

import pytest

import specprep as sp
from support import ROOT, absent

GUIDE = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")


def samples(language):
    return re.findall(rf"^```{language}\n(.*?)^```", GUIDE, re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="session")
def compile_c():
    """Builds a shared library from C source, as the guide says to."""
    if not shutil.which("cc"):
        absent("a C compiler")

    def build(source, library):
        library.with_suffix(".c").write_text(source)
        command = ["cc", "-O3", "-shared", "-fPIC", library.with_suffix(".c"), "-o", library]
        subprocess.run(command, check=True)
        return str(library)

    return build


@pytest.fixture(scope="session")
def site(tmp_path_factory, compile_c):
    """A folder in which the guide's steps and readers are installed, as the package `guide`."""
    folder = tmp_path_factory.mktemp("site")
    statements = ast.parse("\n".join(samples("python"))).body
    definitions = [s for s in statements if not isinstance(s, ast.Expr | ast.Assert)]
    kept = [text for text in map(ast.unparse, definitions) if not text.startswith("result =")]
    (folder / "guide.py").write_text("\n".join([*kept, "hooks = Mine()"]))
    compile_c(samples("c")[0], folder / "libsoften.so")
    (info := folder / "guide-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: guide\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[specprep]\nguide = guide:hooks\n")
    return folder


@pytest.fixture
def guide(site, monkeypatch, tmp_path):
    """That package, registered here and installed for child processes, in an empty folder."""
    sp.step("sqrt")  # The installed plugins are found first, so that this one is not among them.
    monkeypatch.setattr(sys, "path", [*sys.path, str(site)])
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module("guide")
    sp.register(module.hooks)
    yield module
    sp.unregister(module.hooks)
