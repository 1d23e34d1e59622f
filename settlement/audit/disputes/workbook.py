"""Writes one account's disputes as a workbook, for a reader at PJM who has seen nothing else."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from settlement import __version__
from settlement.audit.disputes import interval_sheet, intervals, request
from settlement.audit.disputes.intervals import AMOUNT, PJM, Intervals, sum_of
from settlement.audit.disputes.records import Dispute, DisputedDay, total
from settlement.audit.what_if import UnmatchedRow
from settlement.errors import counted
from settlement.outputs import xlsx
from settlement.outputs.document import Account
from settlement.outputs.table import TableRow
from settlement.outputs.xlsx import Bold, SheetContent

MOST_ROWS = 50_000  # of all the intervals together, and of each of the sheets Differences and Evidence

_TITLE = "Billing dispute"
_LINE = ("Account", "Line item")
_AMOUNTS = ("PJM's amount ($)", "Our amount ($)", "PJM less ours ($)")


def workbook(disputes: Sequence[Dispute], unmatched: Sequence[UnmatchedRow] = ()) -> bytes:
    """Writes the request, the days, the intervals, the totals that tie them together, and the evidence."""
    disputes = sorted(disputes, key=lambda dispute: (dispute.account.id, -abs(dispute.difference)))
    parts = _titled(intervals.gather(disputes, MOST_ROWS))
    differences, evidence, cuts = _differences(disputes)
    cut = sum(part.cut for part in parts.values())
    if cut:
        cuts.insert(
            0,
            f"The intervals are cut to the largest {MOST_ROWS:,} of {MOST_ROWS + cut:,} rows. The sheet Totals has the "
            f"sum of the other {cut:,}.",
        )
    sheets = {
        "Request": _first_sheet(_request(disputes, parts, cuts)),
        "Days": SheetContent(_days(disputes), 1, (9, 9, 24, 15, 15, 15, 80), for_print=True, wrapped=True),
    }
    sheets |= {title: interval_sheet.sheet(part) for title, part in parts.items() if len(part.rows)}
    sheets["Totals"] = SheetContent(_totals(disputes, parts), 1, (9, 9, 70, 18, 18), for_print=True)
    if differences:
        header = ("No.", *_LINE, "PJM's file", "Date", "Ending", "Row", *_AMOUNTS, "Cause", "Our version")
        widths = (5, 9, 9, 30, 10, 7, 20, 13, 13, 13, 70, 11)
        sheets["Differences"] = SheetContent([header, *differences], 1, widths, for_print=True, wrapped=True)
        titles = ("No.", "Evidence", "Quantity", "PJM", "Ours", "Our formula", "With our values", "Our source")
        sheets["Evidence"] = SheetContent(
            [titles, *evidence], 1, (5, 16, 44, 14, 14, 60, 44, 40), for_print=True, wrapped=True
        )
    if unmatched:
        rows = [(row.source, row.feed, row.description) for row in unmatched]
        about = ("Our source", "Kind of data", "Our row for which PJM's report has none; it is in no amount here")
        sheets["Unmatched"] = SheetContent([about, *rows], 1, (40, 24, 80), for_print=True)
    return xlsx.workbook(sheets)


def _titled(parts: Sequence[Intervals]) -> dict[str, Intervals]:
    """Names each sheet of intervals for its line item and report."""
    titled: dict[str, Intervals] = {}
    for part in parts:
        name = f"{part.dispute.line_item} {part.report.abbreviation[:20]}"
        title = name
        number = 1
        while title in titled:
            number += 1
            title = f"{name} ({number})"
        titled[title] = part
    return titled


def _account(account: Account) -> Iterator[TableRow]:
    yield ()
    yield Bold(["Account", f"{account.name} ({account.code})" if account.name else account.code])
    yield "Customer ID", str(account.id)


def _line(dispute: Dispute) -> tuple[str, str]:
    return dispute.account.code, str(dispute.line_item)


def nothing_to_dispute(accounts: Sequence[Account], notes: Sequence[str]) -> bytes:
    """Writes a workbook that asks for nothing, with all that qualifies the comparison."""
    rows: list[TableRow] = [Bold([_TITLE])]
    for account in {account.id: account for account in accounts}.values():
        rows += _account(account)
    rows += [(), Bold(["Request", "We ask for no change: the comparison found nothing to dispute."])]
    rows += [("Note", note) for note in dict.fromkeys(notes)]
    return xlsx.workbook({"Request": _first_sheet(rows)})


def _first_sheet(rows: Iterable[TableRow]) -> SheetContent:
    made_with = ("Made with", f"pjm-settlement {__version__}")
    return SheetContent([*rows, (), made_with], 0, (20, 88), for_print=True, wrapped=True)


def _request(disputes: Sequence[Dispute], parts: dict[str, Intervals], cuts: Sequence[str]) -> Iterator[TableRow]:
    yield Bold([_TITLE])
    customer_id = None
    for dispute in disputes:
        if dispute.account.id != customer_id:
            customer_id = dispute.account.id
            yield from _account(dispute.account)
        yield ()
        yield Bold(["Line item", f"{dispute.line_item} {dispute.name}"])
        yield "Period", dispute.period
        if dispute.reference:
            yield "Reference", dispute.reference
        yield from zip(_AMOUNTS, (dispute.pjm, dispute.ours, dispute.difference), strict=True)
        yield Bold(["Request", request.sentence(dispute)])
        for said in dispute.cited_files:
            yield "PJM's file", f"{said.file}, {said.what}: {request.in_dollars(said.amount)}"
        titles = [title for title, part in parts.items() if part.dispute is dispute and len(part.rows)]
        if titles:
            listed = counted(len(dispute.days_at_issue), "day")
            yield "Intervals", f"See the sheet {' and the sheet '.join(titles)}, for {listed}."
        for note in dispute.notes:
            yield "Note", note
    for cut in cuts:
        yield ()
        yield Bold(["Left out", cut])


def _days(disputes: Sequence[Dispute]) -> Iterator[TableRow]:
    yield *_LINE, "Date", *_AMOUNTS, "Remarks"
    for dispute in disputes:
        line = _line(dispute)
        for day in dispute.days:
            yield *line, day.day, day.pjm, day.ours, day.difference, _remark(day)
        pjm_left = dispute.pjm - total(day.pjm for day in dispute.days)
        ours_left = dispute.ours - total(day.ours for day in dispute.days)
        if pjm_left or ours_left:
            remark = "What the total has beyond the amounts that are given for single days."
            yield *line, "Not given by day", pjm_left, ours_left or None, None, remark
        yield Bold([*line, "Total", dispute.pjm, dispute.ours, dispute.difference, dispute.period])


def _remark(day: DisputedDay) -> str:
    if not day.differences:
        return "We have no amount of PJM's for this day alone." if day.pjm is None else ""
    largest = max(day.differences, key=lambda row: abs(row.difference))
    lead = "One row differs" if len(day.differences) == 1 else f"{len(day.differences):,} rows differ. The largest"
    return f"{lead}: {request.cause_with_place(largest)}."


@dataclass(frozen=True)
class _TotalsLine:
    """A line of the sheet Totals."""

    what: str
    pjm: Decimal | None
    ours: Decimal | None


def _totals(disputes: Sequence[Dispute], parts: dict[str, Intervals]) -> Iterator[TableRow]:
    yield *_LINE, "From the intervals to the request", *_AMOUNTS[:2]
    for dispute in disputes:
        line = _line(dispute)
        own_parts = {title: part for title, part in parts.items() if part.dispute is dispute}
        for step in _steps(dispute, own_parts):
            if step.pjm or step.ours:
                yield *line, step.what, step.pjm, step.ours
        yield Bold([*line, f"Total for {dispute.period}, as on the sheet Request", dispute.pjm, dispute.ours])


def _steps(dispute: Dispute, parts: dict[str, Intervals]) -> list[_TotalsLine]:
    """Names all that stands between the intervals and the amounts of the request, so that each side adds up."""
    steps = []
    for title, part in parts.items():
        pjm = sum_of(part.rows, PJM + AMOUNT)
        ours = sum_of(part.rows, AMOUNT)
        steps += [
            _TotalsLine(f"Total of the sheet {title}", pjm or None, ours),
            _TotalsLine(
                f"{counted(part.cut, 'smaller row')} of {title}, cut", part.pjm - pjm or None, part.ours - ours
            ),
            _TotalsLine(f"Rounding each day of {title} to the cent", part.pjm_rounding or None, part.our_rounding),
        ]
    at_issue = dispute.days_at_issue
    beside_rows = total(day.ours for day in at_issue) - total(step.ours for step in steps)
    steps.append(_TotalsLine(dispute.beside_our_rows, None, beside_rows))
    listed = {day.day for day in at_issue}
    others = [day for day in dispute.days if day.day not in listed]
    pjm_of_others = total(day.pjm for day in others)
    what = f"{counted(len(others), 'other day')}, with no known difference: see the sheet Days"
    steps.append(_TotalsLine(what, pjm_of_others or None, total(day.ours for day in others)))
    steps.append(_TotalsLine("Ours that is not given by day", None, dispute.ours - total(step.ours for step in steps)))
    unlisted = dispute.pjm - total(step.pjm for step in steps)
    steps.append(_TotalsLine("PJM's amount for which we have none of its intervals", unlisted, None))
    return steps


def _differences(disputes: Sequence[Dispute]) -> tuple[list[TableRow], list[TableRow], list[str]]:
    """Gives the rows of the sheets Differences and Evidence, and says what was cut from them."""
    found = [(dispute, row) for dispute in disputes for row in dispute.differences]
    found.sort(key=lambda pair: -abs(pair[1].difference))
    differences: list[TableRow] = []
    evidence: list[TableRow] = []
    worked_out = 0
    for number, (dispute, row) in enumerate(found[:MOST_ROWS], 1):
        place = (number, *_line(dispute), row.file, row.day, row.ending, row.subject)
        differences.append((*place, row.pjm, row.ours, row.difference, row.cause, row.our_version))
        if len(evidence) < MOST_ROWS:
            worked_out = number
            evidence += [
                (number, line.kind, line.quantity, line.pjm, line.ours, line.formula, line.with_our_values, line.source)
                for line in row.evidence()
            ]
    cuts = []
    if len(found) > MOST_ROWS:
        cuts.append(f"The sheet Differences has the largest {MOST_ROWS:,} of {len(found):,}.")
    if worked_out < len(found):
        cuts.append(f"The sheet Evidence works out the largest {worked_out:,} of {len(found):,} differences.")
    return differences, evidence, cuts
