"""Quantities that are too large to be true."""

from datetime import date

import pytest

from settlement.workflow.closing.finalize import finalize
from settlement.workflow.closing.request import Reason, request_for
from settlement.workflow.closing.request_text import as_plain_text
from tests.support.books import CASES
from tests.web.test_pages import Site

DAY = "2026-06-15"


def energy(column, value, time=f"{DAY}T18:00", node=7001):
    return f"datetime_beginning_utc,customer_id,pnode_id,position,{column}\n{time},101,{node},generation,{value}\n"


def peak_load(first, last, column, value):
    return f"effective_from,effective_to,customer_id,zone,{column}\n{first},{last},101,PECO,{value}\n"


AWARD = energy("da_energy_mwh", 10)
TRANSACTION = (
    "datetime_beginning_utc,customer_id,transaction_id,kind,source_pnode_id,da_mwh,rt_mwh\n"
    f"{DAY}T18:00,101,T,import,7001"
)
LAST_YEAR = peak_load("2025-06-01", "2026-05-31", "peak_load_mw", 10)


@pytest.mark.parametrize(
    ("earlier", "last", "warning"),
    [
        ([], energy("rt_energy_mwh", "-200000.1"), "is over 200,000 MW"),
        ([], energy("rt_energy_mwh", 200000), ""),
        ([AWARD], energy("rt_energy_mwh", 101), "10 times the largest award of that day (10 MW)"),
        ([AWARD], energy("rt_energy_mwh", 100), ""),
        ([AWARD], energy("rt_energy_kwh", 8000), ""),
        ([AWARD], energy("rt_energy_mwh", 101, node=7002), ""),
        ([AWARD], energy("rt_energy_mw", 101, f"{DAY}T20:05"), "column rt_energy_mw: 101 MW is implausible"),
        ([energy("rt_energy_mwh", 101)], AWARD, "0.csv, line 2"),
        ([energy("da_energy_mwh", "0.1")], energy("rt_energy_mwh", 8), ""),
        ([AWARD, energy("rt_energy_mw", 11, "2026-05-16T18:05")], energy("rt_energy_mwh", 101), ""),
        ([AWARD, energy("rt_energy_mw", 11, "2026-05-15T18:05")], energy("rt_energy_mwh", 101), "101 MWh"),
        ([energy("rt_energy_mwh", 8, "2026-06-01T18:00")], energy("rt_energy_mwh", 8000), "30 days before (8 MW)"),
        ([], f"{TRANSACTION},25,25000\n", "column rt_mwh"),
        ([], f"{TRANSACTION},0,50\n", ""),
        ([LAST_YEAR], peak_load("2026-06-01", "2027-05-31", "peak_load_mw", 11000), "30 days before (10 MW)"),
        ([LAST_YEAR], peak_load("2026-06-01", "2027-05-31", "peak_load_kw", 11000), ""),
    ],
)
def test_what_is_implausible(lite, earlier, last, warning):
    for number, content in enumerate(earlier):
        lite("ingest", lite.deliver(f"{number}.csv", content))
    said = lite("ingest", lite.deliver("last.csv", last)).stderr
    assert warning in said
    assert ("implausible" in said) == bool(warning)


@pytest.mark.parametrize("cure", ["correct", "withdraw"])
def test_an_error_code_is_shown_until_it_is_gone(lite, cure):
    def shown():
        with lite.store() as store:
            request = request_for(store, finalize(store, date(2026, 6, 1), dry_run=True), "run", scheduled=True)
        with Site(lite) as site:
            overview = site.get("overview?month=2026-06").text
            of_next_month = site.get("overview?month=2026-07").text
        return [
            Reason.IMPLAUSIBLE_QUANTITY in request.reasons,
            "4294967.295" in as_plain_text(request),
            "4294967.295" in overview,
            "4294967.295" in of_next_month,
        ]

    lite.deliver_case(CASES / "worked-battery")
    lite.run(DAY)
    wrong = lite.deliver("../wrong.csv", energy("rt_energy_mwh", "4294967.295"))
    assert "wrong.csv, line 2" in lite("ingest", "--dry-run", wrong).stderr
    lite("ingest", wrong)
    assert all(shown())
    if cure == "correct":
        lite("ingest", lite.deliver("../right.csv", energy("rt_energy_mwh", 8)))
    else:
        lite("withdraw", lite.load_of("wrong.csv"))
    assert not any(shown())
    assert "4294967.295" not in lite("loads").output
