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
