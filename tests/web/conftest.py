"""Every test here runs against the wheel, installed outside the checkout."""

import pytest

from tests.support.sandbox import Sandbox
from tests.web import browser as chromium


@pytest.fixture(scope="session")
def scripts(installed):
    if not any(installed.parent.rglob("web/static/vendor/xterm.mjs")):
        assert not chromium.NPM, "npm is here, but the wheel lacks xterm.js"
        pytest.skip("npm is missing, so the wheel has no web page")
    return installed


@pytest.fixture(scope="session")
def site(tmp_path_factory, scripts):
    """A running daemon for tests that do it no harm."""
    with Sandbox(tmp_path_factory.mktemp("site"), scripts=scripts) as sandbox:
        yield sandbox.start()


@pytest.fixture(scope="session")
def robot(site):
    return site.shim("--no-autostart", "--name", "robot")


@pytest.fixture
def own(tmp_path, scripts):
    """A hive of this test's own, with no daemon running yet."""
    with Sandbox(tmp_path, scripts=scripts) as sandbox:
        yield sandbox


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while Playwright runs, no other test could start an event loop."""
    if not chromium.CHROMIUM:
        pytest.skip("chromium is missing")
    with chromium.launch() as launched:
        yield launched


@pytest.fixture
def new_tab(browser):
    """Whatever a test does in a tab, no script may fail and the policy may not be breached."""
    tabs = []

    def open_tab(**options):
        tabs.append(chromium.Tab(browser, **options))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.context.close()
    assert [fault for tab in tabs for fault in tab.faults] == []


@pytest.fixture(scope="module")
def kept_tab(site, browser):
    return chromium.Tab(browser).sign_in(chromium.link(site))


@pytest.fixture
def tab(kept_tab):
    """A signed-in tab on the terminals of `site`. Tests share it, since a new one costs a second."""
    kept_tab.go("Terminals")
    kept_tab.page.locator("[type=search]").evaluate("(box) => { box.value = '' }")
    kept_tab.urls.clear()
    kept_tab.faults.clear()
    yield kept_tab
    assert kept_tab.faults == []
