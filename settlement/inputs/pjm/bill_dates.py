"""Finds the dates that a bill's heading gives."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from settlement.errors import Refused
from settlement.inputs.faults import BadValue
from settlement.inputs.pjm.heading import HeadingEntry, dates_in, is_timestamp
from settlement.inputs.values import times
from settlement.market.calendar import Period, month_of, whole_month

_OF_THE_PERIOD = re.compile("period|start|begin|end|from|through|^to$")
_OF_THE_START = re.compile("start|begin|from")
_OF_ITS_MAKING = re.compile("creat|timestamp|rundate")
_OF_SOMETHING_ELSE = re.compile("due|issue|invoice|statementdate|settled|print|payment")


@dataclass(frozen=True)
class BillDates:
    """What a heading says of the period, which may be only its start."""

    days: tuple[date, ...] = ()  # in order
    is_open: bool = False  # it gives only the first date, or the month
    created: date | None = None

    def period(self, name: str) -> Period:
        """Returns the period, which runs to the month's end if it is open."""
        if not 0 < len(self.days) <= 2 or month_of(self.days[0]) != month_of(self.days[-1]):
            said = f"the dates {', '.join(map(str, self.days[:6]))}" if self.days else "no dates"
            raise Refused(
                f"{name} is a bill, but its heading gives {said}, and one period within a month is needed. Send one "
                "bill in a file, with lines such as 'Billing Period Start Date,03/01/2012' and "
                "'Billing Period End Date,03/31/2012'."
            )
        return Period(self.days[0], whole_month(self.days[0]).last if self.is_open else self.days[-1])


def read(name: str, entries: Iterable[HeadingEntry]) -> BillDates:
    """Goes by the dates that are labelled as the period's, and failing those by any other date, or by a month."""
    labelled: list[tuple[str, date]] = []
    others: list[tuple[str, date]] = []
    months: list[date] = []
    created: list[date] = []
    for entry in entries:
        if _OF_ITS_MAKING.search(entry.label):
            created += dates_in(entry.text, may_be_a_number=True)
        elif _OF_SOMETHING_ELSE.search(entry.label):
            continue
        elif _OF_THE_PERIOD.search(entry.label) or entry.label.endswith("month"):
            found = dates_in(entry.text, may_be_a_number=True)
            month = month_in(entry.text)
            if found and not entry.label.endswith("month"):
                labelled += [(entry.label, day) for day in found]
            elif found or month:
                others += [(entry.label, day) for day in found]
                months += [month] if month else []
            elif re.search("(start|end)date$", entry.label):
                raise Refused(f"{name}, line {entry.line}: {entry.text[:60]!r} is no date. Write it as 03/01/2012.")
        else:
            created += [day for cell in entry.cells if is_timestamp(cell) for day in dates_in(cell)]
            rest = ", ".join(cell for cell in entry.cells if not is_timestamp(cell))
            others += [(entry.label, day) for day in dates_in(rest)]
    return _dates_of(labelled or others, months, min(created, default=None))


def _dates_of(dated: list[tuple[str, date]], months: list[date], created: date | None) -> BillDates:
    if not dated:
        return BillDates(tuple(sorted(set(months))), is_open=len(set(months)) == 1, created=created)
    if len(dated) > 1:
        return BillDates(tuple(sorted({day for _, day in dated})), created=created)
    label, day = dated[0]
    if day.day > 1 and not _OF_THE_START.search(label):
        return BillDates((month_of(day), day), created=created)  # it is the last date
    return BillDates((day,), is_open=True, created=created)


def month_in(cell: str) -> date | None:
    """Returns the month that a cell names, by itself or by one of its days."""
    if re.search(r"\d", cell) and len(cell) < 40:
        with suppress(BadValue):
            return times.month(cell)
    return None
