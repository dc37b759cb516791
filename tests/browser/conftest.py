from contextlib import closing

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import browser
from tests.support.setup import PASSWORD, lacking

expect.set_options(timeout=30_000)


@pytest.fixture(scope="package")
def chromium():
    """For this package alone: Playwright's event loop would get in the way of other tests' own."""
    if not browser.find_chromium():
        lacking(browser.HOW_TO_GET_ONE)
    with sync_playwright() as playwright, closing(browser.launch(playwright)) as launched:
        yield launched


@pytest.fixture
def desk(served, chromium):
    """Opens the dashboard, logged in. A script error or a breach of its policy fails the test."""
    complaints = []

    def open_page(width=1280, url=None, name="eva", password=None):
        if not password:
            served.add_operator(name)
        tabs = chromium.new_context(
            viewport={"width": width, "height": 900}, ignore_https_errors=bool(url)
        )
        tabs.on("weberror", lambda each: complaints.append(each.error))
        tabs.on("console", lambda line: "Security Policy" in line.text and complaints.append(line))
        browser.log_in(page := tabs.new_page(), url or served.url, name, password or PASSWORD)
        return page

    yield open_page
    for tabs in chromium.contexts:
        tabs.close()
    assert complaints == []
