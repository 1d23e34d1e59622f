"""Puts variances in words and rows."""

from collections.abc import Sequence
from datetime import date

from settlement.audit.variances.figures import DayFigures, Figures
from settlement.errors import counted
from settlement.market.calendar import spans, whole_month
from settlement.money import NO_DOLLARS, dollars
from settlement.outputs.table import PJM_DOLLARS, Content, TableColumn, dollar_columns, text_columns
from settlement.store import accounts, variances
from settlement.store.database import Tx
from settlement.store.variances import Variance

COLUMNS = (
    TableColumn("No.", Content.COUNT),
    *text_columns("State", "Account", "Item", "Period"),
    PJM_DOLLARS,
    *dollar_columns("Ours", "Difference", "Recovered"),
    *text_columns("First seen", "Reference", "Note", "Removed by", "Cause", "Owner", "Follow up"),
)
HISTORY = (
    *text_columns("When (UTC)", "Who", "State"),
    *dollar_columns("Difference"),
    *text_columns("Note", "Reference"),
)
NOT_COMPARED = "It cannot be compared now, so its state and figures stay as they were."
_CAUSES_NAMED = 3


def period(month: date, figures: Figures) -> str:
    days = sorted(set(figures.days_at_issue))
    return f"{month:%Y-%m}" if days in ([], whole_month(month).days()) else spans(days)


def cause(figures: Figures) -> str:
    if not figures.comparable:
        reasons = figures.problems or figures.remarks or ["The account is none of ours."]
        return " ".join([NOT_COMPARED, *reasons])
    sentences = [_explanation(figures), *figures.remarks]
    if figures.differing_bill_days:
        sentences.insert(0, _on_bill_days(figures.differing_bill_days))
    return " ".join(sentences)


def _on_bill_days(days: list[DayFigures]) -> str:
    if len(days) > _CAUSES_NAMED:
        return f"PJM's bill differs on {spans([day.day for day in days])}."
    named = [f"on {day.day} (PJM {dollars(day.pjm or NO_DOLLARS)}, ours {dollars(day.ours)})" for day in days]
    return f"PJM's bill differs {' and '.join(named)}."


def _explanation(figures: Figures) -> str:
    if figures.causes:
        named = figures.causes[:_CAUSES_NAMED]
        if len(figures.causes) > _CAUSES_NAMED:
            named.append(f"and {counted(len(figures.causes) - _CAUSES_NAMED, 'more day')}")
        return "; ".join(named) + "."
    unknown = [day for day in figures.days if day.pjm is None and day.ours]
    left_out = [day.day for day in unknown if day.ours == -figures.difference]
    doubled = [day.day for day in unknown if day.ours == figures.difference]
    for days, guess in ((left_out, "leave out {}"), (doubled, "count {} twice")):
        if days:
            which = str(days[0]) if len(days) == 1 else f"one of {spans(days)}"
            return f"PJM's bill seems to {guess.format(which)}: the difference equals our amount for that day."
    if figures.differing_bill_days and not any(day.pjm for day in figures.differing_bill_days):
        return f"It seems to leave out {'those days' if figures.differing_bill_days[1:] else 'that day'}."
    if figures.has_reports:
        return "The detail reports here do not explain it."
    return "Reconcile PJM's detail report to find it."


def rows(tx: Tx, found: Sequence[Variance]) -> list[tuple[object, ...]]:
    """Returns a row under COLUMNS for each variance."""
    codes = _codes(tx) if found else {}
    return [
        (
            variance.id,
            variance.state,
            codes.get(variance.customer_id, str(variance.customer_id)),
            str(variance.line_item),
            variance.period,
            variance.theirs,
            variance.ours,
            variance.difference,
            variance.recovered,
            variance.first_seen and variance.first_seen.date(),
            variance.reference,
            variance.note,
            variance.resolved_by,
            variance.cause,
            variance.owner,
            variance.follow_up,
        )
        for variance in found
    ]


def history_rows(tx: Tx, number: int) -> list[tuple[object, ...]]:
    """Returns a row under HISTORY for each change to a variance."""
    return [
        (change.changed_at, change.who, change.state, change.difference, change.note, change.reference)
        for change in variances.history(tx, number)
    ]


def described(tx: Tx, variance: Variance) -> str:
    account = _codes(tx).get(variance.customer_id, variance.customer_id)
    subject = f"Variance {variance.id}, {account} {variance.line_item} of {variance.period}"
    if variance.resolved_by:
        return f"{subject}, is resolved by {variance.resolved_by}. Recovered: {dollars(variance.recovered)}."
    figures = (
        f"PJM {dollars(variance.theirs)}, ours {dollars(variance.ours)}, a difference of {dollars(variance.difference)}"
    )
    return f"{subject}, is {variance.state}: {figures}."


def _codes(tx: Tx) -> dict[int, str]:
    return {account.id: account.code for account in accounts.everyone(tx)}
