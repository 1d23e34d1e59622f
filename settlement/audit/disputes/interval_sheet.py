"""A sheet of one report's intervals: quantities, prices and amounts, with their totals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from settlement.audit.compare.comparison import columns_behind
from settlement.audit.disputes.intervals import AMOUNT, COMPARED, DATE, PJM, Intervals, endings
from settlement.audit.disputes.records import total
from settlement.engine import columns as c
from settlement.engine.datatypes import Kind, Measure
from settlement.engine.expressions import Column
from settlement.engine.printing import show
from settlement.engine.spelling import spell
from settlement.errors import counted
from settlement.market import clock
from settlement.money import NO_DOLLARS
from settlement.outputs.xlsx import Bold, SheetContent

_IMPLIED = (c.CUSTOMER_ID, c.CUSTOMER_CODE, c.INTERVAL_START)


@dataclass(frozen=True)
class _SheetColumn:
    """A column of the sheet."""

    title: str
    cells: Sequence[Any]
    totalled: bool = False
    width: int = 13


def sheet(part: Intervals) -> SheetContent:
    """Lays the rows out under a few lines that say how their amounts come about, and what was cut."""
    columns = [*_places(part), *_amounts(part), *_quantities(part)]
    heading: list[Sequence[object]] = [Bold([_title(part)]), *([line] for line in _explanation(part)), []]
    totals = [total(column.cells) if column.totalled else None for column in columns[1:]]
    rows = [
        *heading,
        [column.title for column in columns],
        *zip(*(column.cells for column in columns), strict=True),
        Bold(["Total", *totals]),
    ]
    return SheetContent(rows, len(heading) + 1, [column.width for column in columns], for_print=True)


def _title(part: Intervals) -> str:
    dispute = part.dispute
    return f"{dispute.account.code}, {dispute.line_item} {dispute.name}, {dispute.period}: the intervals of {part.report.title}"


def _explanation(part: Intervals) -> Iterator[str]:
    rounding = "to 6 decimals; a day's sum is rounded to the cent" if part.posting.sub_cent else "to the cent"
    each = f"each {part.posting.per.name}" if part.posting.per else "each row"
    yield f"Amount = {spell(part.posting.amount)}, for {each}, {rounding}."
    if part.compared:
        yield "The largest differences come first. Quantities and prices are ours, with PJM's beside any that differ."
    else:
        yield "The largest amounts come first. Quantities and prices are ours."
    if part.cut:
        yield f"Cut: the {counted(part.cut, 'smallest row')} of {part.count:,}. The sheet Totals has their sum."


def _places(part: Intervals) -> list[_SheetColumn]:
    dates = _SheetColumn("Date", part.rows[DATE].to_pylist(), width=10)
    subjects = [_SheetColumn(column.label, _cells(part, column)) for column in part.report.subject]
    if part.layout.interval == clock.DAY:
        return [dates, *subjects]
    eastern, gmt = endings(part)
    interval = "Hour" if part.layout.interval == clock.HOUR else "Interval"
    return [
        dates,
        _SheetColumn(f"EPT {interval} Ending", eastern, width=16),
        _SheetColumn(f"GMT {interval} Ending", gmt, width=16),
        *subjects,
    ]


def _amounts(part: Intervals) -> list[_SheetColumn]:
    ours = _SheetColumn("Our amount ($)", part.rows[AMOUNT].to_pylist(), totalled=True, width=15)
    if not part.compared:
        return [ours]
    pjm = _SheetColumn("PJM's amount ($)", part.rows[PJM + AMOUNT].to_pylist(), totalled=True, width=15)
    differences: list[Decimal | None] = []
    for compared, theirs, own in zip(part.rows[COMPARED].to_pylist(), pjm.cells, ours.cells, strict=True):
        has_amount = compared and (theirs is not None or own is not None)
        differences.append((theirs or NO_DOLLARS) - (own or NO_DOLLARS) if has_amount else None)
    return [pjm, ours, _SheetColumn("PJM less ours ($)", differences, totalled=True, width=15)]


def _quantities(part: Intervals) -> Iterator[_SheetColumn]:
    compared = part.rows[COMPARED].to_pylist()
    for column in _columns(part):
        # A day's sum may stand on each of its segments' rows, so only the report's own columns are totalled.
        is_of_intervals = column in part.layout.stored
        adds_up = is_of_intervals and column.adds_up and column.measure in (Measure.DOLLARS, Measure.MWH)
        ours = _cells(part, column)
        yield _SheetColumn(column.label, ours, adds_up, width=24 if column.is_name else 13)
        pjm = _cells(part, column, PJM)
        if any(here and theirs != own for here, theirs, own in zip(compared, pjm, ours, strict=True)):
            yield _SheetColumn(f"PJM's {column.label}", pjm, adds_up)


def _columns(part: Intervals) -> list[Column]:
    """Lists the report's columns and the sums over them, less those that only its other line items use."""
    used: set[str] = set()
    used_elsewhere: set[str] = set()
    for day in {*part.rows[DATE].to_pylist()}:
        used |= columns_behind(part.report, day, part.posting)
        for posting in part.report.postings:
            used_elsewhere |= columns_behind(part.report, day, posting)
    columns = [column for column in part.layout.stored if column not in (*_IMPLIED, *part.report.subject)]
    for rollup in part.posting.rollups:
        columns += [added for added, _ in rollup.sums]
        columns += [formula.column for formula in rollup.formulas]
    return [
        column
        for column in dict.fromkeys(columns)
        if column.name in part.rows.column_names and column.name not in used_elsewhere - used
    ]


def _cells(part: Intervals, column: Column, side: str = "") -> list[Any]:
    """Gives quantities as numbers, printed as the report prints them, and IDs and all else as text."""
    if side + column.name not in part.rows.column_names:
        return [None] * len(part.rows)
    values = part.rows[side + column.name].to_pylist()
    printed = {value: show(value, column.type) for value in {*values} if value is not None}
    if column.type.kind is not Kind.DECIMAL:
        return [printed.get(value) for value in values]
    numbers = {value: Decimal(text) for value, text in printed.items()}
    return [numbers.get(value) for value in values]
