"""The page behind every computed amount."""

import re
from collections.abc import Iterator, Mapping
from functools import partial

from fastapi import APIRouter, Request, Response

from settlement.audit.explain.questions import check_item, explain_day, explain_month
from settlement.audit.explain.trace import Question
from settlement.errors import NotFound, WrongCall
from settlement.reports import READINGS, postings_of, report_named
from settlement.store import accounts, loads
from settlement.web.page import Page

router = APIRouter()

_PLACE = re.compile(r"(.+?), line (\d{1,9}) \(file (\d{1,9})\)(?= and |$)", re.DOTALL)


@router.get("/explain")
def explain(request: Request) -> Response:
    page = Page(request)
    when, item, column = page.period("when"), page.number("item"), page.text("column") or None
    if not when or (column and item is None):
        raise WrongCall(
            "An explanation needs the parameter when, and with a column also item. Follow an amount's link."
        )
    asked = report_named(page.text("report")) if page.text("report") else None
    where = (page.text("id") or None, page.text("ending") or None, column, asked.abbreviation if asked else None)
    question = Question(when.first, item, page.text("version", "latest"), *where)
    with page.store.read() as tx:
        check_item(tx, item)
        account = accounts.named(tx, page.text("account"))
        one_day = when.first == when.last
        steps = explain_day(tx, account.id, question) if one_day else explain_month(tx, when.first, account.id, item)
        numbers = {int(x[3]) for top in steps for _, step in top.walk() for x in _PLACE.finditer(step.source)}
        sheets = {load.id: load.sheets for load in loads.with_numbers(tx, numbers)}
    if not steps:
        raise NotFound(f"{account.code} has no such amount in {when}.")
    report = asked or next((x for x, _ in postings_of(item or 0) if f" {x.abbreviation} " in f" {steps[0].name}"), None)
    names = dict.fromkeys(name for top in steps for _, step in top.walk() for name in step.readings)
    return page.render(
        "explain",
        account=account,
        question=question,
        one_day=one_day,
        report=report,
        steps=steps,
        cited=partial(_cited, page, sheets),
        readings=[READINGS[name] for name in names],
        origin=next((name for x, name in (report.links if report else ()) if x.name == column), None),
    )


def _cited(page: Page, sheets: Mapping[int, list[str]], source: str) -> Iterator[tuple[str, str | None]]:
    """A source's text in pieces, each with the address of the line that it names."""
    end = 0
    for place in _PLACE.finditer(source):
        named = [(len(label), at) for at, label in enumerate(sheets.get(int(place[3]), ())) if place[1].endswith(label)]
        yield place[0], page.url("load", number=place[3], sheet=max(named)[1], line=place[2]) if named else None
        end = place.end()
    if source[end:]:
        yield source[end:], None
