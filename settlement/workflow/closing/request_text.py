"""Words a request to close a month: as Markdown for Airflow, and as plain text for an alert."""

import re
from collections.abc import Callable

from settlement.errors import SHOWN, counted
from settlement.outputs.statement import Line
from settlement.workflow.attention import wording
from settlement.workflow.closing.request import CloseRequest, Reason
from settlement.workflow.closing.review import AccountTotal

MOST_LINES = 300  # of a section in Airflow. An alert has fewer, like any list in a message
REASONS = {
    Reason.SETTING: 'The setting `close` is "approve".',
    Reason.TOLD_TO_ASK: "This run was started to wait for approval.",
    Reason.STOPPED_BEFORE: "An earlier close of this month was stopped, because its totals had not been approved.",
    Reason.ASKED_BEFORE: "This run has asked before.",
    Reason.STARTED_LATE: "This run started late, as after a pause or an outage.",
    Reason.LOOKS_INCOMPLETE: "The month looks incomplete.",
    Reason.UNUSUAL_DAYS: "An account's day is far outside its recent range.",
    Reason.IMPLAUSIBLE_QUANTITY: "A quantity is too large to be plausible.",
}
_MARKUP = re.compile(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])")  # an underscore inside a word marks nothing


def subject(request: CloseRequest) -> str:
    return f"Close {request.month:%Y-%m}? This cannot be undone."


def as_markdown(request: CloseRequest) -> str:
    return _body(request, heading="**{}**", literal=lambda text: _MARKUP.sub(r"\\\g<0>", text), most_lines=MOST_LINES)


def as_plain_text(request: CloseRequest) -> str:
    return f"{subject(request)}\n\n{_body(request, heading='{}:', literal=str, most_lines=SHOWN)}"


def _body(request: CloseRequest, heading: str, literal: Callable[[str], str], most_lines: int) -> str:
    """Joins the sections. `literal` keeps the names of accounts and files from being read as markup."""
    totals = request.review.accounts
    looks_wrong = [wording.line(concern) for concern in (*request.review.unusual, *request.incomplete)]
    sections = {
        "Why this asks": [REASONS[reason] for reason in request.reasons],
        "What looks wrong": [literal(text) for text in "\n".join(looks_wrong).splitlines()],
        "Net totals, the largest change first": [literal(_net_total(total)) for total in totals],
        "Still open after this close": [literal(wording.line(concern)) for concern in request.left_open],
        "Line items": [literal(_line_item(total, line)) for total in totals for line in total.lines],
    }
    parts = [f"{heading.format(title)}\n\n{_bullets(lines, most_lines)}" for title, lines in sections.items() if lines]
    parts.append(
        f"Amounts are in dollars. Approval is for these totals only (reference {request.reference}): "
        "if they change, nothing is closed."
    )
    return "\n\n".join(parts)


def _bullets(lines: list[str], most_lines: int) -> str:
    shown = lines[:most_lines]
    if len(lines) > most_lines:
        shown.append(f"... and {counted(len(lines) - most_lines, 'more line')}. The Close page has them all.")
    return "\n".join(f"- {' '.join(line.split())}" for line in shown)


def _net_total(total: AccountTotal) -> str:
    this_month = wording.paid_or_received(total.net) if total.lines else "has no amounts"
    last_month = "no amounts" if total.last_month_net is None else wording.paid_or_received(total.last_month_net)
    return f"{total.account.code} {this_month} (last month: {last_month})"


def _line_item(total: AccountTotal, line: Line) -> str:
    adjusts = f", adjusting {line.source_month:%Y-%m}" if line.source_month else ""
    return f"{total.account.code} {line.line_item} {line.name}{adjusts}: {line.amount:,}"
