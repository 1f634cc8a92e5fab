"""Headless Chromium, kept off the network."""

import contextlib
import shutil
import time

import pytest

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
]


@contextlib.contextmanager
def browser_page(url, width=900, height=600):
    """Yield a page once its server answers."""
    from playwright.sync_api import Error, sync_playwright

    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (executable := next(found, None)):
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_FLAGS)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(120_000)
        deadline = time.monotonic() + 90
        while True:
            try:
                page.goto(url)
                break
            except Error:
                assert time.monotonic() < deadline, f"nothing answers at {url}"
                time.sleep(0.5)
        yield page
        browser.close()
