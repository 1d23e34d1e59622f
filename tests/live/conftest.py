import pytest

from settlement.local import demo_data
from settlement.market import clock
from tests.support.airflow import Up, wait_for
from tests.support.books import Books, example


@pytest.fixture(scope="package")
def up(tmp_path_factory):
    """One live Airflow for all tests here. Each uses trade dates of its own."""
    books = Books(tmp_path_factory.mktemp("live"))
    demo_data.deliver_reference(books.inbox)
    for ago in range(6, 0, -1):
        demo_data.deliver_day(books.inbox, clock.today() - ago * clock.DAY)
    for name in ("accounts", "unit_owners", "registrations"):
        books.deliver(f"example_{name}.csv", example(name))
    books.deliver("example_units.csv", example("units", "Mill Creek 1", "High Falls <Hydro>"))
    books.run(clock.today() - 5 * clock.DAY)  # and then an outage
    with Up(books) as running:
        (running.scheduled,) = wait_for(lambda: running.api.runs("settlement_daily"), "the scheduled run")
        running.api.outcome(running.scheduled)
        yield running


@pytest.fixture
def deliver(up):
    """The worked example's prices and activity, on another day."""
    reference = ["accounts", "units", "unit_owners", "registrations"]
    return lambda day, without=(): up.books.deliver_example(day, without=[*reference, *without])
