"""One message for a run of a DAG or a command, with the events that the setting `notify_on` chooses."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from textwrap import indent

from settlement.alerts.message import Message
from settlement.audit.variances import described
from settlement.errors import Culprits, SettlementError, listing
from settlement.home import EVENTS, Home
from settlement.store import billing, facts, variances
from settlement.store.database import Store, Tx
from settlement.workflow.attention import kinds, wording
from settlement.workflow.attention.concern import Concern, of_kind
from settlement.workflow.attention.finding import Topic, find
from settlement.workflow.billing import statements
from settlement.workflow.closing.finalize import Close
from settlement.workflow.journal import Say

_ANNOUNCED = "last variance change announced"


@dataclass
class Run:
    """What only the run itself knows. The rest is read from the store."""

    name: str
    about: str = ""  # its trade dates or month
    path: str = ""  # of its page in Airflow
    dry: bool = False
    failed: bool = False
    causes: list[str] = field(default_factory=list)
    culprits: Culprits = field(default_factory=Culprits)  # those that the causes name
    closed: list[date] = field(default_factory=list)
    question: str = ""  # what it waits to have approved


@dataclass(frozen=True)
class _Section:
    title: str
    entries: Sequence[str]
    page: str = ""


def announce(home: Home, run: Run, airflow_url: str, info: Say, warn: Say) -> None:
    """Whatever goes wrong here is only a warning: the run keeps its own result."""
    try:
        _announce(home, run, (home.settings.airflow_url or airflow_url).rstrip("/"), info, warn)
    except Exception as error:
        warn(f"The alert failed: {error if isinstance(error, SettlementError) else type(error).__name__}")


def _announce(home: Home, run: Run, site: str, info: Say, warn: Say) -> None:
    chosen = {*(EVENTS if "all" in home.settings.notify_on else home.settings.notify_on)}
    events = chosen & ({"approval"} if run.question else {"failure"} if run.dry else chosen - {"approval"})
    if not run.failed:
        events.discard("failure")
    causes = [*dict.fromkeys(run.causes)] if "failure" in events else []
    sections, newest = [], 0
    try:
        if events - {"approval"}:
            with Store(home) as store, store.read() as tx:
                sections = list(_sections(tx, home, run, events))
                newest = variances.last_change(tx)
    except (SettlementError, OSError) as error:
        if "failure" not in events:
            raise
        causes = [*dict.fromkeys([*causes, str(error)])]
    sections = [x for x in (_Section("Causes", causes), *sections) if x.entries]
    if not sections and not events & {"failure", "approval"}:
        info(f"No alert was sent: nothing happened that `notify_on` names ({', '.join(home.settings.notify_on)}).")
        return

    from settlement.alerts.sending import send  # its libraries are slow to import, and most runs send nothing

    faults = send(home.settings.notify_url, _message(run, sections, site))
    for fault in faults:
        warn(fault)
    if faults:
        return
    info("The alert was sent.")
    if "variance" in events and newest:
        with Store(home) as store, store.write() as tx:
            facts.put(tx, _ANNOUNCED, max(newest, facts.get(tx, _ANNOUNCED, 0)))


def _sections(tx: Tx, home: Home, run: Run, events: set[str]) -> Iterator[_Section]:
    """Gives a section for each event, without the files and days that are among the run's causes already."""
    told = run.culprits if "failure" in events else Culprits()
    if "failure" in events:
        yield _unusable_files(find(tx, home, [Topic.FILES]), told, run.causes)
    unsettled = find(tx, home, [Topic.DAYS]) if events & {"failure", "blocked", "missed"} else []
    if events & {"failure", "blocked"}:
        yield _blocked_days(unsettled, told)
    if "missed" in events:
        yield _missed_days(unsettled)
    for month in run.closed if "close" in events else ():
        if month in billing.closed(tx):
            close = Close(month, totals={x.account: x.lines for x in statements.all_final(tx, month)})
            lines = close.lines() or ["It bills nothing."]
            yield _Section(f"{month:%Y-%m} is final", lines, f"statement?month={month:%Y-%m}")
    if "variance" in events:
        new = sorted(variances.opened_after(tx, facts.get(tx, _ANNOUNCED, 0)), key=lambda x: -x.size)
        yield _Section("New variances", [f"{described(tx, x)} {x.cause}" for x in new], "variances")


def _unusable_files(concerns: Iterable[Concern], told: Culprits, causes: Collection[str]) -> _Section:
    entries = [
        wording.in_full(concern)
        for concern in concerns
        if not (isinstance(concern, kinds.RefusedFile) and concern.name in told.files)
    ]
    return _Section("Refused files", [entry for entry in entries if entry not in causes], "inputs")


def _blocked_days(concerns: Iterable[Concern], told: Culprits) -> _Section:
    """Lists them with their causes, the latest first."""
    blocked = [day for run in of_kind(concerns, kinds.BlockedDays) for day in run.days]
    untold = [day for day in blocked if (day.report, day.trade_date) not in told.days]
    untold.sort(key=lambda day: day.trade_date, reverse=True)
    entries = [f"{subject} is blocked: {cause}" for subject, cause in wording.like_causes(untold)]
    return _Section("Days still blocked", entries, f"?month={untold[0].trade_date:%Y-%m}" if untold else "")


def _missed_days(concerns: Iterable[Concern]) -> _Section:
    latest_first = of_kind(concerns, kinds.MissedDays)[::-1]
    page = f"?month={latest_first[0].period.last:%Y-%m}" if latest_first else ""
    return _Section("Missed days", [wording.line(missed) for missed in latest_first], page)


def _message(run: Run, sections: list[_Section], site: str) -> Message:
    headline = f"{run.name} {'failed' if run.failed else 'waits for approval' if run.question else 'finished'}"
    parts = ["\n".join(filter(None, [f"{headline}: {site}{run.path}" if run.path else headline, run.about]))]
    if run.question:
        parts.append(run.question)
    for section in sections:
        link = f" {site}/settlement/{section.page}" if site and section.page else ""
        entries = [f"- {indent(entry, '  ').lstrip()}" for entry in section.entries]
        parts.append(f"{section.title}:{link}\n{listing(entries)}")
    if site:
        parts.append(f"All that needs attention: {site}/settlement/overview")
    titles = [x.title for x in sections if x.page]
    return Message(". ".join(filter(None, [headline, run.about, *titles[:4]])), "\n\n".join(parts))
