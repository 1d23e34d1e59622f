"""A mistake in a report fails when it is registered."""

from dataclasses import replace
from datetime import date

import pytest

from settlement.engine import columns as c
from settlement.engine.calendar_terms import DAYS_IN_YEAR
from settlement.engine.datatypes import NUMBER
from settlement.engine.declaration import Formula, Guard, Layout, NetEnergy, Posting, daily, hourly
from settlement.engine.expressions import Column
from settlement.engine.fingerprint import fingerprint
from settlement.engine.steps import Gather, Join, Only, Sum
from settlement.errors import BadDeclaration
from settlement.market import clock
from settlement.market.calendar import ALWAYS, before
from settlement.reports import FEEDS, LINE_ITEMS, REPORTS, energy, ftrs, prices, register
from settlement.reports.reference import ACCOUNTS, LOAD_ZONE, UNITS
from settlement.reports.transmission import COLUMNS, NITS_CHARGE, NITS_RATE, PEAK_LOAD, PEAK_LOADS, RATES, REPORT

NEW = replace(REPORT, abbreviation="NewCh", table="new_charges")
OTHER = Column("other", NUMBER, "Other", "OTHER", "9999.01")
WITH_ACCOUNTS = (Join(ACCOUNTS), Join(RATES))

MISTAKES = {
    "an input that nothing brings": ({"steps": (Join(ACCOUNTS),)}, "uses nits_rate, which no earlier step gives"),
    "no account": ({"steps": (Join(RATES),)}, "Add Join(ACCOUNTS)"),
    "a column that nothing gives": ({"layouts": (daily(*COLUMNS, OTHER),)}, "The layout has other, which no feed"),
    "a column twice": ({"layouts": (daily(*COLUMNS, PEAK_LOAD),)}, "Two columns of the daily layout"),
    "a column without a heading": ({"layouts": (daily(*COLUMNS, Column("x", NUMBER)),)}, "needs a title"),
    "days under the labels of hours": (
        {"layouts": (Layout("daily", ALWAYS, hourly(*COLUMNS).columns, clock.DAY),)},
        "lacks the column trade_date",
    ),
    "dates without a layout": (
        {"layouts": (daily(*COLUMNS, period=before(date(2020, 1, 1))),)},
        "from 2020-01-01: It has 0",
    ),
    "rows that cannot be told apart": ({"subject": ()}, "differ only in zone"),
    "a join without its key": ({"steps": (*WITH_ACCOUNTS, Join(UNITS))}, "The join to units needs unit_id"),
    "a join twice": ({"steps": (*WITH_ACCOUNTS, Join(RATES))}, "brings nits_rate, which the rows already have"),
    "a join to shorter intervals": ({"steps": (*WITH_ACCOUNTS, Join(prices.REGULATION_PRICES))}, "The rows are days"),
    "hours in a layout of days": ({"rows_from": (energy.RT_ENERGY,)}, "Add a Sum"),
    "a sum that drops what is needed": (
        {"steps": (*WITH_ACCOUNTS, Sum(clock.DAY, (c.CUSTOMER_ID, LOAD_ZONE), {OTHER: PEAK_LOAD}))},
        "uses peak_load_mw",
    ),
    "text as a number": ({"rules": (*REPORT.rules, Formula(NITS_CHARGE, LOAD_ZONE * 2))}, "zone is a text"),
    "a number as a condition": ({"keep": PEAK_LOAD}, "where a condition is needed"),
    "Python's equality": ({"keep": PEAK_LOAD == 0}, "a.equals(b)"),
    "a zone in small letters": ({"keep": LOAD_ZONE.equals("peco")}, "kept in capitals"),
    "a word that never occurs": ({"keep": ftrs.HEDGE.equals("opton")}, "It is obligation or option"),
    "a message that names nothing": ({"rules": (*REPORT.rules, Guard(PEAK_LOAD > 1, "{zonne}"))}, "names {zonne}"),
    "a step among the rules": ({"rules": (*REPORT.rules, Only(PEAK_LOAD > 1))}, "belongs in `steps`"),
    "code without a revision": ({"steps": (*WITH_ACCOUNTS, Gather(lambda _, rows: rows))}, "needs a `revision`"),
    "a line item of what is not stored": ({"postings": (Posting(1999, "X", OTHER),)}, "is not in the layout"),
    "energy without its posting": ({"billed_energy": NetEnergy(NITS_CHARGE)}, "one posting of the kind ENERGY"),
    "a line item twice": ({"postings": REPORT.postings[:1] * 2}, "posted twice"),
    "no line item's number": ({"postings": (Posting(99, "X", NITS_CHARGE),)}, "1000 to 1999 for a charge"),
    "another name for a line item": ({"postings": (Posting(1100, "X", NITS_CHARGE),)}, "is already called"),
    "a name that is taken": ({"abbreviation": "transch"}, "There already is a report TransCh"),
    "a name that no file can have": ({"abbreviation": "New_Ch"}, "letters and digits"),
    "a table that is taken": ({"table": REPORT.table}, "already has the table"),
    "a feed that is taken": ({"rows_from": (replace(PEAK_LOADS),)}, "There already is a feed peak_loads"),
    "rows without dates": ({"rows_from": (ACCOUNTS,)}, "has no dates"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named_and_nothing_is_registered(mistake):
    changes, words = MISTAKES[mistake]
    registered = [dict(registry) for registry in (REPORTS, FEEDS, LINE_ITEMS)]
    with pytest.raises(BadDeclaration) as raised:
        register(replace(NEW, **changes))
    assert words in str(raised.value) and registered == [REPORTS, FEEDS, LINE_ITEMS]


def test_the_fingerprint_sees_steps_and_the_calendar():
    day = date(2026, 6, 15)
    fixed_year = Formula(NITS_CHARGE, PEAK_LOAD * NITS_RATE / 365)
    same = Formula(NITS_CHARGE, PEAK_LOAD * NITS_RATE / DAYS_IN_YEAR)
    assert fingerprint(replace(NEW, rules=(same, *REPORT.rules[1:])), day) == fingerprint(REPORT, day)
    assert fingerprint(replace(NEW, rules=(fixed_year, *REPORT.rules[1:])), day) != fingerprint(REPORT, day)
    assert fingerprint(replace(NEW, steps=(Only(PEAK_LOAD > 1), *WITH_ACCOUNTS)), day) != fingerprint(REPORT, day)


def test_a_later_line_item_leaves_the_fingerprint_of_earlier_days():
    without_2211 = replace(ftrs.REPORT, postings=ftrs.REPORT.postings[:1])
    assert fingerprint(without_2211, date(2017, 5, 31)) == fingerprint(ftrs.REPORT, date(2017, 5, 31))
    assert fingerprint(without_2211, date(2017, 6, 1)) != fingerprint(ftrs.REPORT, date(2017, 6, 1))


# As release c84b533 recorded them. Any other would show its users "rules changed".
DAYS = ("2008-06-01", "2012-03-01", "2014-01-01", "2017-01-01", "2020-01-01", "2023-01-01", "2026-11-01")
RELEASED = """
LRChCr 542bc6735cca 542bc6735cca none none none none none
LRTier1Cr 6b5c45931f45 6b5c45931f45 8be2b47344f4 8be2b47344f4 a41514f797f1 a41514f797f1 a41514f797f1
EmLRCh fc5c73e5c532 fc5c73e5c532 fc5c73e5c532 fc5c73e5c532 dfbc842c1356 dfbc842c1356 dfbc842c1356
ORGenCrDet 4176f68150a1 e9483c750c7d e9483c750c7d 64d48316ef99 64d48316ef99 64d48316ef99 64d48316ef99
RegCr 8e56fc9ac781 8e56fc9ac781 8e56fc9ac781 8e56fc9ac781 8e56fc9ac781 8e56fc9ac781 8e56fc9ac781
DAEnergy 321767034468 321767034468 321767034468 321767034468 321767034468 321767034468 321767034468
BalEnergy 40e874308ffb 40e874308ffb 40e874308ffb 40e874308ffb a1a6a9f5c210 a1a6a9f5c210 a1a6a9f5c210
RegPerfCr none none 5c22a2fbcdf4 5c22a2fbcdf4 e7da60efe4e2 e7da60efe4e2 e7da60efe4e2
DAResCr none none none none none 02a821859d75 02a821859d75
BalResCr none none none none none 5b9839e3371b 5b9839e3371b
"""


def test_released_reports_keep_their_fingerprints():
    for name, *recorded in map(str.split, RELEASED.strip().splitlines()):
        assert [fingerprint(REPORTS[name], date.fromisoformat(day)) for day in DAYS] == recorded, name


@pytest.mark.parametrize(
    "written",
    [
        lambda: (PEAK_LOAD > 0) and (NITS_RATE > 0),
        lambda: (PEAK_LOAD > 0) or (NITS_RATE > 0),
        lambda: not PEAK_LOAD,
        lambda: NITS_RATE if PEAK_LOAD > 0 else 0,
        lambda: max(PEAK_LOAD, 0),
        lambda: min(PEAK_LOAD, NITS_RATE),
        lambda: 0 < PEAK_LOAD < 5,
        lambda: (PEAK_LOAD == 0) * NITS_RATE,
    ],
)
def test_pythons_own_logic_is_refused_in_a_formula(written):
    with pytest.raises(TypeError, match=r"Write .*a\.is_not\(b\)"):
        written()
