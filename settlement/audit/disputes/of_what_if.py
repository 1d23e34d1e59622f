"""Disputes between PJM's report and the same report with the user's own values. They need no database."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import partial

import pyarrow.compute as pc

from settlement.audit.disputes import request
from settlement.audit.disputes.account_report import readings
from settlement.audit.disputes.named_accounts import accounts_in
from settlement.audit.disputes.records import (
    CitedFile,
    DayRows,
    Dispute,
    DisputedDay,
    EvidenceLine,
    RowDifference,
    total,
)
from settlement.audit.disputes.workbook import nothing_to_dispute, workbook
from settlement.audit.explain.trace import where_equal
from settlement.audit.what_if import Effect, RecomputedDay, RecomputedReport, UnmatchedRow, WhatIf
from settlement.engine import columns as c
from settlement.engine.declaration import Posting
from settlement.market.calendar import spans
from settlement.outputs.document import Account


def what_if_workbook(what_if: WhatIf) -> bytes:
    """Writes a dispute for each file, account and line item whose dollars move."""
    accounts = []
    disputes = []
    for result in what_if.reports:
        for account in accounts_in(result.file):
            accounts.append(account)
            disputes += [_dispute(result, account, posting) for posting in result.file.report.postings]
    differing = [dispute for dispute in disputes if dispute.difference or dispute.differences]
    if differing:
        return workbook(differing, _unmatched_of_the_reports(what_if))
    # There is nothing to send, so this one is for the user, and has all the warnings.
    warnings = [warning for result in what_if.reports for warning in result.warnings]
    return nothing_to_dispute(accounts, [*warnings, *what_if.notes])


def _unmatched_of_the_reports(what_if: WhatIf) -> list[UnmatchedRow]:
    """Keeps the rows of the reports' own accounts, units or registrations. The user's files may hold anyone's."""
    subjects: dict[str, set[object]] = defaultdict(set)
    for result in what_if.reports:
        values = result.file.values
        subjects[c.CUSTOMER_ID.name].update(pc.unique(values[c.CUSTOMER_ID.name]).to_pylist())
        for column in result.file.report.subject[:1]:
            if column.name != c.PNODE_ID.name:  # a node is nobody's
                subjects[column.name].update(pc.unique(values[column.name]).to_pylist())
    return [row for row in what_if.unmatched if any(value in subjects[name] for name, value in row.key.items())]


def _dispute(result: RecomputedReport, account: Account, posting: Posting) -> Dispute:
    """Takes ours as PJM's printed amount plus what our values move, so PJM's own rounding is no part of the request."""
    file = result.file
    differences = _differences(result, account, posting.line_item)
    days = []
    with_gaps = []
    for day in result.days:
        for move in day.line_items:
            if (move.customer_id, move.line_item) != (account.id, posting.line_item):
                continue
            pjm = move.printed
            if pjm is None:
                with_gaps.append(day.day)
                pjm = total(row.pjm for row in differences[day.day])
            if pjm or move.moved or differences[day.day]:
                rows = partial(_rows, result, day, account, posting)
                days.append(DisputedDay(day.day, pjm, pjm + move.moved, rows, differences[day.day]))
    pjm = total(day.pjm for day in days)
    return Dispute(
        account=account,
        line_item=posting.line_item,
        name=posting.name,
        period=str(file.period or ""),
        pjm=pjm,
        ours=total(day.ours for day in days),
        days=days,
        cited_files=[CitedFile(file.name, file.report.title, pjm)],
        notes=_notes(result, with_gaps),
        beside_our_rows="Where PJM's amounts are not exactly what its own cells give; not disputed",
    )


def _notes(result: RecomputedReport, with_gaps: list[date]) -> list[str]:
    """Says what qualifies the amounts. The other warnings are advice to the user, and are not for PJM."""
    notes = list(result.file.notes)
    notes += [caveat.message for caveat in result.file.report.caveats if caveat.message in result.warnings]
    if result.incomplete:
        notes.append("Some of our values could not be applied, and what they would move is not counted.")
    if with_gaps:
        notes.append(f"PJM's report has empty cells on {spans(with_gaps)}, so only the rows that differ count there.")
    return notes


def _rows(result: RecomputedReport, day: RecomputedDay, account: Account, posting: Posting) -> list[DayRows]:
    stored = [column.name for column in day.layout.stored]
    ours = where_equal(day.ours, {c.CUSTOMER_ID.name: account.id}).select(stored)
    pjm = where_equal(day.printed, {c.CUSTOMER_ID.name: account.id}).select(stored)
    return [DayRows(result.file.report, posting, day.layout, ours, pjm)]


def _differences(result: RecomputedReport, account: Account, line_item: int) -> dict[date, list[RowDifference]]:
    """Words the rows whose amounts move. The file's readings are given once, with the largest."""
    effects = [effect for effect in result.effects if effect.customer_id == account.id and line_item in effect.amounts]
    by_day: dict[date, list[RowDifference]] = defaultdict(list)
    for effect in effects:
        causes = []
        for cell in effect.causes(line_item):
            hour = "" if effect.ending else f" in hour ending {cell.ending}"
            causes.append(request.cell_cause(cell.column.label + hour, cell.pjm, cell.ours))
        reading_names = sorted(result.readings) if effect is effects[0] else []
        row = RowDifference(
            file=result.file.name,
            day=effect.day,
            ending=effect.ending,
            subject=effect.subject,
            pjm=effect.amounts[line_item].pjm,
            ours=effect.amounts[line_item].ours,
            cause=request.first_few(causes),
            evidence=partial(_evidence, effect, line_item, reading_names),
        )
        by_day[effect.day].append(row)
    return by_day


def _evidence(effect: Effect, line_item: int, reading_names: list[str]) -> Iterator[EvidenceLine]:
    for cell in effect.causes(line_item):
        quantity = f"{cell.column.label}, ending {cell.ending}"
        yield EvidenceLine("Cell that differs", quantity, cell.pjm, cell.ours, source=cell.source)
    for cell in effect.calculation(line_item):
        quantity = f"{cell.column.label}, ending {cell.ending}"
        yield EvidenceLine("Our calculation", quantity, cell.pjm, cell.ours, cell.source, cell.filled)
    yield from readings(reading_names)
