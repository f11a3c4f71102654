import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.report.reading import FORMULA, MARKUP

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


@pytest.mark.slow
@pytest.mark.parametrize("run", ["fitted", "swept", "compared", "inspected", "extreme"])
def test_a_report_opens_alone_and_fits_a_phone(request, browser, tmp_path, run):
    report = shutil.copy(request.getfixturevalue(run) / "report.html", tmp_path / "alone.html")
    page = browser.new_page(offline=True)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(report.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")

    assert set(page.evaluate("[...document.images].map(i => i.naturalWidth > 0)")) == {True}
    assert page.locator("b, script").count() == 0
    if run not in ("fitted", "swept"):
        assert MARKUP in (text := page.inner_text("body"))
        assert FORMULA in text
    for width in (1280, 320):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert errors == []
    page.close()
