import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from tests.studies import write_study

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(200_000)  # as the command does, for speed


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Count a skipped test as a failure.")


def pytest_collection_modifyitems(items):
    """The slow files go first, so that no worker is left to finish one alone."""
    slow = (
        "test_resuming",
        "test_docs",
        "test_cluster",
        "test_notebooks",
        "test_in_a_browser",
        "test_explorer",
    )
    items.sort(key=lambda item: (item.path.stem not in slow, item.path.parent.name != "validation"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"Skipped under --no-skips: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def official_data():
    if not os.environ.get("PLHIV_DATA"):
        pytest.skip("needs the official files: set PLHIV_DATA to their folder")
    return Path(os.environ["PLHIV_DATA"])


@pytest.fixture
def study(tmp_path):
    """Writes a study and its tables, and gives the study's path."""
    return lambda text="", **tables: write_study(tmp_path, text, **tables)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium: install it, and put it on the PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield (opened := playwright.chromium.launch(executable_path=chromium, args=quiet))
        opened.close()


@pytest.fixture
def visit(browser):
    """Opens an address. Whatever else the page asks for is refused, and fails the test, as any error does."""
    context, troubles = browser.new_context(), []

    def open_page(address, width=1100):
        def pass_or_refuse(route):
            if route.request.url.startswith((address.partition("#")[0], "blob:", "data:")):
                route.continue_()
            else:
                troubles.append(route.request.url)
                route.abort()

        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 850})
        page.route("**/*", pass_or_refuse)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda what: troubles.append(what.message))
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert not troubles
