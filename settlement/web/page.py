"""One request: its parameters, its links and its template."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from tempfile import SpooledTemporaryFile
from typing import Any
from urllib.parse import quote, urlencode

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from settlement.audit.explain.trace import Question
from settlement.engine.declaration import is_charge
from settlement.errors import WrongCall, counted
from settlement.market import clock
from settlement.market.calendar import Period, month_label, period_named, whole_month
from settlement.money import NO_DOLLARS, dollars, percent
from settlement.outputs.document import Account
from settlement.outputs.statement import Line
from settlement.reports import LINE_ITEMS, REPORTS
from settlement.store import accounts, days
from settlement.store.actions import Action
from settlement.store.database import Store, Tx
from settlement.store.variances import Variance
from settlement.web.scheduler import DAILY_DAG, Scheduler
from settlement.workflow.billing.net_amounts import paid
from settlement.workflow.loading.preview import Moved
from settlement.workflow.publishing.rendering import Sink

MEDIA = {
    "csv": "text/csv; charset=utf-8",
    "xml": "application/xml",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def grouped(value: object) -> str:
    """A number with its thousands apart. Anything else stays as it is."""
    text = f"{value:f}" if isinstance(value, Decimal) else "" if value is None else str(value)
    return f"{Decimal(text):,f}" if re.fullmatch(r"-?[1-9]\d{3,}(\.\d+)?", text) else text


def change(amount: Decimal) -> str:
    """Writes a change in dollars, with its sign also when it is a rise."""
    return f"+{dollars(amount)}" if amount > 0 else dollars(amount)


def direction(net: Decimal | None) -> str:
    """Says which way a net amount goes. On every page it is positive when the account pays, as on a statement."""
    if not net:
        return ""
    return "pays" if net > 0 else "receives"


def net_of(lines: Iterable[Line | Moved]) -> Decimal:
    """Adds up line items as a statement does: charges less credits."""
    return sum((paid(line.line_item, line.amount) for line in lines), NO_DOLLARS)


def age(variance: Variance, today: date) -> str:
    """Says how long ago a variance was first seen."""
    elapsed = (today - clock.trade_date(variance.first_seen)).days if variance.first_seen else 0
    return f"{counted(elapsed, 'day')} old" if elapsed > 0 else "new today"


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("settlement.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {
    "grouped": grouped,
    "age": age,
    "change": change,
    "direction": direction,
    "net": net_of,
    "month": lambda day: f"{day:%Y-%m}",
    "month_name": lambda day: month_label(day).replace(",", ""),
    "eastern": lambda moment: f"{clock.eastern(moment):%Y-%m-%d %H:%M} EPT",
    "slug": lambda text: str(text).replace(" ", "-"),
}
_templates.tests["charge"] = is_charge
_templates.globals |= {"REPORTS": REPORTS, "LINE_ITEMS": LINE_ITEMS, "FORMATS": list(MEDIA), "percent": percent}


class Page:
    def __init__(self, request: Request, *, keeps_account: bool = True) -> None:
        self.request = request
        self.chosen_account = request.query_params.get("account", "").strip()[:100] if keeps_account else ""
        self.root: str = request.scope.get("root_path", "")
        self.parameters: Mapping[str, str] = request.query_params

    @property
    def store(self) -> Store:
        return self.request.app.state.store

    @property
    def actor(self) -> str | None:
        """The user's name, if they may change anything."""
        return self.request.scope.get("settlement_actor")

    @property
    def scheduler(self) -> Scheduler | None:
        """None where the pages are served outside Airflow."""
        return self.request.scope.get("settlement_scheduler")

    def text(self, name: str, default: str = "") -> str:
        value = self.parameters.get(name, "").strip()
        if len(value) > 100 or not value.isprintable():
            raise WrongCall(f"The parameter {name} is too long, or has a control character.")
        return value or default

    def number(self, name: str) -> int | None:
        value = self.text(name)
        if value and not re.fullmatch("[0-9]{1,18}", value):
            raise WrongCall(f"The parameter {name} must be a whole number, not {value!r}.")
        return int(value) if value else None

    def period(self, name: str) -> Period | None:
        value = self.text(name)
        if value and not period_named(value):
            raise WrongCall(f"The parameter {name} must be a date such as 2012-03-01 or a month, not {value!r}.")
        return period_named(value)

    def range(self) -> Period:
        """The parameters from and to. Without the second, the day or month of the first."""
        first, last = self.period("from"), self.period("to")
        if not first:
            raise WrongCall("The parameter from must give the first trade date.")
        period = Period(first.first, (last or first).last)
        if not 0 <= (period.last - period.first).days < 3700:
            raise WrongCall(f"{period} ends before it starts, or is longer than ten years. Check both dates.")
        return period

    def month(self, tx: Tx) -> date:
        """The one asked for, or else the latest that has data."""
        asked = self.period("month") or days.span(tx, with_rows=True) or days.span(tx)
        return whole_month(asked.last if asked else clock.today()).first

    def account(self, tx: Tx) -> Account | None:
        """The one asked for, if any."""
        return accounts.named(tx, self.text("account")) if self.text("account") else None

    def turn_to(self, code: str | None) -> None:
        """Follows a page that is about one account, so that its amounts never stand under another's name."""
        if self.chosen_account:
            self.chosen_account = code or ""

    def url(self, path: str = "", /, **parameters: object) -> str:
        """One of these pages. The chosen account goes along, unless `account` names another or is None."""
        parameters = {"account": self.chosen_account, **parameters}
        given = {name.rstrip("_"): str(value) for name, value in parameters.items() if value not in (None, "")}
        return f"{self.root}/{path}" + (f"?{urlencode(given)}" if given else "")

    def same(self, path: str, /, **changes: object) -> str:
        """This request's parameters, with some changed."""
        return self.url(path, **{**self.request.query_params, **changes})

    def explain(self, account: str, question: Question) -> str:
        where = {
            "id": question.subject,
            "ending": question.ending,
            "column": question.column,
            "report": question.report,
        }
        return self.url(
            "explain", account=account, when=question.day, item=question.item, version=question.version, **where
        )

    def airflow(self, path: str) -> str:
        """One of Airflow's own pages."""
        return f"{self.root.rpartition('/')[0]}/{path}"

    @property
    def dag_link(self) -> str:
        """The daily DAG's page, with its Trigger button. The trigger form has no address of its own."""
        return self.airflow(f"dags/{DAILY_DAG}")

    def run_link(self, day: days.Day) -> str:
        """The report's task group in the DAG run that last settled the day."""
        return f"{self.dag_link}/runs/{quote(day.run_id or '', safe='')}/tasks/group/{day.report}"

    def outcome_of(self, action: Action | None) -> bool | None:
        """Whether the run that an action started has succeeded. None if there is none, or it has not ended."""
        return self.scheduler.succeeded(action.run) if self.scheduler and action and action.run else None

    def render(self, template: str, status: int = 200, **context: Any) -> Response:
        html = _templates.get_template(f"{template}.html").render(page=self, status=status, **context)
        return HTMLResponse(html, status)

    def download(self, stem: str, write: Callable[[str, Sink], object]) -> Response:
        form = self.text("format", "csv")
        if form not in MEDIA:
            raise WrongCall(f"The parameter format must be one of {', '.join(MEDIA)}, not {form!r}.")
        # Written in full before the first byte is sent, so that a failure cannot pass for a short file.
        file = SpooledTemporaryFile(1 << 24)  # noqa: SIM115
        write(form, file)
        headers = {
            "Content-Disposition": f'attachment; filename="{quote(stem)}.{form}"',
            "Content-Length": str(file.tell()),
        }

        def blocks() -> Iterator[bytes]:
            with file:
                file.seek(0)
                yield from iter(lambda: file.read(1 << 20), b"")

        return StreamingResponse(blocks(), media_type=MEDIA[form], headers=headers)
