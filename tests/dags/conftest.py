import pytest

from tests.support.airflow import Standby


@pytest.fixture(scope="session")
def standby(tmp_path_factory):
    return Standby(tmp_path_factory.mktemp("airflow"))
