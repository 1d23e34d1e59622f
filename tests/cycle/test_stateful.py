"""Any order of corrections, patches, withdrawals, runs and closes bills each amount exactly once.

All that the statements have for a day must add up to what a new home settles from the inputs in force, which the
model in tests/support/deliveries.py works out by itself. A failure prints the steps that led to it.
"""

import csv
import random
from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from functools import partial

import pytest

from settlement.engine.columns import INTERVAL_START
from settlement.market.calendar import next_month
from settlement.reports import REPORTS
from settlement.workflow.settling.settle import draft, post
from tests.support.books import CASES, Books
from tests.support.deliveries import RANGE, TIME, Correction, Deliveries, Way, as_csv
from tests.support.mishaps import beside
from tests.support.scenarios import SCENARIOS

CODES = ("ALDER", "BIRCH", "CEDAR")
REPORT_OF = {"load_response": "LRChCr", "emergency_totals": "EmLRCh"}  # the feeds that have a billing month

each_scenario = pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.case)


class Cycle:
    """A home, the model of its inputs, and the steps that an operator may take."""

    def __init__(self, books, scenario, seed, scratch):
        self.books = books
        self.scenario = scenario
        self.random = random.Random(seed)
        self.scratch = scratch
        self.inputs = Deliveries(scenario)
        self.trade_months = sorted({day[:7] for day in scenario.days})
        self.closed = set()
        self.final_files = {}
        self.months_ever_named = defaultdict(set)  # by feed and position
        self.sent = 0
        self.inputs.deliver_to(books)

    def play(self, rounds):
        """In each round every file is corrected, among other steps. The months close at any point."""
        steps = [partial(self.close, month) for month in self.scenario.months]
        for _ in range(rounds):
            steps += [partial(self.correct, file) for file in self.scenario.files]
            steps += [self.withdraw] * 2 + [self.run] * rounds + [self.break_off, self.sell_the_unit]
        steps += [self.check] * (rounds // 2)
        self.random.shuffle(steps)
        self.run()
        for step in steps:
            step()
            self.assert_final_files_stay()

        for file in (*self.random.sample(self.scenario.files, 2 * rounds), *self.scenario.last_files):
            self.correct(file)
        self.check()
        self.assert_statements_show_the_ledger()
        billed = cents_by(self.books, "report, trade_date, version, customer_id, line_item")
        assert {report for report, *_ in billed} == self.scenario.reports

    def correct(self, file):
        position = self.random.randrange(len(self.inputs.first_rows[file.feed]))
        in_force = self.inputs.rows(file.feed)[position]
        change = self.random.choice(file.changes)
        ways = [Way.WHOLE_ROW]
        if in_force and file.patchable:
            ways.append(Way.PATCH)
        if in_force and file.deletable:
            ways.append(Way.DELETE)
        way = self.random.choice(ways)

        first_row = self.inputs.first_rows[file.feed][position]
        key = {name: value for name, value in first_row.items() if name in (TIME, *RANGE, *file.key)}
        if way is Way.WHOLE_ROW:
            cells = self.random.choice([first_row, in_force or first_row]) | change
        elif way is Way.PATCH:
            cells = key | change
        else:
            cells = dict.fromkeys(first_row, "") | key | {"delete": "Y"}
        self.send(Correction(file.feed, position, way, cells))

    def sell_the_unit(self):
        (first_row,) = self.inputs.first_rows["unit_owners"]
        buyer = self.random.choice(["102", "103"])
        self.send(Correction("unit_owners", 0, Way.WHOLE_ROW, first_row | {"customer_id": buyer}))

    def send(self, correction):
        self.sent += 1
        name = f"{correction.feed}_{self.sent}.csv"
        print(correction.way.value, name, correction.cells)
        text = as_csv([correction.cells]) + "\n" * self.sent  # the same bytes again would be no new load
        options = ["--patch"] if correction.way is Way.PATCH else []
        self.books("ingest", "--feed", correction.feed, *options, beside(self.books, name, text))
        self.inputs.corrections[self.books.load_of(name)] = correction
        if "billing_month" in correction.cells:
            self.months_ever_named[correction.feed, correction.position].add(correction.cells["billing_month"])

    def withdraw(self):
        if self.inputs.corrections:
            load = self.random.choice(sorted(self.inputs.corrections))
            print("withdraws", self.inputs.corrections.pop(load))
            self.books("withdraw", load)

    def run(self):
        day = self.random.choice(self.scenario.days)
        print("runs", day)
        self.books.run(day)

    def break_off(self):
        """A DAG run settles each report, and stops after posting some of their line items."""
        day = date.fromisoformat(self.random.choice(self.scenario.days))
        print("breaks off", day)
        with self.books.store() as store, store.write() as tx:
            for name in sorted(self.scenario.reports):
                report = REPORTS[name]
                draft(tx, report, day, store.home.settings)
                for posting in self.random.sample(report.postings, self.random.randrange(len(report.postings))):
                    post(tx, report, day, posting)

    def close(self, month):
        if month not in self.trade_months:
            self.run()
            if not any(self.books.bill(code, month) for code in CODES):
                return  # a month with nothing to bill is refused
        print("closes", month)
        self.books("finalize", month)
        self.closed.add(month)

    def check(self):
        """Compares the days of closed months with a new home's, after a run that names none of them."""
        print("checks")
        self.books.run(f"{self.trade_months[0]}-10")
        fresh = Books(self.scratch.mktemp("fresh"))
        self.inputs.deliver_to(fresh)
        for day in self.scenario.days:
            fresh.run(day)
        line = "trade_date, report, customer_id, line_item"
        for key, view in [(line, "billed_line_items"), (f"{line}, kind, subject_id, subject_text", "billed_by_unit")]:
            assert self.of_closed_months(cents_by(self.books, key, view)) == self.of_closed_months(
                cents_by(fresh, key, view)
            )
        self.assert_open_statements_have_only_their_own()
        self.assert_final_files_stay()

    def of_closed_months(self, amounts):
        return {key: cents for key, cents in amounts.items() if key[0][:7] in self.closed}

    def assert_open_statements_have_only_their_own(self):
        """What no final statement has is on the first open one, from its row's billing month or its own month on."""
        for day, report, month, *_ in cents_by(self.books, "trade_date, report, billing_month, customer_id, line_item"):
            if month[:7] not in self.closed:
                assert month[:7] in {self.first_open(named) for named in self.months_named(report, day)}, (report, day)

    def months_named(self, report, day):
        """Returns the billing months of a day's rows. A row that is gone counts with any month that it has had."""
        feed = next((feed for feed, own in REPORT_OF.items() if own == report), None)
        if not feed:
            return {day[:7]}
        months = set()
        for position, row in enumerate(self.inputs.rows(feed)):
            if not self.inputs.first_rows[feed][position][TIME].startswith(day):
                continue
            months.add((row or {}).get("billing_month", day[:7]))
            if not self.has_lost_no_row(report, day):
                months |= {day[:7], *self.months_ever_named[feed, position]}
        return months

    def has_lost_no_row(self, report, day):
        """Tells whether the report still has every row, for every account, that any of the day's versions had."""
        table = REPORTS[report].table
        rows = (
            f"SELECT DISTINCT r.customer_id, r.{INTERVAL_START.name} FROM %s r JOIN versions v ON v.id = r.version_id "
        )
        rows += f"WHERE v.trade_date = '{day}'"
        return set(self.books.sql(rows % table)) == set(self.books.sql(rows % f"latest_{table}"))

    def first_open(self, month):
        while month in self.closed:
            month = f"{next_month(date.fromisoformat(f'{month}-01')):%Y-%m}"
        return month

    def assert_final_files_stay(self):
        files = self.books.files("*FINAL*")
        assert {name: files[name] for name in self.final_files} == self.final_files
        self.final_files = files

    def assert_statements_show_the_ledger(self):
        expected = defaultdict(Counter)
        ledger = cents_by(self.books, "billing_month, customer_code, trade_date, line_item")
        for (month, code, day, item), cents in ledger.items():
            line = int(item) if day[:7] == month[:7] else (int(item), day[:7])
            expected[code, month[:7]][line] += Decimal(cents) / 100
        for (code, month), lines in expected.items():
            shown = {line: Decimal(amount) for line, amount in self.books.bill(code, month).items()}
            assert shown == {line: amount for line, amount in lines.items() if amount}
        for name, issued in self.books.files("*Bill_FINAL.csv").items():
            code, first = name.split("_")[:2]
            assert self.books("statement", f"{first[:4]}-{first[4:6]}", "--account", code).stdout_bytes == issued


def cents_by(books, key, view="billed_line_items"):
    """Returns the sums that are not zero, by the text of these columns."""
    sums = books.sql(f"SELECT {key}, SUM(amount_cents) FROM {view} GROUP BY {key}")
    return {tuple(map(str, values)): cents for *values, cents in sums if cents}


def test_the_scenarios_cover_every_registered_report():
    """Each run checks that its scenario's reports did bill."""
    assert {report for scenario in SCENARIOS for report in scenario.reports} == set(REPORTS)
    assert set(REPORT_OF.values()) == {name for name, report in REPORTS.items() if report.by_billing_month}


@pytest.mark.slow
@each_scenario
def test_a_new_home_bills_the_worked_case_on_each_day(lite, scenario):
    """So what the shuffled homes are compared with rests on the specifications."""
    Deliveries(scenario).deliver_to(lite)
    for day in scenario.days:
        lite.run(day)
    lines = csv.DictReader((CASES / scenario.case / "expected" / "line_items.csv").read_text().splitlines())
    worked = {(line["customer_code"], int(line["line_item"])): line["amount"] for line in lines}
    assert cents_by(lite, "trade_date, customer_code, line_item") == {
        (day, code, str(item)): Decimal(amount) * 100
        for (code, item), amount in (worked | scenario.more_amounts).items()
        for day in scenario.days
    }


@each_scenario
def test_each_amount_is_billed_once(lite, scenario, tmp_path_factory):
    Cycle(lite, scenario, seed=1, scratch=tmp_path_factory).play(rounds=1)


@pytest.mark.slow
@each_scenario
def test_each_amount_is_billed_once_over_a_long_history(postgres, scenario, tmp_path_factory):
    books = Books(tmp_path_factory.mktemp("home"), postgres.new_database())
    Cycle(books, scenario, seed=2, scratch=tmp_path_factory).play(rounds=2)
    books("verify")
