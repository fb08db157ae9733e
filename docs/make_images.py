"""Remakes docs/images from the demo's simulated spectra. Needs what the browser tests need.

A picture in a page is the `figure` that the code before it leaves. Name pages, such as maps.md, to
remake only their pictures.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from support.browser import SPECPREP, chromium, running_app  # noqa: E402

PAGES = ("maldi.md", "maps.md", "nir-and-raman.md", "plots-and-app.md")
PART = re.compile(r"^```(python|sh|toml)\n(.*?)^```|\]\(images/(\S+\.png)\)", re.M | re.S)
WIDTH = 900


def figures(page):
    names = {}
    for language, code, image in PART.findall((DOCS / page).read_text(encoding="utf-8")):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            for line in code.splitlines():
                subprocess.run([*SPECPREP, *line.split()[1:]], check=True)
        elif image != "app.png":
            yield image, names["figure"]


def draw_figure(browser, figure, image):
    page = Path("figure.html").resolve()
    figure.write_html(page, config={"displayModeBar": False})
    browser.resize(WIDTH + 40, figure.layout.height + 40)
    browser.open(page.as_uri())
    browser.until(lambda: browser.all(".scatterlayer .trace, .heatmaplayer image"))
    browser.all(".plot-container")[0].screenshot(str(DOCS / "images" / image))


def draw_app(browser):
    browser.resize(1280, 812)
    with running_app() as address:
        browser.open(address)
        browser.press("Simulated", "MALDI plate")
        browser.press("Preset", "maldi")
        browser.click("[data-step=snip] .summary")
        browser.until(
            lambda: browser.run(
                "return document.querySelector('.figure').layout?.yaxis2?.range[1] < 1"
            )
        )
        browser.until(lambda: browser.all(".step.open") and not browser.all(".q-ripple"))
        browser.click(".brand")  # So that the pointer rests on nothing.
        browser.driver.save_screenshot(DOCS / "images" / "app.png")


def main(pages):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), chromium() as browser:
        subprocess.run([*SPECPREP, "demo"], check=True)
        for page in pages or PAGES:
            for image, figure in figures(page):
                draw_figure(browser, figure, image)
        if not pages or "plots-and-app.md" in pages:
            draw_app(browser)


if __name__ == "__main__":
    main(sys.argv[1:])
