import pytest

from tests.support.keeping import Kept


@pytest.fixture
def empty(tmp_path, cli):
    return Kept(tmp_path, cli)


@pytest.fixture
def hut(empty):
    return empty.steady()
