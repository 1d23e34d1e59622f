"""The intervals of the days at issue: ours beside PJM's, largest first, as many as a workbook takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.disputes.records import DayRows, Dispute
from settlement.engine import applying, exact
from settlement.engine import columns as c
from settlement.engine.declaration import Layout, Posting, Report, Rollup
from settlement.engine.expressions import Where, expression
from settlement.engine.frames import each_distinct, flat, match, ordered, put, repeats
from settlement.errors import Blocked
from settlement.market import clock
from settlement.money import NO_DOLLARS

AMOUNT, DATE, START = c.AMOUNT.name, c.TRADE_DATE.name, c.INTERVAL_START.name
PJM = "pjm "  # before the name of a column, for PJM's side of it
SUM_OF = "sum of"  # names the day or segment on a row that adds up hours; empty on an interval's row
COMPARED = "compared"  # whether PJM's report of the row's day is here

_GAP, _SIZE, _REPEAT = "gap", "size", "repeat"
_LARGEST_FIRST = [(_GAP, "descending"), (_SIZE, "descending"), (DATE, "ascending")]
_EXACT = pa.decimal128(36, 6)


@dataclass
class Intervals:
    """One dispute's rows of one report and layout. The sums are of all of them, also of those that were cut."""

    dispute: Dispute
    report: Report
    posting: Posting
    layout: Layout
    rows: pa.Table = field(default_factory=lambda: pa.table({}))
    count: int = 0
    compared: bool = False  # PJM's report is here for at least one day
    ours: Decimal = NO_DOLLARS
    pjm: Decimal = NO_DOLLARS
    our_rounding: Decimal = NO_DOLLARS  # what rounding each day's sum to the cent adds
    pjm_rounding: Decimal = NO_DOLLARS

    @property
    def cut(self) -> int:
        return self.count - len(self.rows)

    def add(self, rows: pa.Table) -> None:
        """Takes in one day."""
        ours = sum_of(rows, AMOUNT)
        pjm = sum_of(rows, PJM + AMOUNT)
        self.ours += ours
        self.pjm += pjm
        self.our_rounding += applying.cents(ours) - ours
        self.pjm_rounding += applying.cents(pjm) - pjm
        self.compared |= rows[COMPARED][0].as_py()
        self.rows = pa.concat_tables([self.rows, rows], promote_options="permissive") if self.count else rows
        self.count += len(rows)


def sum_of(rows: pa.Table, name: str) -> Decimal:
    """Adds up a column, which may be absent or empty."""
    if name not in rows.column_names:
        return NO_DOLLARS
    return pc.sum(rows[name]).as_py() or NO_DOLLARS


def gather(disputes: Sequence[Dispute], most_rows: int) -> list[Intervals]:
    """Reads the days at issue one at a time, and keeps the largest rows of all disputes together."""
    found: dict[tuple[int, Report, str], Intervals] = {}
    for number, dispute in enumerate(disputes):
        for day in dispute.days_at_issue:
            for rows in day.rows():
                paired = _side_by_side(rows, day.day)
                if not len(paired):
                    continue
                key = (number, rows.report, rows.layout.name)
                found.setdefault(key, Intervals(dispute, rows.report, rows.posting, rows.layout)).add(paired)
                if sum(len(part.rows) for part in found.values()) > 2 * most_rows:
                    _keep_largest(list(found.values()), most_rows)
    if found:
        _keep_largest(list(found.values()), most_rows)
    return list(found.values())


def _keep_largest(parts: Sequence[Intervals], most_rows: int) -> None:
    """The sort is stable, so a unit's day stays together and in order."""
    ranks = pa.concat_tables([part.rows.select([_GAP, _SIZE, DATE]) for part in parts])
    kept = pc.sort_indices(ranks, _LARGEST_FIRST).to_numpy()[:most_rows].astype(np.int64)
    first = 0
    for part in parts:
        end = first + len(part.rows)
        part.rows = part.rows.take(kept[(kept >= first) & (kept < end)] - first)
        first = end


def _rollups_of(posting: Posting) -> list[Rollup]:
    """Lists the sums through which a line item comes from its hours, the coarsest first."""
    found = []
    rollup = posting.per
    while rollup:
        found.append(rollup)
        rollup = rollup.of
    return found


def _side_by_side(rows: DayRows, day: date) -> pa.Table:
    """Gives a row for each interval that either side has, with PJM's columns after ours."""
    subject = [column.name for column in rows.report.subject]
    key = [*subject, START, SUM_OF]
    ours = _with_amounts(rows.posting, rows.ours, key)
    pjm = _with_amounts(rows.posting, rows.pjm, key) if rows.pjm is not None else ours[:0]
    key.append(_REPEAT)
    pjm_keys = pjm.select(key).cast(ours.select(key).schema)
    keys = ordered(pa.concat_tables([ours.select(key), pjm_keys.filter(pc.is_null(match(pjm, ours, key)))]), key)
    paired = keys
    for prefix, side in (("", ours), (PJM, pjm)) if rows.pjm is not None else (("", ours),):
        beside = side.drop_columns(key).take(match(keys, side, key))
        for name in beside.column_names:
            paired = put(paired, prefix + name, beside[name])
    paired = put(paired, DATE, pa.repeat(day, len(paired)))
    paired = put(paired, COMPARED, pa.repeat(rows.pjm is not None, len(paired)))
    return _ranked(paired, rows.posting, subject)


def _with_amounts(posting: Posting, rows: pa.Table, key: list[str]) -> pa.Table:
    """Gives each row its part of the line item. Where that goes by the unit's day, the sums are rows of their own."""
    rows = put(rows, SUM_OF, pa.nulls(len(rows), pa.string()))
    try:
        billed = applying.billed_rows(posting, rows) if len(rows) else None
    except Blocked:  # a cell that it needs is empty; the sheet Totals then shows what the rows lack
        billed = None
    if billed is None:
        rows = put(rows, AMOUNT, pa.nulls(len(rows), exact.arrow_type(posting.formula.column.type)))
    elif posting.per:
        parts = [put(billed, SUM_OF, pa.repeat("Day", len(billed))), rows]
        parts += [_finer_sums(rollup, rows) for rollup in _rollups_of(posting)[1:]]
        rows = pa.concat_tables(parts, promote_options="permissive")
    elif isinstance(posting.amount, Where) and posting.amount.otherwise == expression(0):
        rows = billed.filter(exact.column_of(posting.amount.test, billed))  # the others are another line item's
    else:
        rows = billed
    rows = ordered(rows, key)
    # A row that PJM's file has twice is paired with ours only once.
    position = np.arange(len(rows))
    first_of_its_key = np.maximum.accumulate(np.where(repeats(rows, key), 0, position))
    return put(rows, _REPEAT, pa.array(position - first_of_its_key, pa.int64()))


def _finer_sums(rollup: Rollup, rows: pa.Table) -> pa.Table:
    sums = applying.rolled_up(rollup, rows)
    names = each_distinct(sums[rollup.by[-1].name], lambda value: f"{rollup.name.capitalize()} {value}", pa.string())
    return put(sums, SUM_OF, names)


def _ranked(paired: pa.Table, posting: Posting, subject: list[str]) -> pa.Table:
    """Adds what makes a row large: first its difference from PJM's amount, and then our amount."""
    ours = pc.fill_null(paired[AMOUNT].cast(_EXACT), NO_DOLLARS)
    pjm = pc.fill_null(paired[PJM + AMOUNT].cast(_EXACT), NO_DOLLARS) if PJM + AMOUNT in paired.column_names else ours
    gap = flat(pc.abs(pc.subtract(pjm, ours)))
    size = flat(pc.abs(ours))
    if posting.per:  # a unit's hours are as large as its day, which is its first row
        its_day = match(paired, paired, subject) if subject else np.zeros(len(paired), np.int64)
        gap = gap.take(its_day)
        size = size.take(its_day)
    return put(put(paired, _GAP, gap), _SIZE, size)


def endings(part: Intervals) -> tuple[list[str | None], list[str | None]]:
    """Gives each row's Eastern and GMT ending. A row of sums has its name in place of the first."""
    length = part.layout.interval
    starts = part.rows[START].to_pylist()
    eastern = {start: clock.ept_label(start, length) for start in {*starts} if start}
    gmt = {start: clock.gmt_label(start, length) for start in eastern}
    names = part.rows[SUM_OF].to_pylist()
    labels = [name or eastern[start] for start, name in zip(starts, names, strict=True)]
    return labels, [gmt.get(start) for start in starts]
