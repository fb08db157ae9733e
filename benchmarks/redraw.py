"""How long the app takes to redraw after a parameter changes, on the 96 species spectra.

Timed in the browser: from the change in the form until the frame after the new figure is painted.
Run it on a quiet machine: python benchmarks/redraw.py
"""

import statistics
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import psutil

from support import data
from support.browser import chromium, running_app

TARGET_MS = 300
CHANGE = """
const [value, done] = arguments;
const figure = document.querySelector('.figure');
const box = document.querySelector('[data-step=savgol] [data-field=window] input');
const start = performance.now();
const stop = () => done(performance.now() - start);
figure.once('plotly_react', () => requestAnimationFrame(() => setTimeout(stop)));
box.value = value;
box.dispatchEvent(new Event('input'));
"""


def cpu_seconds() -> float:
    """Of the app and the browser together, which means something even on a busy machine."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def main() -> None:
    with running_app(data("maldi/species")) as address, chromium(logs=False) as browser:
        browser.open(address)
        change = browser.driver.execute_async_script
        for preset in ("driams", "maldi-peaks"):
            browser.press("Preset", preset)
            browser.shows(".step .name", "8. bin" if preset == "driams" else "7. peaks")
            browser.click("[data-step=savgol] .summary")
            browser.until(lambda: browser.all("[data-field=window] input"))
            for view in ("Each step", "Before and after"):
                browser.press(view)
                browser.shows(".figure", "Input" if view == "Each step" else "Before")
                # Each value is new, so that nothing comes from a cache. The first few warm up.
                for window in (23, 25, 27):
                    change(CHANGE, window)
                before = cpu_seconds()
                times = [change(CHANGE, window) for window in range(29, 69, 2)]
                cpu = (cpu_seconds() - before) / len(times) * 1000
                print(
                    f"{preset:<12} {view:<17} median {statistics.median(times):4.0f} ms, "
                    f"from {min(times):.0f} to {max(times):.0f} (target {TARGET_MS}); "
                    f"CPU {cpu:.0f} ms"
                )


if __name__ == "__main__":
    main()
