import numpy as np
import pytest

from graphs import Folder


@pytest.fixture
def folder(tmp_path_factory):
    # Messages quote the path, so the words of a test's name must not be in it.
    return Folder(tmp_path_factory.mktemp("_"))


@pytest.fixture
def random():
    return np.random.default_rng(1)


def pytest_sessionfinish(session, exitstatus):
    """CTest shows a suite that ends with 77 as skipped."""
    outcomes = session.config.pluginmanager.get_plugin("terminalreporter").stats
    if exitstatus == 0 and outcomes.get("skipped") and not outcomes.get("passed"):
        session.exitstatus = 77
