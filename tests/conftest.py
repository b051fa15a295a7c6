import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


def folder_from(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} does not name a folder")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def data_dir():
    return folder_from("BAYES_EEP_DATA")


@pytest.fixture(scope="session")
def reference_dir():
    return folder_from("BAYES_EEP_REFERENCE")


def pytest_sessionfinish(session):
    """In CI every input is present, so a skip means that something went untested."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("BAYES_EEP_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
