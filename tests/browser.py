"""Opens a page in headless Chromium."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

WIDTHS = [1280, 390]

_FAULTS = """() => [
    ...[...document.images].filter(i => !i.naturalWidth).map(i => `broken image: ${i.alt}`),
    ...document.documentElement.scrollWidth > innerWidth ? ["wider than the window"] : [],
    ...document.scripts.length ? ["has a script"] : [],
]"""


def shown_text(path, width):
    """Return the page's text, having checked that it fits and needs nothing but itself."""
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if program is None:
        pytest.skip("there is no chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert page.locator("img").count() > 0
        assert page.evaluate(_FAULTS) == []
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        return page.inner_text("body")
