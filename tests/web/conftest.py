import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from station_sim import Fault
from tests.web.rig import STATION, UNITS, Rig, scenario


@pytest.fixture(scope="session")
def two_units():
    return scenario(UNITS, STATION)


@pytest.fixture(scope="session")
def finished(two_units, tmp_path_factory):
    """A quarter of an hour in closed loop, with K2's flow bad for the first 40 s. Tests only read it."""
    with Rig(two_units, tmp_path_factory.mktemp("finished")) as rig:
        rig.simulator.inject(Fault("bad", signal="K2.flow", duration=40.0))
        rig.run(900)
    return rig


@pytest.fixture(scope="module")  # while it lasts, no other event loop can run in this thread
def browser(need):
    path = need(shutil.which("chromium"), "Debian's chromium")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens an address, and fails on a console error or a request to any other place."""

    @contextmanager
    def opened(url, width=1440, tolerated=(), **device):
        with browser.new_context(viewport={"width": width, "height": 900}, **device) as context:
            context.set_default_timeout(90_000)
            tab, errors, asked = context.new_page(), [], set()
            tab.on("console", lambda message: message.type == "error" and errors.append(message.text))
            tab.on("pageerror", lambda error: errors.append(str(error)))
            tab.on("request", lambda request: asked.add(urlsplit(request.url)[:2]))
            tab.goto(url)
            yield tab
            assert [error for error in errors if not any(part in error for part in tolerated)] == []
            assert asked == {urlsplit(url)[:2]}

    return opened
