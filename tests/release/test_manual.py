"""Runs every code sample, page by page, in a folder where the demo has just run."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import specprep as sp
from specprep.cli._main import app
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("plugins/*/README.md")]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: p.relative_to(ROOT).as_posix())

RUN_COMMAND = """
def _command(arguments):
    from specprep.cli import main
    try:
        main(arguments)
    except SystemExit as stop:
        assert not stop.code, arguments
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "specprep-demo"
    assert CliRunner().invoke(app, ["demo", "-o", str(folder)]).exit_code == 0
    return folder


@each_page
def test_samples_run_and_links_lead_somewhere(page, demo, tmp_path):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

    script = []
    for language, code in BLOCK.findall(text):
        if language == "python":
            script.append(code)
        elif language == "sh":
            for line in filter(str.strip, code.replace("\\\n", " ").splitlines()):
                program, *arguments = shlex.split(line, comments=True)
                assert program == "specprep", "show other commands in a console block"
                script.append(f"_command({arguments!r})")
        elif "[[steps]]" in code:
            # A first line such as "# clean.toml" names the file for the samples after it.
            name = re.match(r"# (\S+\.toml)\n|", code)[1] or "sample.toml"
            (tmp_path / name).write_text(code, encoding="utf-8")
            assert sp.Pipeline.load(tmp_path / name).steps
    if script:
        shutil.copytree(demo, tmp_path / demo.name)
        (tmp_path / "page.py").write_text("\n".join([RUN_COMMAND, *script]), encoding="utf-8")
        done = subprocess.run(
            [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


def test_the_step_reference_is_current():
    expected = runpy.run_path(ROOT / "docs" / "make_steps.py")["text"]()
    assert (ROOT / "docs" / "steps.md").read_text(encoding="utf-8") == expected


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert not [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme]


@each_page
def test_a_page_that_uses_the_demo_says_how_to_make_it(page):
    text = page.read_text(encoding="utf-8")
    assert "specprep-demo" not in text or "specprep demo" in text
