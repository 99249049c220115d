"""Chromium for tests of pages. Import the `page` fixture; it fails a test whose page logged an error."""

import asyncio
import functools
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.support.processes import program


@contextmanager
def open_page(**options):
    """A page whose `errors` list gathers script errors and Content-Security-Policy violations.

    It shares the browser with other tests, but no cookie, storage or cache.
    """
    with _chromium(program("chromium-headless-shell")).in_use() as browser:
        context = browser.new_context(**{"viewport": {"width": 1200, "height": 900}, **options})
        try:
            page = context.new_page()
            page.set_default_timeout(90_000)
            page.errors = []
            page.on("pageerror", lambda error: page.errors.append(str(error)))
            page.on("console", lambda entry: entry.type == "error" and page.errors.append(entry.text))
            yield page
        finally:
            context.close()


class _Chromium:
    """Started once in each process of the tests. It ends with that process, which holds its pipe."""

    def __init__(self, path):
        self._browser = sync_playwright().start().chromium.launch(executable_path=path)
        self._loop = asyncio.get_running_loop()
        asyncio._set_running_loop(None)

    @contextmanager
    def in_use(self):
        """Playwright marks its own event loop as running, which would break the asyncio tests that follow."""
        before = asyncio._get_running_loop()
        asyncio._set_running_loop(self._loop)
        try:
            yield self._browser
        finally:
            asyncio._set_running_loop(before)


_chromium = functools.cache(_Chromium)


@pytest.fixture
def page():
    with open_page() as opened:
        yield opened
        assert opened.errors == []


def open_report(page, path):
    """Open a file written by `--report` and wait until its charts are drawn."""
    page.goto(path.absolute().as_uri())
    page.wait_for_selector("body[data-drawn]")
