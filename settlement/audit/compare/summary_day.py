"""Sets one day of a summary report's line item beside our rows, at the coarser of its times and ours."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.compare.comparison import RowChange, Side
from settlement.audit.compare.our_days import OurDay
from settlement.audit.compare.reconcile import Difference
from settlement.audit.explain.amounts import subject_of
from settlement.engine import columns as c
from settlement.engine.applying import cents
from settlement.engine.declaration import Posting, Report
from settlement.engine.frames import each_distinct, sum_by
from settlement.errors import counted
from settlement.inputs.pjm.summary_reader import SummaryAmount
from settlement.market import clock
from settlement.money import NO_DOLLARS, dollars
from settlement.outputs.document import Account

_HALF_A_CENT = Decimal("0.005")
_ROWS_KEPT = 100  # of ours, behind one difference
_SUBJECTS_NAMED = 3
_AMOUNT, _START, _COMPARED_AT = c.AMOUNT.name, c.INTERVAL_START.name, "compared_at"


@dataclass(frozen=True)
class OurPart:
    """The rows with which one report of ours bills an account's line item on a day."""

    report: Report
    posting: Posting
    day: OurDay
    rows: pa.Table  # each with its amount

    @property
    def interval(self) -> timedelta:
        """An item that is worked out over a unit's whole day has no amount for an hour."""
        return self.report.layout(self.day.day).interval if _START in self.rows.column_names else clock.DAY

    @property
    def amount(self) -> Decimal:
        return cents(pc.sum(self.rows[_AMOUNT]).as_py() or NO_DOLLARS)


@dataclass(frozen=True)
class OurRow:
    """One row of ours behind an hour or interval that differs."""

    report: str
    version: str
    subject: str
    ending: str
    amount: Decimal


@dataclass(frozen=True)
class SummaryDifference(Difference):
    our_rows: list[OurRow]  # the largest first


class SummaryDay:
    """One account's line item on one day, on both sides."""

    def __init__(
        self,
        account: Account,
        line_item: int,
        day: date,
        interval: timedelta,
        pjm: list[SummaryAmount],
        ours: list[OurPart],
    ) -> None:
        self.account = account
        self.line_item = line_item
        self.day = day
        self.ours = cents(sum((part.amount for part in ours), NO_DOLLARS))
        self.theirs = cents(sum((amount.amount for amount in pjm), NO_DOLLARS))
        self._unsettled = [part.day.status for part in ours if not part.day.status.state.settled]
        self._parts = [part for part in ours if len(part.rows)]
        self._pjm_interval = interval
        self._length = max([interval, *(part.interval for part in self._parts)])
        self._pjm: dict[datetime, list[SummaryAmount]] = defaultdict(list)
        for amount in pjm:
            self._pjm[clock.floor(amount.start, self._length)].append(amount)
        self._tables = [self._with_times(part) for part in self._parts]

    def differences(self) -> list[SummaryDifference]:
        """Lists the days, hours or intervals whose amounts differ by more than PJM's rounding explains."""
        ours: dict[datetime, Decimal] = defaultdict(Decimal)
        for table in self._tables:
            for row in sum_by(table, [_COMPARED_AT], {_AMOUNT: _AMOUNT}).to_pylist():
                ours[row[_COMPARED_AT]] += row[_AMOUNT] or NO_DOLLARS
        may_be_rounded = self._pjm_may_have_rounded()
        differing = {}
        for start in sorted({*ours, *self._pjm}):
            pjm = self._pjm.get(start, [])
            theirs = sum((amount.amount for amount in pjm), NO_DOLLARS)
            roundings = sum(amount.rows for amount in pjm) if may_be_rounded else 0
            if cents(theirs) != cents(ours[start]) and abs(theirs - ours[start]) > _HALF_A_CENT * max(roundings, 1):
                differing[start] = theirs
        behind: dict[datetime, list[OurRow]] = defaultdict(list)
        for start, row_of_ours in self._rows_at(list(differing)):
            behind[start].append(row_of_ours)
        return [self._difference(start, theirs, ours[start], behind[start]) for start, theirs in differing.items()]

    def _with_times(self, part: OurPart) -> pa.Table:
        if self._length == clock.DAY:
            starts = pa.repeat(pa.scalar(clock.day_start(self.day), pa.timestamp("s")), len(part.rows))
        else:
            starts = each_distinct(part.rows[_START], partial(clock.floor, length=self._length), pa.timestamp("s"))
        return part.rows.append_column(_COMPARED_AT, starts)

    def _pjm_may_have_rounded(self) -> bool:
        """Tells whether PJM prints whole cents where the amounts have fractions of one."""
        printed = [amount.amount for amounts in self._pjm.values() for amount in amounts]
        if any(amount != cents(amount) for amount in printed):
            return False
        for part in self._parts:
            amounts = pc.unique(part.rows[_AMOUNT]).drop_null().to_pylist()
            is_split_by_pjm = part.posting.sub_cent and self._pjm_interval < part.interval
            if is_split_by_pjm or any(amount != cents(amount) for amount in amounts):
                return True
        return False

    def _rows_at(self, starts: list[datetime]) -> Iterator[tuple[datetime, OurRow]]:
        for part, table in zip(self._parts, self._tables, strict=True):
            names = [_COMPARED_AT, _AMOUNT, _START, *(column.name for column in part.report.subject)]
            chosen = table.filter(pc.is_in(table[_COMPARED_AT], pa.array(starts, pa.timestamp("s"))))
            for row in chosen.select([name for name in names if name in table.column_names]).to_pylist():
                if row[_AMOUNT]:
                    subject = subject_of(part.report, row)
                    ending = clock.ending(row[_START], part.interval) if _START in row else ""
                    yield (
                        row[_COMPARED_AT],
                        OurRow(part.report.abbreviation, part.day.label, subject, ending, row[_AMOUNT]),
                    )

    def _difference(self, start: datetime, theirs: Decimal, ours: Decimal, rows: list[OurRow]) -> SummaryDifference:
        pjm = self._pjm.get(start, [])
        side = Side.BOTH
        if not pjm or not rows:
            side = Side.RIGHT if pjm else Side.LEFT
        key = {c.CUSTOMER_ID.name: self.account.id, _START: start}
        change = RowChange(self.day, key, "", None, clock.ending(start, self._length), side)
        causes = [_of_pjm(pjm), _of_ours(rows)]
        causes += [f"our {status.report} is {status.state}" for status in self._unsettled]
        return SummaryDifference(
            account=self.account.code,
            change=change,
            version=None,
            line_item=self.line_item,
            ours=cents(ours),
            theirs=cents(theirs),
            cause="; ".join(causes),
            cells=[],
            our_rows=sorted(rows, key=lambda row: -abs(row.amount))[:_ROWS_KEPT],
        )


def _of_pjm(amounts: list[SummaryAmount]) -> str:
    if not amounts:
        return "PJM's report has no row"
    total = cents(sum((amount.amount for amount in amounts), NO_DOLLARS))
    numbers = " and ".join(dict.fromkeys(amount.column.number for amount in amounts))
    return f"PJM has {dollars(total)} in column {numbers}, from line {min(amount.first_line for amount in amounts)}"


def _of_ours(rows: list[OurRow]) -> str:
    """Adds up our rows by report and subject, and names the largest."""
    if not rows:
        return "we have no amount"
    amounts: dict[str, list[Decimal]] = defaultdict(list)
    for row in rows:
        amounts[f"{row.report} for {row.subject}" if row.subject else row.report].append(row.amount)
    largest = sorted(amounts, key=lambda place: -abs(sum(amounts[place], NO_DOLLARS)))
    named = []
    for place in largest[:_SUBJECTS_NAMED]:
        total = dollars(cents(sum(amounts[place], NO_DOLLARS)))
        named.append(f"{total} in {counted(len(amounts[place]), 'row')} of {place}")
    if len(largest) > _SUBJECTS_NAMED:
        named.append(counted(sum(len(amounts[place]) for place in largest[_SUBJECTS_NAMED:]), "smaller row"))
    return f"we have {' and '.join(named)}"
