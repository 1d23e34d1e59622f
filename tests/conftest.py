import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

from settlement.reports import UNUSABLE_FILES  # noqa: E402
from settlement.user_reports import following  # noqa: E402
from tests.support import postgres as pg  # noqa: E402
from tests.support.books import Books  # noqa: E402
from tests.support.market import with_a_unit  # noqa: E402
from tests.support.needs import need  # noqa: E402

SLOW_FOLDERS = ("dags", "deploy", "live", "mishaps", "recovery", "releases")
# Most of their tests close a month or two, which makes a version of every report and day.
SLOW_FILES = (
    "cycle/test_billing_month.py",
    "cycle/test_breakdown.py",
    "own_reports/test_billed_once.py",
    "own_reports/test_files.py",
    "test_first_month.py",
    "test_portable.py",
    "web/test_close_page.py",
)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")

# The tests must never reach the database, Airflow or service that a developer's shell names.
for name in [name for name in os.environ if name.startswith(("SETTLEMENT_", "AIRFLOW"))]:
    del os.environ[name]

gc.set_threshold(200_000)  # as the command does


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever starts Airflow, PostgreSQL or another release is slow, and so are the long stories of mishaps."""
    for item in items:
        database = getattr(item, "callspec", None) and item.callspec.params.get("new_books")
        path = item.path.relative_to(Path(__file__).parent)
        is_a_long_story = path.parent.name in SLOW_FOLDERS or path.as_posix() in SLOW_FILES
        if database == "postgresql" or "postgres" in item.fixturenames or is_a_long_story:
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def no_user_reports_left_behind(tmp_path_factory):
    """The registry keeps the reports of the last home that was opened, and the next test may open none."""
    yield
    if following.declared() or UNUSABLE_FILES:
        following.follow(tmp_path_factory.mktemp("empty"))


@pytest.fixture(scope="session")
def postgres():
    need(pg.programs(), "PostgreSQL's server")
    with pg.Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def new_books(request, tmp_path_factory):
    """Makes homes on one database or the other."""
    server = request.getfixturevalue("postgres") if request.param == "postgresql" else None
    return lambda: Books(tmp_path_factory.mktemp("home"), server and server.new_database())


@pytest.fixture
def books(new_books):
    return new_books()


@pytest.fixture
def lite(tmp_path):
    """A home on SQLite, for tests in which the database plays no part."""
    return Books(tmp_path / "home")


@pytest.fixture
def alder(lite):
    """With an account and its units in the inbox."""
    return with_a_unit(lite)


@pytest.fixture(scope="session")
def pjm_data():
    if not os.environ.get("PJM_DATA_DIR"):
        pytest.skip("PJM's own files may not be passed on. Set PJM_DATA_DIR to a folder that has them.")
    return Path(os.environ["PJM_DATA_DIR"])
