"""Holds the variances to a plain model of the rule in docs/auditing.md, over seeded stories.

The stories are of one charge of one account in July. Days are numbers, and dollars whole.
"""

import random
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

import pytest

from settlement.audit.variances import states
from settlement.audit.variances.counting import PjmFiles
from settlement.audit.variances.figures import figures
from settlement.audit.variances.pjm_amounts import BillAmounts, BillLine, ReportAmounts, ReportDay
from settlement.market.calendar import Period, whole_month
from settlement.store import variances
from settlement.store.our_amounts import BilledAs, OurAmount
from settlement.store.variances import VarianceKey
from tests.support.disputes import buy, send_bill, send_report, with_alder

JULY, AUGUST, SEPTEMBER = 7, 8, 9
DAYS = (1, 2, 20)  # those with activity
KEY = VarianceKey(101, 1200, date(2026, JULY, 1))


@dataclass
class Bill:
    month: int
    first: int
    last: int
    dollars: int  # for July: its own line, or the adjustment on a later bill
    by_day: dict = field(default_factory=dict)

    @property
    def days(self):
        return range(self.first, self.last + 1)

    def tells(self, days):
        return bool(self.by_day) or days == set(self.days)

    def dollars_of(self, days):
        return sum(self.by_day.get(day, 0) for day in days) if self.by_day else self.dollars


@dataclass
class Report:
    day: int
    dollars: int
    columns: str = ""  # of a summary; none for the layout that we know


@dataclass
class Piece:
    """Something that PJM gives one amount for."""

    pjm: int
    ours: int
    waiting: int
    day: int = 0  # if it is a bill's column for one day

    def counted(self):
        helps = abs(self.pjm - self.ours - self.waiting) <= abs(self.pjm - self.ours)
        return self.ours + self.waiting if helps else self.ours


class Model:
    """All amounts are multiples of 10, so to agree within the threshold is to be equal."""

    def __init__(self):
        self.files = {}  # in force, by number
        self.ledger = []  # the day, the statement's month, and dollars
        self.open_month = JULY

    def ours(self, days):
        return sum(dollars for day, _, dollars in self.ledger if day in days)

    def correct(self, day, dollars):
        self.ledger.append((day, self.open_month, dollars - self.ours([day])))

    def all_bills(self, month):
        return {number: file for number, file in self.files.items() if isinstance(file, Bill) and file.month == month}

    def bills(self, month):
        taken, bills = {}, self.all_bills(month)
        for number in sorted(bills, key=lambda n: (bills[n].last, len(bills[n].days), n), reverse=True):
            if not any(set(bills[number].days) & set(other.days) for other in taken.values()):
                taken[number] = bills[number]
        return taken

    def adjustments(self):
        later = self.bills(AUGUST) | self.bills(SEPTEMBER)
        return {number: bill.dollars for number, bill in later.items() if bill.dollars}

    def reports(self, day, choose):
        """The dollars of the day's reports that count, by their numbers."""
        found = {number: file for number, file in self.files.items() if isinstance(file, Report) and file.day == day}
        layouts = {report.columns for report in found.values()}
        layouts = {""} if "" in layouts else layouts
        numbers = [choose(number for number in found if found[number].columns == layout) for layout in layouts]
        return {number: found[number].dollars for number in numbers}

    def piece(self, pjm, days, months=(JULY, AUGUST, SEPTEMBER)):
        entries = [(month, dollars) for day, month, dollars in self.ledger if day in days and month in months]
        waiting = sum(dollars for month, dollars in entries if month != JULY and not self.bills(month))
        return Piece(pjm, sum(dollars for _, dollars in entries) - waiting, waiting)

    def pieces(self):
        own, adjustments = self.bills(JULY), self.adjustments()
        billed = []
        for bill in own.values():
            if bill.by_day:
                billed += [replace(self.piece(bill.by_day.get(day, 0), [day]), day=day) for day in bill.days]
            else:
                billed.append(self.piece(bill.dollars, bill.days))
        others, uncovered = [], []
        for day in DAYS:
            if any(day in bill.days for bill in own.values()):
                continue
            if reports := self.reports(day, min if adjustments else max):
                others.append(self.piece(sum(reports.values()), [day]))
            else:
                uncovered.append(day)
        others.append(self.piece(sum(adjustments.values()), uncovered, months=(AUGUST, SEPTEMBER)))
        if adjustments:
            billed, others = self.as_adjusted(billed + others), []
        newer = []
        for day in DAYS:
            before = [number for number, bill in own.items() if day in bill.days] + list(adjustments)
            before = [self.first_said(number) for number in before]
            reports = self.reports(day, max)
            if own and before and reports and max(reports) > max(before):
                newer.append(self.piece(sum(reports.values()), [day]))
        return (newer if agree(billed) and not agree(newer) else billed) + others

    def as_adjusted(self, pieces):
        adjusted = sum(self.adjustments().values())
        days = [piece for piece in pieces if piece.day]
        ours = {piece.day: self.piece(0, [piece.day], months=(AUGUST, SEPTEMBER)).ours for piece in days}
        if sum(ours.values()) != adjusted or sum(abs(piece.pjm - piece.counted()) for piece in days) <= abs(adjusted):
            return [joined(pieces)]
        rest = joined([Piece(-adjusted, 0, 0), *(piece for piece in pieces if not piece.day)])
        return [*(replace(piece, pjm=piece.pjm + ours[piece.day]) for piece in days), rest]

    def first_said(self, number):
        """The first of the bills in a row that gave this one's dollars for its dates."""
        bill = self.files[number]
        alike = [n for n, other in self.all_bills(bill.month).items() if n <= number and other.days == bill.days]
        last_other = max((n for n in alike if self.files[n].dollars != bill.dollars), default=0)
        return min(n for n in alike if n > last_other)

    def recovered(self):
        own, adjustments = self.bills(JULY), self.adjustments()
        moved = sum(adjustments.values())
        for number, bill in own.items():
            left = set(bill.days)
            for first in (other for n, other in sorted(self.all_bills(JULY).items()) if n < number):
                days = left & set(first.days)
                if bill.tells(days) and first.tells(days):
                    moved += bill.dollars_of(days) - first.dollars_of(days)
                    left -= days
        for day in DAYS:
            if not adjustments and not any(day in bill.days for bill in own.values()):
                moved += sum(self.reports(day, max).values()) - sum(self.reports(day, min).values())
        if not own and not any(isinstance(file, Report) for file in self.files.values()):
            # PJM's first word on the month is then an adjustment.
            stated = [bill.dollars for month in (AUGUST, SEPTEMBER) for bill in self.all_bills(month).values()]
            moved -= next(filter(None, stated), 0)
        return max(0, -moved)


def joined(pieces):
    return Piece(sum(p.pjm for p in pieces), sum(p.ours for p in pieces), sum(p.waiting for p in pieces))


def agree(pieces):
    return all(piece.pjm == piece.counted() for piece in pieces)


class Records:
    """The rule alone, over the records that a reconciliation stores."""

    gives_days_and_summaries = True

    def __init__(self):
        self.files, self.ours, self.variance = {}, [], None
        self.last_number = 0

    def correct(self, day, dollars, month):
        day = date(2026, JULY, day)
        change = Decimal(dollars) - sum(amount.amount for amount in self.ours if amount.day == day)
        billed_as = BilledAs.OWN_MONTH if month == JULY else BilledAs.ADJUSTMENT
        self.ours.append(OurAmount(day, "DAEnergy", date(2026, month, 1), change, billed_as))

    def close(self, month):
        pass

    def send(self, file):
        number = self.last_number = self.last_number + 1
        if isinstance(file, Bill):
            days = {date(2026, JULY, day): Decimal(dollars) for day, dollars in file.by_day.items()}
            period = Period(date(2026, file.month, file.first), date(2026, file.month, file.last))
            line = BillLine(KEY.line_item, KEY.month, Decimal(file.dollars), days=days)
            self.files[number] = BillAmounts(number, "bill.csv", 101, period, [line])
        else:
            day = ReportDay(KEY.line_item, date(2026, JULY, file.day), Decimal(file.dollars))
            layout = None if file.columns else "DAEnergy"
            self.files[number] = ReportAmounts(number, "report.csv", 101, layout, [day], tuple(file.columns))
        return number

    def withdraw(self, number):
        del self.files[number]

    def kept(self):
        now = figures(PjmFiles(self.files.values()).about(KEY), self.ours, Decimal(1))
        was = self.variance
        moved = states.after_comparing(was, now, [], str) if was else states.opened(KEY, now, str)
        self.variance = moved and moved.variance
        return self.variance


class Commands:
    """A home, and the commands that a user has."""

    gives_days_and_summaries = False

    def __init__(self, books):
        self.books = buy(with_alder(books), "2026-08-03", 10)  # so that August has something to close

    def correct(self, day, dollars, month):
        buy(self.books, f"2026-07-{day:02}", dollars)

    def close(self, month):
        self.books("finalize", f"2026-{month:02}")

    def send(self, file):
        if isinstance(file, Report):
            return send_report(self.books, date(2026, JULY, file.day), file.dollars)
        dates = date(2026, file.month, file.first), date(2026, file.month, file.last)
        if file.month == JULY:
            return send_bill(self.books, *dates, file.dollars)
        return send_bill(self.books, *dates, adjusts=[("2026-07", file.dollars)] if file.dollars else [])

    def withdraw(self, number):
        self.books("withdraw", number)

    def kept(self):
        """Read from the store, so that each command must have brought it up to date by itself."""
        with self.books.store() as store, store.read() as tx:
            return next((variance for variance in variances.find(tx) if variance.key == KEY), None)


def some_file(chance, model, *, days_and_summaries):
    """Most files are near our own amounts, so that variances also resolve."""

    def near(dollars):
        return dollars + chance.choice([0, 0, 0, -20, 10, 20])

    kind = chance.choice(["bill", "later bill", "report"])
    if kind == "report":
        day = chance.choice(DAYS)
        columns = chance.choice(["", "", "a", "b"]) if days_and_summaries else ""
        return Report(day, near(model.ours([day])), columns)
    if kind == "later bill":
        month = chance.choice([AUGUST, SEPTEMBER])
        gap = sum(piece.ours + piece.waiting - piece.pjm for piece in model.pieces())
        return Bill(month, 1, whole_month(date(2026, month, 1)).last.day, chance.choice([0, gap, near(gap)]))
    first, last = chance.choice([(1, 1), (1, 10), (1, 31), (1, 31), (11, 31)])
    by_day = {day: near(model.ours([day])) for day in DAYS if first <= day <= last}
    gives_days = days_and_summaries and chance.random() < 0.4
    return Bill(JULY, first, last, sum(by_day.values()), by_day if gives_days else {})


def tell_a_story(product, seed, steps):
    """Returns the states that the variance had."""
    chance, model = random.Random(seed), Model()
    story, seen = [], []
    for day in DAYS:
        product.correct(day, 100, JULY)
        model.correct(day, 100)
    for _ in range(steps):
        event = chance.choice(["send"] * 4 + ["correct", "correct", "withdraw", "withdraw", "close"])
        if event == "withdraw" and model.files:
            number = chance.choice(sorted(model.files))
            story.append(("withdraw", model.files.pop(number)))
            product.withdraw(number)
        elif event == "close" and model.open_month < SEPTEMBER:
            story.append(("close", model.open_month))
            product.close(model.open_month)
            model.open_month += 1
        elif event == "correct":
            day, dollars = chance.choice(DAYS), chance.choice([80, 100, 110, 120])
            story.append(("correct", day, dollars))
            product.correct(day, dollars, model.open_month)
            model.correct(day, dollars)
        else:
            file = some_file(chance, model, days_and_summaries=product.gives_days_and_summaries)
            story.append(file)
            model.files[product.send(file)] = file

        pieces, kept = model.pieces(), product.kept()
        if agree(pieces) and not seen:
            assert kept is None, story
            continue
        state = "resolved" if agree(pieces) else "open"
        pjm, ours = sum(piece.pjm for piece in pieces), sum(piece.counted() for piece in pieces)
        assert kept, story
        assert (kept.state, kept.theirs, kept.ours, kept.recovered) == (state, pjm, ours, model.recovered()), story
        seen.append(state)
    return seen


def test_the_rule_over_records():
    seen = [state for seed in range(150) for state in tell_a_story(Records(), seed, 20)]
    assert min(seen.count("open"), seen.count("resolved")) > 300


def test_a_known_layout_is_compared_with_that_report_alone_and_a_summary_with_all():
    records = Records()
    records.correct(1, 100, JULY)
    records.ours.append(OurAmount(KEY.month, "Another", KEY.month, Decimal(40), BilledAs.OWN_MONTH))
    records.send(Report(1, 150, "a"))
    assert (records.kept().theirs, records.kept().ours) == (150, 140)
    records.send(Report(1, 120))
    assert (records.kept().theirs, records.kept().ours) == (120, 100)
    records.ours.append(OurAmount(KEY.month, "Another", date(2026, AUGUST, 1), Decimal(5), BilledAs.ADJUSTMENT))
    records.send(Bill(AUGUST, 1, 31, 5))
    assert (records.kept().theirs, records.kept().ours) == (125, 105)


def after(*events, ours=None):
    """The variance once these files have come. A tuple among them is a correction of ours."""
    records = Records()
    for day, dollars in (ours or {1: 100}).items():
        records.correct(day, dollars, JULY)
    for event in events:
        records.correct(*event) if isinstance(event, tuple) else records.send(event)
        records.kept()
    return records.variance


def test_an_adjustment_of_another_day_does_not_settle_days_that_cancel():
    ours, swapped = {1: 100, 2: 300, 20: 10}, Bill(JULY, 1, 31, 410, {1: 300, 2: 100, 20: 10})
    kept = after(swapped, (20, 20, AUGUST), Bill(AUGUST, 1, 31, 10), ours=ours)
    assert (kept.state, kept.theirs, kept.ours, kept.size) == ("open", 420, 420, 400)
    # We correct one of the two days and PJM the other.
    assert after(swapped, (1, 300, AUGUST), Bill(AUGUST, 1, 31, 200), ours=ours).state == "resolved"
    # PJM corrects two days in one adjustment.
    both = Bill(JULY, 1, 31, 460, {1: 300, 2: 150, 20: 10})
    assert after(both, Bill(AUGUST, 1, 31, -50), ours=ours).state == "resolved"


def test_a_bill_that_repeats_itself_does_not_answer_a_later_report():
    july = Bill(JULY, 1, 31, 100)
    assert after(july, Report(1, 300), july).state == "open"
    adjusted = (Bill(JULY, 1, 31, 120), Bill(AUGUST, 1, 5, -20), Report(1, 300))
    assert after(*adjusted, Bill(AUGUST, 1, 6, -20)).state == "open"
    assert after(july, Report(1, 300), Bill(JULY, 1, 31, 300), july).state == "resolved"


def test_a_report_of_another_layout_does_not_revive_one_from_before_the_bill():
    records = Records()
    records.correct(1, 100, JULY)
    records.ours.append(OurAmount(KEY.month, "DATxn", KEY.month, Decimal(50), BilledAs.OWN_MONTH))
    records.send(Report(1, 300))
    assert records.kept().state == "open"
    records.send(Bill(JULY, 1, 31, 150))
    for dollars, state in ((50, "resolved"), (80, "open")):
        number = records.send(Report(1, dollars))
        records.files[number] = replace(records.files[number], report="DATxn")
        assert records.kept().state == state
    assert (records.kept().theirs, records.kept().ours) == (80, 50)


def test_recovered_between_bills_of_other_shapes():
    assert after(Bill(JULY, 1, 2, 300), Bill(JULY, 1, 2, 100, {1: 100, 2: 0})).recovered == 200
    assert after(Bill(JULY, 1, 2, 300), Bill(JULY, 1, 3, 100, {1: 100, 2: 0, 3: 0})).recovered == 200
    assert after(Bill(JULY, 1, 2, 70, {1: 70, 2: 0}), Bill(JULY, 1, 3, 0), ours={1: 0}).recovered == 70


def test_the_rule_through_the_commands(lite):
    assert set(tell_a_story(Commands(lite), 1, 20)) == {"open", "resolved"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3])
def test_longer_stories_through_the_commands(books, seed):
    assert tell_a_story(Commands(books), seed, 40)
