"""What `explain` and the explanation pages answer: a month's lines, a day's rows, a row's arithmetic."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from settlement.audit.explain.amounts import DayExplanation, is_called
from settlement.audit.explain.trace import Question, Step
from settlement.engine.declaration import Posting, Report
from settlement.errors import NotFound, WrongCall
from settlement.market.calendar import month_of
from settlement.money import dollars
from settlement.reports import REPORTS, postings_of
from settlement.store import billing, days, versions
from settlement.store.database import Tx
from settlement.workflow.billing import caveats, statements

_FEW = 3  # so few rows are worked out without being asked for


def explain_month(tx: Tx, month: date, customer_id: int, item: int | None) -> list[Step]:
    """Each line of the statement, with the days and versions that add up to it."""
    entries = [x for x in billing.billed(tx, month, customer_id) if x.amount and item in (None, x.line_item)]
    troubled = [] if month in billing.closed(tx) else days.troubled(tx)
    steps = []
    for line in statements.lines(entries, billing.names(tx, month)):
        own = [x for x in entries if (x.line_item, x.source_month) == (line.line_item, line.source_month)]
        adjusts = f", adjustment of {line.source_month:%Y-%m}" if line.source_month else ""
        parts = [
            Step(
                f"{x.trade_date} {x.report} {x.version}",
                f"{x.amount:f}",
                deeper=Question(x.trade_date, x.line_item, x.version, report=x.report if x.report in REPORTS else None),
            )
            for x in own
        ]
        behind = {(report.abbreviation, line.source_month or month) for report, _ in postings_of(line.line_item)}
        notes = [x.summary for x in troubled if (x.report, month_of(x.trade_date)) in behind]
        notes += caveats.on_entries(tx, own).get(customer_id, [])
        steps.append(Step(f"{line.line_item} {line.name}{adjusts}", f"{line.amount:f}", notes=notes, parts=parts))
    return steps


def explain_day(tx: Tx, customer_id: int, question: Question) -> list[Step]:
    steps: list[Step] = []
    reports, absent = _reports(tx, question), []
    for report in reports:
        try:
            found = DayExplanation.of(tx, versions.named(tx, report, question.day, question.version), customer_id)
        except NotFound as error:
            absent.append(str(error))
            continue
        steps += _retired_items(tx, found, question)
        if not found.kept and not question.column and len(reports) > 1 and found.version.kind != versions.ADJUSTED:
            continue
        if question.column:
            for title, step in found.cells(question.column, question.subject, question.ending):
                name = f"{found.version}, {title}" if title else str(found.version)
                steps.append(Step(name, step.value, notes=found.notes(), parts=[step]))
        else:
            for posting in (
                x for x in report.postings if question.item in (None, x.line_item) and question.day in x.period
            ):
                steps += _line_item(found, posting, question)
        for step in steps:
            step.report = step.report or report.abbreviation
    steps += _of_unregistered_reports(tx, customer_id, question)
    if question.item and len(absent) == len(reports) and not steps:
        raise NotFound(" ".join(absent))
    return steps


def check_item(tx: Tx, item: int | None) -> None:
    if item is not None and item not in (known := billing.names(tx)):
        raise WrongCall(f"There is no line item {item}. They are: {', '.join(map(str, sorted(known)))}.")


def _reports(tx: Tx, question: Question) -> list[Report]:
    """Those that may have the amount. Several may share a line item."""
    found = [report for report, _ in postings_of(question.item or 0)] or list(REPORTS.values())
    found = [report for report in found if question.report in (None, report.abbreviation)]
    having = [x for x in found if any(is_called(column, question.column or "?") for column in x.stored)]
    return having or found


def _retired_items(tx: Tx, found: DayExplanation, question: Question) -> Iterator[Step]:
    """What the version has on a line item that its report no longer declares."""
    declared, version = {posting.line_item for posting in found.report.postings}, found.version
    billed = billing.amounts(tx, version.id, billed=True)
    for (customer, item), amount in sorted(billing.amounts(tx, version.id).items()):
        if customer == found.customer_id and item not in declared and question.item in (None, item):
            note = f"{version.report} no longer has this line item. This version billed {dollars(billed[customer, item])} on it."
            yield Step(f"{item} {billing.names(tx)[item]}, {version}", f"{amount:f}", notes=[note])


def _of_unregistered_reports(tx: Tx, customer_id: int, question: Question) -> Iterator[Step]:
    """Gives the stored amounts of reports whose formulas are no longer here."""
    if question.report:
        return
    for version in versions.of_unregistered_reports(tx, question.day, question.version):
        note = f"This cannot be worked out, since {version.report} is missing or retired."
        if version.source:
            note += (
                f" Its formulas are in: settlement report-source {version.report} --date {question.day} "
                f"--version {version.label}"
            )
        for (customer, item), amount in sorted(billing.amounts(tx, version.id).items()):
            if customer == customer_id and amount and question.item in (None, item):
                yield Step(f"{item} {billing.names(tx)[item]}, {version}", f"{amount:f}", notes=[note])


def _line_item(found: DayExplanation, posting: Posting, question: Question) -> Iterator[Step]:
    parts = found.parts(posting, question.subject, question.ending)
    narrowed = question.subject is not None or bool(question.ending)
    if not any(part.amount for part in parts) and (not question.item or (narrowed and not parts)):
        return
    name = f"{posting.line_item} {posting.name}, {found.version}"
    top = Step(name, f"{found.amount(posting):f}", notes=found.notes(posting))
    top.notes += ["That is the whole day's amount. Only the rows asked for follow."] if narrowed else found.left_out()
    for part in parts:
        title = ", ".join(filter(None, [part.subject, part.ending and f"ending {part.ending}"]))
        step = Step(title or "the whole day", f"{part.amount:f}")
        if narrowed or (question.item and len(parts) <= _FEW):
            step.parts.append(found.trace(posting, part.row))
        else:
            where = {"subject": part.subject_id, "ending": part.ending or None, "report": found.version.report}
            step.deeper = replace(question, item=posting.line_item, **where)  # type: ignore[arg-type]
        top.parts.append(step)
    yield top
