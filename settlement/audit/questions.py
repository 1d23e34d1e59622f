"""What `explain` and the explanation pages answer: a month's lines, a day's rows, a row's arithmetic."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from settlement.audit.explain import DayExplanation
from settlement.audit.trace import Question, Step
from settlement.errors import NotFound
from settlement.market.calendar import month_of
from settlement.market.line_items import LINE_ITEMS
from settlement.reports import REPORTS, posting_of
from settlement.reports.declaration import Posting
from settlement.store import billing, days, versions
from settlement.store.database import Tx
from settlement.workflow import statements

_FEW = 3  # so few rows are worked out without being asked for


def explain_month(tx: Tx, month: date, customer_id: int, item: int | None) -> list[Step]:
    """Each line of the statement, with the days and versions that add up to it."""
    entries = [x for x in billing.billed(tx, month, customer_id) if x.amount and item in (None, x.line_item)]
    troubled = [] if month in billing.closed(tx) else days.troubled(tx)
    steps = []
    for line in statements.lines(entries):
        adjusts = f", adjustment of {line.source_month:%Y-%m}" if line.source_month else ""
        parts = [
            Step(
                f"{x.trade_date} {x.report} {x.version}",
                f"{x.amount:f}",
                deeper=Question(x.trade_date, x.line_item, x.version),
            )
            for x in entries
            if (x.line_item, x.source_month) == (line.line_item, line.source_month)
        ]
        own = (posting_of(line.line_item)[0].abbreviation, line.source_month or month)
        notes = [x.summary for x in troubled if (x.report, month_of(x.trade_date)) == own]
        steps.append(Step(f"{line.line_item} {line.name}{adjusts}", f"{line.amount:f}", notes=notes, parts=parts))
    return steps


def explain_day(tx: Tx, customer_id: int, question: Question) -> list[Step]:
    steps: list[Step] = []
    for report in REPORTS.values() if question.item is None else [posting_of(question.item)[0]]:
        try:
            found = DayExplanation.of(tx, versions.named(tx, report, question.day, question.version), customer_id)
        except NotFound:
            if question.item:
                raise
            continue
        if question.column:
            for title, step in found.cells(question.column, question.subject, question.ending):
                steps.append(Step(f"{found.version}, {title}", step.value, notes=found.notes(), parts=[step]))
        else:
            for posting in (x for x in report.postings if question.item in (None, x.line_item)):
                steps += _line_item(found, posting, question)
    return steps


def _line_item(found: DayExplanation, posting: Posting, question: Question) -> Iterator[Step]:
    parts = found.parts(posting, question.subject, question.ending)
    narrowed = question.subject is not None or bool(question.ending)
    if not any(part.amount for part in parts) and (not question.item or (narrowed and not parts)):
        return
    name = f"{posting.line_item} {LINE_ITEMS[posting.line_item]}, {found.version}"
    top = Step(name, f"{found.amount(posting):f}", notes=found.notes(posting))
    top.notes += ["That is the whole day's amount. Only the rows asked for follow."] if narrowed else found.left_out()
    for part in parts:
        step = Step(
            ", ".join(filter(None, [part.subject, part.ending and f"ending {part.ending}"])), f"{part.amount:f}"
        )
        if narrowed or (question.item and len(parts) <= _FEW):
            step.parts.append(found.trace(posting, part.row))
        else:
            step.deeper = replace(question, item=posting.line_item, subject=part.subject_id, ending=part.ending or None)
        top.parts.append(step)
    yield top
