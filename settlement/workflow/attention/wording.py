"""Puts each kind of concern into words. A surface takes the parts that it has room for."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import singledispatch
from textwrap import indent

from settlement.engine.declaration import is_charge
from settlement.engine.printing import named
from settlement.errors import counted, listing
from settlement.market import clock
from settlement.market.calendar import close_day, spans
from settlement.money import NO_DOLLARS, dollars
from settlement.reports import REPORTS
from settlement.store.days import Day
from settlement.workflow.attention import kinds
from settlement.workflow.attention.concern import AmountAtStake, Concern
from settlement.workflow.loading.range_ends import LAPSE_CURE

_MOST_NAMED = 5


@dataclass(frozen=True)
class Words:
    headline: str  # without a full stop, so that it can be a title
    detail: str = ""
    command: str = ""  # what sees to it on a terminal. A page has a button instead
    causes: Sequence[str] = ()  # each may have several lines


def line(concern: Concern) -> str:
    """Words a concern for a terminal, a log or an alert, without its causes."""
    said = words(concern)
    parts = [f"{said.headline}.", said.detail]
    if said.command:
        parts.append(f"Run: {said.command}")
    return " ".join(filter(None, parts))


def in_full(concern: Concern) -> str:
    """Words a concern with its causes under it."""
    causes = words(concern).causes
    if not causes:
        return line(concern)
    return f"{line(concern)}\n{indent(listing(causes), '  ')}"


@singledispatch
def words(concern: Concern) -> Words:
    raise NotImplementedError(f"{type(concern).__name__} has no wording.")


@words.register
def _refused_file(file: kinds.RefusedFile) -> Words:
    return Words(f"{file.name} was refused", "Fix it, or move it out of the inbox.", causes=[file.cause])


@words.register
def _unusable_report_file(file: kinds.UnusableReportFile) -> Words:
    return Words(f"{file.name} cannot be used", "Its reports do not run until it is fixed.", causes=[file.cause])


@words.register
def _missing_report(missing: kinds.MissingReport) -> Words:
    (report,) = missing.reports
    if missing.dates:
        state = f"Its amounts of {_dates(missing)} stay on the statements, but nothing more is billed"
    else:
        state = f"It has input rows of {spans(list(missing.with_inputs))}, but has billed nothing"
    first = min([*missing.dates, *missing.with_inputs])
    detail = (
        f"{state}, and no month from {first:%Y-%m} on can close. Fix its file or put it back: `settlement "
        f"report-source {report}` prints it as it last worked. Or end it for good with `settlement retire {report}`."
    )
    return Words(f"Your report {report} is missing", detail)


@words.register
def _unread_column(column: kinds.UnreadColumn) -> Words:
    detail = (
        f"The files below have it, but came before {column.feed} did, so their values of it are not billed. No month "
        f"from {column.period.first:%Y-%m} on can close. Send them again in this order, and then any later corrections."
    )
    return Words(f"The column {column.header} of {column.feed} was not read", detail, causes=column.files)


@words.register
def _billed_twice(twice: kinds.BilledTwice) -> Words:
    (report,) = twice.reports
    detail = (
        f"{twice.successor} now bills {_dates(twice)} as an adjustment, while {report}'s line item {twice.line_item} "
        f"still stands as it was before its file was edited. No month can close with that adjustment until {report} "
        "is run again on those days."
    )
    command = f"settlement run --from {twice.period.first} --to {twice.period.last}"
    return Words(f"An amount of {report} may be billed twice", detail, command)


@words.register
def _waiting_files(files: kinds.WaitingFiles) -> Words:
    return Words(f"Waiting in the inbox: {counted(len(files.names), 'file')}", _first_few(files.names))


@words.register
def _file_warning(warning: kinds.FileWarning) -> Words:
    return Words(f"File {warning.number}", warning.text)


@words.register
def _blocked_days(blocked: kinds.BlockedDays) -> Words:
    return Words(f"Blocked: {_reports_and_dates(blocked)}", _still_billed(blocked), causes=_causes(blocked.days))


@words.register
def _days_waiting_for_prices(waiting: kinds.DaysWaitingForPrices) -> Words:
    headline = f"Waiting for prices: {_reports_and_dates(waiting)}"
    return Words(headline, _still_billed(waiting), causes=_causes(waiting.days))


@words.register
def _missed_days(missed: kinds.MissedDays) -> Words:
    detail = f"Never run, though there are rows for {', '.join(missed.reports)}. Not billed yet."
    command = f"settlement run --from {missed.period.first} --to {missed.period.last}"
    return Words(f"Missed: {missed.period}", detail, command)


@words.register
def _out_of_date_days(stale: kinds.OutOfDateDays) -> Words:
    detail = f"The inputs of {', '.join(stale.reports)} have changed. The next run settles these days again."
    return Words(f"Out of date: {_dates(stale)}", detail)


@words.register
def _changed_rules(changed: kinds.ChangedRules) -> Words:
    detail = "Any difference is not billed until these days are run again."
    return Words(f"Rules changed: {_reports_and_dates(changed)}", detail)


@words.register
def _ended_holdings(ended: kinds.EndedHoldings) -> Words:
    return Words(f"{ended.feed} has nothing for {_first_few(ended.holders)} after {ended.last_day}", LAPSE_CURE)


@words.register
def _rows_left_out(left_out: kinds.RowsLeftOut) -> Words:
    return Words(f"Not covered: {_reports_and_dates(left_out)}", "No rule covers these rows, so they are not billed.")


@words.register
def _day_warning(warning: kinds.DayWarning) -> Words:
    return Words(f"{warning.reports[0]} {_dates(warning)}", warning.text)


def day_warning(warning: kinds.DayWarning) -> str:
    """Words a warning in one line, with its report and dates before it."""
    return f"{words(warning).headline}: {warning.text}"


@words.register
def _month_to_close(to_close: kinds.MonthToClose) -> Words:
    due = close_day(to_close.month)
    detail = f"It {'was' if due < clock.today() else 'is'} due to close on {due}."
    return Words(f"{to_close.month:%Y-%m} is still open", detail)


@words.register
def _overdue_month(overdue: kinds.OverdueMonth) -> Words:
    name = f"{overdue.month:%Y-%m}"
    detail = f"It was due to close on {close_day(overdue.month)}, and has {_charges_and_credits(overdue.amounts)}."
    return Words(f"{name} is still open", detail, f"settlement finalize {name}")


@words.register
def _waiting_approval(waiting: kinds.WaitingApproval) -> Words:
    return Words(f"The close of {waiting.month:%Y-%m} waits for approval", "The month stays open until it is approved.")


@words.register
def _waiting_adjustments(waiting: kinds.WaitingAdjustments) -> Words:
    largest = [
        f"{each.account.code} {each.line_item} of {each.source_month:%Y-%m}, {dollars(each.amount)}"
        for each in waiting.amounts[:_MOST_NAMED]
    ]
    if rest := waiting.amounts[_MOST_NAMED:]:
        largest.append(f"{len(rest):,} more, with {_charges_and_credits(rest)}")
    detail = f"They are not issued until it closes: {'; '.join(largest)}."
    return Words(f"Adjustments wait on the statement of {waiting.month:%Y-%m}", detail)


@words.register
def _never_run_days(never_run: kinds.NeverRunDays) -> Words:
    return Words(f"Never run before the close: {_dates(never_run)}")


@words.register
def _rules_changed_before_close(changed: kinds.RulesChangedBeforeClose) -> Words:
    return Words(f"Settled under other rules before the close: {_dates(changed)}")


@words.register
def _rows_of_an_open_month(rows: kinds.RowsOfAnOpenMonth) -> Words:
    headline = f"{rows.reports[0]} has rows of {_dates(rows)} with this billing month, but their own month is open"
    return Words(headline, "Unless that is closed first, they go on a later statement.")


@words.register
def _feed_gap(gap: kinds.FeedGap) -> Words:
    headline = f"{gap.feed} came on most days of this month or the last, but not on {_dates(gap)}"
    return Words(headline, "Upload the missing rows, or declare those days idle.")


@words.register
def _own_rows_gap(gap: kinds.OwnRowsGap) -> Words:
    who = gap.accounts[0].code if gap.accounts else f"The {named(gap.column, gap.key)}"
    headline = f"{who} has {gap.feed} rows on most days, but none on {_dates(gap)}"
    return Words(headline, "Upload them, or a row of zeros if it had nothing.")


@words.register
def _lost_steps(lost: kinds.LostSteps) -> Words:
    return Words("The database and archive/ disagree", lost.instructions)


@words.register
def _unusual_day(unusual: kinds.UnusualDay) -> Words:
    ends = sorted((unusual.recent_low, unusual.recent_high), key=abs)
    low, high = (paid_or_received(net, ongoing=True) for net in ends)
    headline = f"Unusual day: {unusual.accounts[0].code} {paid_or_received(unusual.net)} for {_dates(unusual)}"
    return Words(headline, f"Its recent days ran from {low} to {high}.")


@words.register
def _implausible_quantity(quantity: kinds.ImplausibleQuantity) -> Words:
    return Words(quantity.found.headline, quantity.found.detail)


@words.register
def _variance(concern: kinds.OpenVariance) -> Words:
    variance = concern.variance
    subject = f"{concern.accounts[0].code} {variance.line_item}, {variance.period}"
    detail = (
        f"PJM has {dollars(variance.theirs)} and we have {dollars(variance.ours)}, "
        f"a difference of {dollars(variance.difference)}."
    )
    if variance.period != f"{variance.month:%Y-%m}":
        detail += " Those are the totals of all the month's days that were compared."
    if variance.owner:
        detail += f" Owner: {variance.owner}."
    if variance.follow_up:
        detail += f" Follow up on {variance.follow_up}."
    return Words(f"{variance.state.capitalize()} variance: {subject}", detail)


@words.register
def _differing_files(files: kinds.DifferingFiles) -> Words:
    return Words("PJM's files differ from our settlement", _first_few(files.names))


# A close publishes the next two in its statements' notes, so their words stay as they are.


@words.register
def _unverified_prices(concern: kinds.UnverifiedPrices) -> Words:
    detail = "This rests on PJM's unverified prices. Final ones may differ."
    return Words(_line_items_and_dates(concern.line_items, concern), detail)


@words.register
def _doubtful_rule(concern: kinds.DoubtfulRule) -> Words:
    return Words(_line_items_and_dates(concern.line_items, concern), concern.caveat)


def paid_or_received(net: Decimal, *, ongoing: bool = False) -> str:
    """Words a net amount, which is positive when the account pays it."""
    if net > 0:
        return f"{'paying' if ongoing else 'pays'} {dollars(net)}"
    return f"{'receiving' if ongoing else 'receives'} {dollars(-net)}"


def holds_back_everyone(blocked: kinds.BlockedDays) -> str:
    """Says why accounts that lack nothing have no new amounts either."""
    titles = ", ".join(REPORTS[report].title for report in blocked.reports)
    when = "these days" if len(blocked.dates) > 1 else "this day"
    return f"What one account lacks holds back every account's {titles} on {when}."


def like_causes(days: Iterable[Day]) -> list[tuple[str, str]]:
    """Returns each cause that a report's days share, after that report and those dates."""
    dates_of: dict[tuple[str, str], list[date]] = defaultdict(list)
    for day in days:
        changed = "Its inputs have changed since: run it again. " if day.inputs_changed else ""
        dates_of[day.report, f"{changed}{day.cause}"].append(day.trade_date)
    return [(f"{report} {spans(dates)}", cause) for (report, cause), dates in dates_of.items()]


def _causes(days: Iterable[Day]) -> list[str]:
    """Words why days are held up. A cause that they all share needs no dates before it."""
    found = like_causes(days)
    if len({cause for _, cause in found}) == 1:
        return [found[0][1]]
    return [f"{subject}: {cause}" for subject, cause in found]


def _still_billed(concern: Concern) -> str:
    if not concern.amounts:
        return "Not billed yet."
    codes = _first_few([account.code for account in concern.accounts])
    return f"For {codes}, earlier versions that are now out of date bill {_charges_and_credits(concern.amounts)}."


def _charges_and_credits(amounts: Sequence[AmountAtStake]) -> str:
    totals = {"charges": NO_DOLLARS, "credits": NO_DOLLARS}
    for each in amounts:
        totals["charges" if is_charge(each.line_item) else "credits"] += each.amount
    return " and ".join(f"{dollars(total)} in {side}" for side, total in totals.items() if total) or "a net 0.00"


def _dates(concern: Concern) -> str:
    return spans(list(concern.dates))


def _reports_and_dates(concern: Concern) -> str:
    return f"{', '.join(concern.reports)} on {_dates(concern)}"


def _line_items_and_dates(line_items: Sequence[int], concern: Concern) -> str:
    return f"{', '.join(map(str, line_items))} of {concern.reports[0]}, {_dates(concern)}"


def _first_few(names: Sequence[str]) -> str:
    shown = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        return f"{shown} and {len(names) - _MOST_NAMED:,} more"
    return shown
