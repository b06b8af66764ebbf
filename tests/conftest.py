import numpy as np
import pytest

from graphs import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture
def random():
    return np.random.default_rng(1)
