import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.studies import write_study

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Count a skipped test as a failure.")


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
