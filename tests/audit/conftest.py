import shutil

import pytest

from tests.support.books import CASES, Books


@pytest.fixture(scope="session")
def settled_battery(tmp_path_factory):
    """The worked battery, for tests that change nothing."""
    books = Books(tmp_path_factory.mktemp("battery"))
    books.run(*books.deliver_case(CASES / "worked-battery"))
    return books


@pytest.fixture
def battery(settled_battery, tmp_path):
    return Books(shutil.copytree(settled_battery.path, tmp_path / "home"))
