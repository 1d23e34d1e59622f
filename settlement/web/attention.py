"""Shows concerns on the overview, each with the page that deals with it."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from settlement.market import clock
from settlement.market.calendar import Period, month_of, whole_month
from settlement.reports import REPORTS
from settlement.store import accounts, billing
from settlement.store.database import Tx
from settlement.store.days import Job
from settlement.web.page import Page
from settlement.web.running import RunToStart, run_for
from settlement.web.scheduler import MONTH_END_DAG
from settlement.workflow.attention import kinds
from settlement.workflow.attention.concern import Concern, Severity
from settlement.workflow.attention.finding import LEFT_OPEN, Topic, find
from settlement.workflow.attention.wording import holds_back_everyone, words
from settlement.workflow.loading.candidates import inbox_files

_MOST_OF_A_KIND = 5
_LINES_OF_A_CAUSE = 3


@dataclass(frozen=True)
class Card:
    severity: Severity
    title: str
    text: str
    links: dict[str, str]  # by label
    run: RunToStart | None = None  # that a button starts at one click


def cards(page: Page, tx: Tx, month: date) -> list[Card]:
    """Returns the first few concerns of each kind, the most pressing first.

    Amounts that look wrong are this month's, and last month's while it is open. All else is of any month.
    """
    home = page.store.home
    closes = page.scheduler.unfinished_runs(MONTH_END_DAG) if page.scheduler else []
    to_approve = {run.period.first for run in closes if run.waits_for_approval}.difference(billing.closed(tx))
    concerns: list[Concern] = [kinds.WaitingApproval(waiting) for waiting in sorted(to_approve)]
    concerns += find(tx, home, [Topic.FILES, *LEFT_OPEN, Topic.UPCOMING, Topic.VARIANCES])
    last_month = month_of(month - clock.DAY)
    first = month if last_month in billing.closed(tx) else last_month
    concerns += find(tx, home, [Topic.AMOUNTS], Period(first, whole_month(month).last))
    in_inbox = {file.name for file in inbox_files(home)}
    has_several_accounts = len(accounts.in_force(tx)) > 1
    by_kind: dict[type, list[Card]] = defaultdict(list)
    for concern in concerns:
        if isinstance(concern, kinds.RefusedFile) and concern.name not in in_inbox:
            continue
        if isinstance(concern, kinds.MonthToClose | kinds.OverdueMonth) and concern.month in to_approve:
            continue
        found = card(page, concern, has_several_accounts=has_several_accounts)
        if found not in by_kind[type(concern)]:  # a day may be on the statements of both months
            by_kind[type(concern)].append(found)
    shown = []
    for alike in by_kind.values():
        shown += alike[:_MOST_OF_A_KIND]
        if rest := alike[_MOST_OF_A_KIND:]:
            following = rest[0]
            shown.append(
                Card(following.severity, f"And {len(rest):,} more", f"Next: {following.title}.", following.links)
            )
    return sorted(shown, key=lambda each: list(Severity).index(each.severity))


def card(page: Page, concern: Concern, *, has_several_accounts: bool = False) -> Card:
    said = words(concern)
    causes = [line for cause in said.causes for line in cause.splitlines()]
    lines = causes[:_LINES_OF_A_CAUSE]
    if len(causes) > _LINES_OF_A_CAUSE:
        lines.append("The calendar has more like this.")
    if isinstance(concern, kinds.BlockedDays) and has_several_accounts:
        lines.append(holds_back_everyone(concern))
    text = "\n".join([*lines, said.detail])
    return Card(concern.severity, said.headline, text, _links(page, concern), _run(concern) if page.actor else None)


def _run(concern: Concern) -> RunToStart | None:
    """Returns the run that sees to a concern, if one does so by itself."""
    match concern:
        case kinds.MissedDays():
            return RunToStart(concern.period)
        case kinds.BlockedDays() if any(day.inputs_changed for day in concern.days):
            return run_for([Job(REPORTS[day.report], day.trade_date) for day in concern.days if day.inputs_changed])
        case kinds.OutOfDateDays():
            return run_for([Job(REPORTS[report], concern.period.first) for report in concern.reports])
    return None


def _links(page: Page, concern: Concern) -> dict[str, str]:
    """Returns the pages that deal with a concern. A kind that is not named here leads to its month's calendar."""

    def action(label: str, path: str, **parameters: object) -> dict[str, str]:
        return {label: page.url(path, **parameters)} if page.actor else {}

    match concern:
        case kinds.RefusedFile() if page.actor:
            return {"Replace or set aside": page.url("inputs")}
        case kinds.RefusedFile() | kinds.WaitingFiles():
            return {"See the inbox": page.url("inputs")}
        case kinds.WaitingApproval():
            return {"Review the close": page.url("close", month=f"{concern.month:%Y-%m}")}
        case kinds.MonthToClose() | kinds.OverdueMonth() | kinds.WaitingAdjustments():
            return {"Preview the close": page.url("close", month=f"{concern.month:%Y-%m}")}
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
    feeds = {"Feeds": page.url("feeds", month=f"{period.first:%Y-%m}")}
    match concern:
        case kinds.BlockedDays():
            return action("Upload a file", "inputs") | feeds | calendar
        case kinds.EndedHoldings() | kinds.FeedGap() | kinds.OwnRowsGap():
            return action("Upload a file", "inputs") | feeds
        case kinds.ChangedRules() | kinds.NeverRunDays():
            return action("Settle", "settle", from_=period.first, to=period.last) | calendar
    return calendar
