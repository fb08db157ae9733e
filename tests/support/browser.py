"""Debian's Chromium without a screen, and the app to drive in it."""

import contextlib
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from selenium import webdriver
from selenium.common.exceptions import (
    ElementClickInterceptedException,
    ElementNotInteractableException,
    StaleElementReferenceException,
)
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from support import absent

SPECPREP = [sys.executable, "-c", "from specprep.cli import main; main()"]
_NOT_YET = (
    ElementClickInterceptedException,
    ElementNotInteractableException,
    StaleElementReferenceException,
)


@contextlib.contextmanager
def running_app(*arguments):
    """Yields the address of a new `specprep app`."""
    command = [*SPECPREP, "app", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = process.stderr.readline()
            address = re.search(r"http://127\.0\.0\.1:\d+", line)
            assert address, line + process.stderr.read()
            yield address[0]
        finally:
            process.terminate()
            complaints = process.communicate(timeout=30)[1]
        assert not complaints, complaints


@contextlib.contextmanager
def chromium(downloads=None, size=(1400, 860), logs=True):
    # With both paths given, Selenium fetches nothing and reports nothing.
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        absent("Debian's chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in ("headless", "no-sandbox", "disable-dev-shm-usage", "disable-component-update"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if logs:  # They hold every message to the page, which takes time.
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        if downloads:
            allowed = {"behavior": "allow", "downloadPath": str(downloads)}
            session.execute_cdp_cmd("Browser.setDownloadBehavior", allowed)
        browser = Browser(session, downloads)
        browser.resize(*size)
        yield browser


class Browser:
    """Acts as a user does, waiting until what it looks for is there."""

    def __init__(self, driver, downloads):
        self.driver, self._downloads = driver, downloads

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def open(self, address):
        self.driver.get("about:blank")
        for log in self.driver.log_types:
            self.driver.get_log(log)
        self.driver.get(address)
        if address.startswith("http"):
            self.until(lambda: self.run("return window.did_handshake"))

    def until(self, condition):
        return WebDriverWait(self.driver, 60, 0.05, _NOT_YET).until(lambda _: condition())

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return [text for text in self.run(script, selector) if text]

    def shows(self, selector, text):
        self.until(lambda: any(text in found for found in self.texts(selector)))

    def click(self, selector):
        self.until(lambda: any(e.click() or True for e in self.all(selector)[:1]))

    def press(self, *labels):
        """Click the button or menu item with each text in turn."""
        for label in labels:
            path = f"//*[self::button or contains(@class, 'q-item')]//*[text()='{label}']"
            self.until(
                lambda path=path: any(
                    found.click() or True
                    for found in self.driver.find_elements(By.XPATH, path)
                    if found.is_displayed()
                )
            )
        self.until(lambda: not self.all(".q-menu"))

    def type(self, step, field, text):
        box = self.until(lambda: self.all(f"[data-step={step}] [data-field={field}] input"))[0]
        box.send_keys(Keys.CONTROL, "a")
        box.send_keys(text)

    def upload(self, kind, path):
        self.until(lambda: self.all(f".uploader.{kind} input"))[0].send_keys(str(path))

    def download(self, label, name):
        path = Path(self._downloads, name)
        path.unlink(missing_ok=True)
        self.press("Download", label)
        self.until(lambda: path.exists() and path.stat().st_size)
        return path

    def errors(self):
        """The console's, since this was last called."""
        return [e["message"] for e in self.driver.get_log("browser") if e["level"] == "SEVERE"]

    def requests(self):
        """Every address asked for since this was last called, but for data within the page."""
        events = [json.loads(e["message"])["message"] for e in self.driver.get_log("performance")]
        sent = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
        addresses = {each["request"]["url"] for each in sent}
        return {address for address in addresses if not address.startswith(("data:", "blob:"))}
