"""What needs an operator, each with the page that deals with it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from settlement.errors import counted
from settlement.market import clock
from settlement.market.calendar import close_day, spans, whole_month
from settlement.store import accounts, billing, days, loads, variances
from settlement.store.database import Tx
from settlement.web.page import Page
from settlement.workflow.billing import earnings
from settlement.workflow.loading.candidates import inbox_files
from settlement.workflow.outstanding import outstanding

_MOST_OF_A_KIND = 5


@dataclass(frozen=True)
class Need:
    tone: str
    title: str
    text: str
    links: dict[str, str]  # by label


def needs(page: Page, tx: Tx, month: date) -> list[Need]:
    found: list[Need] = []
    for kind in (_files, _left_behind, _closes, _variances, _unusual):
        listed = list(kind(page, tx, month))
        found += listed[:_MOST_OF_A_KIND]
        if rest := listed[_MOST_OF_A_KIND:]:
            found.append(Need(rest[0].tone, f"And {len(rest):,} more", rest[0].title + " is the next.", rest[0].links))
    return sorted(found, key=lambda x: ("problem", "caution", "info").index(x.tone))


def _action(page: Page, label: str, path: str, **parameters: object) -> dict[str, str]:
    return {label: page.url(path, **parameters)} if page.actor else {}


def _files(page: Page, tx: Tx, month: date) -> Iterator[Need]:
    refused, present = loads.refused(tx), [file.name for file in inbox_files(page.store.home)]
    link = {"Replace or set aside" if page.actor else "See the inbox": page.url("inputs")}
    for name in (name for name in present if name in refused):
        yield Need("problem", f"{name} was refused", "\n".join(refused[name].splitlines()[:3]), link)
    if waiting := [name for name in present if name not in refused]:
        names = ", ".join(waiting[:5]) + ", …" * (len(waiting) > 5)
        yield Need(
            "info",
            f"Waiting in the inbox: {counted(len(waiting), 'file')}",
            names,
            {"See the inbox": page.url("inputs")},
        )


def _left_behind(page: Page, tx: Tx, month: date) -> Iterator[Need]:
    troubled = days.troubled(tx)
    for item in outstanding(tx):
        first, last = item.period.first, item.period.last
        settle = _action(page, "Settle", "settle", from_=first, to=last)
        calendar = {"Calendar": page.url(month=f"{first:%Y-%m}")}
        text = item.text.partition(" until: ")[0]
        if item.kind == "blocked":
            causes = [x.cause for x in troubled if x.trade_date in item.period and x.state is days.State.BLOCKED]
            cause, *more = "\n".join(filter(None, causes)).splitlines() or [""]
            title, _, billed = text.partition(". ")
            links = _action(page, "Upload a file", "inputs") | settle | calendar
            yield Need("problem", title, f"{cause}{' The calendar has more like this.' * bool(more)} {billed}", links)
        elif item.kind == "missed":
            yield Need("problem", f"Missed: {item.period}", f"{text} yet.", settle | calendar)
        elif item.kind == "rules":
            yield Need("caution", "Rules have changed", text, settle | calendar)
        elif item.kind == "prices":
            yield Need("info", f"Waiting for prices: {item.period}", text.partition(": ")[2], calendar)
        elif item.kind == "waiting":
            yield Need(
                "caution",
                "Adjustments wait for a close",
                text,
                _action(page, "Preview", "close", month=f"{first:%Y-%m}"),
            )
    if stale := [x.trade_date for x in troubled if not x.cause]:
        settle = _action(page, "Settle", "settle", from_=min(stale), to=min(stale))
        yield Need("caution", f"Out of date: {spans(stale)}", "Inputs have changed. The next run settles them.", settle)


def _closes(page: Page, tx: Tx, month: date) -> Iterator[Need]:
    closed, today = billing.closed(tx), clock.today()
    for due in (x for x in billing.months(tx) if x not in closed and whole_month(x).last < today):
        late, name = close_day(due) < today, f"{due:%Y-%m}"
        text = f"It {'was' if late else 'is'} due to close on {close_day(due)}."
        links = _action(page, "Preview the close", "close", month=name) | {"Overview": page.url("overview", month=name)}
        yield Need("caution" if late else "info", f"{name} is still open", text, links)


def _variances(page: Page, tx: Tx, month: date) -> Iterator[Need]:
    found = sorted((x for x in variances.find(tx) if x.outstanding), key=lambda x: (x.state != variances.OPEN, -x.size))
    codes = {account.id: account.code for account in accounts.everyone(tx)} if found else {}
    for x in found:
        title = f"{x.state.capitalize()} variance: {codes.get(x.customer_id, x.customer_id)} {x.line_item}, {x.period}"
        text = f"PJM has {x.theirs:,} and we have {x.ours:,}, a difference of {x.difference:,}."
        link = {"Work on it" if page.actor else "See it": page.url("variances", number=x.id)}
        yield Need("caution" if x.state == variances.OPEN else "info", title, text, link)


def _unusual(page: Page, tx: Tx, month: date) -> Iterator[Need]:
    found = earnings.unusual(tx, whole_month(month))
    who = accounts.with_ids(tx, {x.customer_id for x in found})
    for x in found:
        code = who[x.customer_id].code
        text = f"Its net is {x.amount:,}. Its recent days ran from {x.low:,} to {x.high:,}."
        yield Need(
            "caution",
            f"Unusual day: {code} on {x.day}",
            text,
            {"Explain": page.url("explain", account=code, when=x.day)},
        )
