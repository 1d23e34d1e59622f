"""The notes on a statement, report or audit that say what is doubtful about its amounts.

A close publishes them beside its statements, and a restore must give those files the same bytes. So their words stay.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import date

from settlement.engine.declaration import Report
from settlement.market.calendar import Period, spans
from settlement.money import NO_DOLLARS
from settlement.reports import REPORTS
from settlement.store.billing import Billed
from settlement.store.database import Tx
from settlement.workflow.attention import caveats, kinds
from settlement.workflow.attention.concern import Concern
from settlement.workflow.attention.wording import words


def on_entries(tx: Tx, entries: Iterable[Billed]) -> dict[int, list[str]]:
    """Returns the notes on these entries of the ledger, by customer ID."""
    found = caveats.of_entries(tx, entries)
    return {customer_id: [_note(concern) for concern in concerns] for customer_id, concerns in found.items()}


def on_days(
    tx: Tx, report: Report, labels: Mapping[date, str], customers: Collection[int], item: int | None = None
) -> list[str]:
    """Returns the notes on these accounts' amounts in the version of each day. A label is empty where we have none."""
    items = [posting.line_item for posting in report.postings if item in (None, posting.line_item)]
    entries = (
        Billed(day, day, report.abbreviation, label, customer, line_item, NO_DOLLARS)
        for day, label in labels.items()
        for customer in customers
        for line_item in items
    )
    return list(dict.fromkeys(note for notes in on_entries(tx, entries).values() for note in notes))


def on_states(tx: Tx, period: Period, reports: Collection[Report] = ()) -> list[str]:
    """Returns the notes that hold for every account."""
    return [_note(concern) for concern in caveats.of_days(tx, period, reports)]


def _note(concern: Concern) -> str:
    report = REPORTS[concern.reports[0]]
    days = f"{report.abbreviation}, {spans(list(concern.dates))}"
    if isinstance(concern, kinds.RowsLeftOut):
        return f"{days}: Rows were left out and are not billed: {report.why_left_out}"
    if isinstance(concern, kinds.ChangedRules):
        return f"{days}: This was settled under other rules than the present ones, and stays so until it is run again."
    said = words(concern)
    return f"{said.headline}: {said.detail}"
