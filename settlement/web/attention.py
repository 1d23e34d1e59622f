"""Shows concerns on the overview, each with the page that deals with it."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from settlement.market.calendar import whole_month
from settlement.store.database import Tx
from settlement.web.page import Page
from settlement.workflow.attention import kinds
from settlement.workflow.attention.concern import Concern, Severity
from settlement.workflow.attention.finding import LEFT_OPEN, Topic, find
from settlement.workflow.attention.wording import words
from settlement.workflow.loading.candidates import inbox_files

_MOST_OF_A_KIND = 5
_LINES_OF_A_CAUSE = 3


@dataclass(frozen=True)
class Card:
    severity: Severity
    title: str
    text: str
    links: dict[str, str]  # by label


def cards(page: Page, tx: Tx, month: date) -> list[Card]:
    """Returns the first few concerns of each kind, the most pressing first. Only unusual amounts are the month's own."""
    home = page.store.home
    concerns = find(tx, home, [Topic.FILES, *LEFT_OPEN, Topic.UPCOMING, Topic.VARIANCES])
    concerns += find(tx, home, [Topic.AMOUNTS], whole_month(month))
    in_inbox = {file.name for file in inbox_files(home)}
    by_kind: dict[type, list[Card]] = defaultdict(list)
    for concern in concerns:
        if isinstance(concern, kinds.RefusedFile) and concern.name not in in_inbox:
            continue
        by_kind[type(concern)].append(_card(page, concern))
    shown = []
    for alike in by_kind.values():
        shown += alike[:_MOST_OF_A_KIND]
        if rest := alike[_MOST_OF_A_KIND:]:
            following = rest[0]
            shown.append(
                Card(following.severity, f"And {len(rest):,} more", f"Next: {following.title}.", following.links)
            )
    return sorted(shown, key=lambda card: list(Severity).index(card.severity))


def _card(page: Page, concern: Concern) -> Card:
    said = words(concern)
    causes = [line for cause in said.causes for line in cause.splitlines()]
    lines = causes[:_LINES_OF_A_CAUSE]
    if len(causes) > _LINES_OF_A_CAUSE:
        lines.append("The calendar has more like this.")
    return Card(concern.severity, said.headline, "\n".join([*lines, said.detail]), _links(page, concern))


def _links(page: Page, concern: Concern) -> dict[str, str]:
    """Returns the pages that deal with a concern. A kind that is not named here leads to its month's calendar."""

    def action(label: str, path: str, **parameters: object) -> dict[str, str]:
        return {label: page.url(path, **parameters)} if page.actor else {}

    match concern:
        case kinds.RefusedFile() if page.actor:
            return {"Replace or set aside": page.url("inputs")}
        case kinds.RefusedFile() | kinds.WaitingFiles():
            return {"See the inbox": page.url("inputs")}
        case kinds.MonthToClose() | kinds.OverdueMonth() | kinds.WaitingAdjustments():
            month = f"{concern.month:%Y-%m}"
            return action("Preview the close", "close", month=month) | {"Overview": page.url("overview", month=month)}
        case kinds.OpenVariance():
            return {"Work on it" if page.actor else "See it": page.url("variances", number=concern.variance.id)}
        case kinds.ImplausibleQuantity():
            return {"Upload a correction" if page.actor else "See the files": page.url("inputs")}
        case kinds.UnusualDay():
            return {"Explain": page.url("explain", account=concern.accounts[0].code, when=concern.dates[0])}
    if not concern.dates:
        return {}

    period = concern.period
    calendar = {"Calendar": page.url(month=f"{period.first:%Y-%m}")}
    settle = action("Settle", "settle", from_=period.first, to=period.last)
    match concern:
        case kinds.BlockedDays():
            return action("Upload a file", "inputs") | settle | calendar
        case kinds.EndedHoldings():
            return action("Upload a file", "inputs") | calendar
        case kinds.MissedDays() | kinds.ChangedRules():
            return settle | calendar
        case kinds.OutOfDateDays():  # a run for any one day settles them all
            return action("Settle", "settle", from_=period.first, to=period.first)
    return calendar
