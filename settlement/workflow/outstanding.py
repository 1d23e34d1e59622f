"""What is left behind: days that are not settled, months that are not closed, and the dollars that wait on them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.engine.declaration import is_charge
from settlement.market import clock
from settlement.market.calendar import Period, close_day, month_of, next_month, runs, spans
from settlement.reports import REPORTS
from settlement.store import accounts, billing, days, loads, tables
from settlement.store.database import Tx
from settlement.store.days import Job

CATCH_UP_DAYS = 62
_ENTRY = tables.billed_line_items.c


@dataclass(frozen=True)
class Item:
    kind: str  # blocked, prices, missed, rules, overdue or waiting
    text: str
    period: Period

    def __str__(self) -> str:
        return self.text


def missed(tx: Tx, until: date | None = None) -> list[Job]:
    """The past days, or those up to `until`, that were never run, though they hold the participant's own rows."""
    past, found = Period(last=until or clock.today() - clock.DAY), set()
    for report in REPORTS.values():
        run = days.ever_run(tx, report)
        for use in report.activity:
            found |= {(report, day) for day in loads.delivered(tx, use.feed, past.within(use.period), but=run)}
    return sorted(found, key=lambda job: (job[1], job[0].abbreviation))


def to_catch_up(tx: Tx, day: date) -> list[Job]:
    """The never-run days shortly before this one, from the first day that was ever run."""
    if not (ever := days.span(tx)):
        return []
    period = Period(max(ever.first, day - clock.DAY * CATCH_UP_DAYS), day - clock.DAY)
    return [(REPORTS[x.report], x.trade_date) for x in days.states(tx, period) if x.state is days.State.NEVER_RUN]


def unsettled(tx: Tx) -> Iterator[Item]:
    troubled = days.troubled(tx)
    for kind, state in (("blocked", days.State.BLOCKED), ("prices", days.State.WAITING)):
        for period, reports in _by_period((REPORTS[x.report], x.trade_date) for x in troubled if x.state is state):
            kept = _dollars(
                (item, amount)
                for report, item, amount in billing.totals(
                    tx, ("report", "line_item"), _ENTRY.trade_date.between(period.first, period.last)
                )
                if report in reports
            )
            earlier = f" Its earlier versions, now out of date, bill {kept}." if kept else " Nothing of it is billed."
            yield Item(kind, f"{state.capitalize()}: {', '.join(reports)} on {period}.{earlier}", period)
    for period, reports in _by_period(missed(tx)):
        text = f"Never run, though it has rows for {', '.join(reports)}: {period}. Nothing of it is billed until: "
        yield Item("missed", f"{text}settlement run --from {period.first} --to {period.last}", period)


def outstanding(tx: Tx) -> list[Item]:
    found = list(unsettled(tx))
    changed = days.under_other_rules(tx)
    for name in dict.fromkeys(report.abbreviation for report, _ in changed):
        dates = [day for report, day in changed if report.abbreviation == name]
        text = f"Rules changed: {name} on {spans(dates)}. Nothing is billed for that until those days are run again."
        found.append(Item("rules", text, Period(min(dates), max(dates))))
    closed = billing.closed(tx)
    for month in (x for x in billing.months(tx) if x not in closed):
        overdue, whole = close_day(month) < clock.today(), Period(month, next_month(month) - clock.DAY)
        if overdue and (dollars := _dollars(billing.totals(tx, ("line_item",), _ENTRY.billing_month == month))):
            text = f"{month:%Y-%m} was due to close on {close_day(month)}, and is still open with {dollars}: "
            found.append(Item("overdue", f"{text}settlement finalize {month:%Y-%m}", whole))
        if overdue or any(later > month for later in closed):
            found += [Item("waiting", text, whole) for text in _waiting(tx, month)]
    return found


def _waiting(tx: Tx, month: date) -> Iterator[str]:
    sums: dict[tuple[int, int, date], Decimal] = defaultdict(Decimal)
    chosen = (_ENTRY.billing_month == month, _ENTRY.trade_date < month)
    for customer, item, day, amount in billing.totals(tx, ("customer_id", "line_item", "trade_date"), *chosen):
        sums[customer, item, month_of(day)] += amount
    largest = sorted((key for key in sums if sums[key]), key=lambda key: -abs(sums[key]))
    who = accounts.with_ids(tx, {key[0] for key in largest[:5]})
    named = [f"{who[key[0]].code} {key[1]} of {key[2]:%Y-%m}, {sums[key]:,}" for key in largest[:5]]
    if largest[5:]:
        named.append(
            f"{len(largest) - 5:,} more, with {_dollars((key[1], sums[key]) for key in largest[5:]) or 'a net 0'}"
        )
    if named:
        yield f"Adjustments wait on the statement of {month:%Y-%m}, and are not issued until it closes: {'; '.join(named)}."


def _by_period(jobs: Iterable[Job]) -> Iterator[tuple[Period, list[str]]]:
    listed = list(jobs)
    for period in runs([day for _, day in listed]):
        yield period, list(dict.fromkeys(report.abbreviation for report, day in listed if day in period))


def _dollars(amounts: Iterable[tuple[int, Decimal]]) -> str:
    sums = {"charges": billing.ZERO, "credits": billing.ZERO}
    for item, amount in amounts:
        sums["charges" if is_charge(item) else "credits"] += amount
    return " and ".join(f"{amount:,} in {kind}" for kind, amount in sums.items() if amount)
