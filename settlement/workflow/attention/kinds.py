"""The kinds of concern, each with what it knows beyond its reports, dates, accounts and dollars."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.engine.expressions import Column
from settlement.store.days import Day
from settlement.store.variances import Variance
from settlement.workflow.attention.concern import Concern, Severity
from settlement.workflow.loading.plausibility import Implausible

# Files


@dataclass(frozen=True)
class RefusedFile(Concern):
    """A file that the last pass over the inbox left there."""

    severity = Severity.PROBLEM
    name: str
    cause: str


@dataclass(frozen=True)
class UnusableReportFile(Concern):
    """A user's file of reports that has a mistake. None of its reports runs."""

    severity = Severity.PROBLEM
    name: str
    cause: str


@dataclass(frozen=True)
class MissingReport(Concern):
    """A user's report that is neither registered nor retired. The dates are those of its versions, if it has any."""

    severity = Severity.PROBLEM
    with_inputs: Sequence[date] = ()


@dataclass(frozen=True)
class UnreadColumn(Concern):
    """A column that a user's feed gained after files that had it were taken in. The date is the first that they cover."""

    severity = Severity.PROBLEM
    feed: str
    header: str
    files: Sequence[str]


@dataclass(frozen=True)
class BilledTwice(Concern):
    """Closed days that a user's report has not run again since an edit, and that another report has begun to bill."""

    severity = Severity.PROBLEM
    line_item: int
    successor: str


@dataclass(frozen=True)
class WaitingFiles(Concern):
    """Files in the inbox that no run has seen."""

    severity = Severity.INFO
    names: Sequence[str]


@dataclass(frozen=True)
class FileWarning(Concern):
    """What was said when a file was taken in."""

    number: int
    text: str


# Days


@dataclass(frozen=True)
class BlockedDays(Concern):
    """An unbroken run of blocked days. The amounts are what their earlier versions still bill."""

    severity = Severity.PROBLEM
    days: Sequence[Day]


@dataclass(frozen=True)
class DaysWaitingForPrices(Concern):
    """An unbroken run of days that lack only prices which PJM has yet to post. The amounts are as for blocked days."""

    severity = Severity.INFO
    days: Sequence[Day]


class MissedDays(Concern):
    """An unbroken run of past days that hold the participant's own rows, and were never run."""

    severity = Severity.PROBLEM


class OutOfDateDays(Concern):
    """Days whose inputs have changed since they were run."""


class ChangedRules(Concern):
    """A report's days that were settled under other rules than this release's."""


@dataclass(frozen=True)
class EndedHoldings(Concern):
    """Peak loads, obligations or commitments with no row after their last day. The date is the first without them."""

    feed: str
    holders: Sequence[str]
    last_day: date


@dataclass(frozen=True)
class DayWarning(Concern):
    """What the last run of a report said, on all the days on which it said the same."""

    text: str


# Months


@dataclass(frozen=True)
class MonthToClose(Concern):
    """A month that has ended and is open, and is either not yet due or has no dollars."""

    severity = Severity.INFO
    month: date


@dataclass(frozen=True)
class OverdueMonth(Concern):
    """A month that is open after its day for closing. The amounts are those on its statements."""

    month: date


@dataclass(frozen=True)
class WaitingApproval(Concern):
    """A close that waits for an answer. Only Airflow knows of it, so no finder here yields it."""

    month: date


@dataclass(frozen=True)
class WaitingAdjustments(Concern):
    """Adjustments on the statements of a month that should be closed by now, the largest first."""

    month: date


# Signs that a month is not complete


class NeverRunDays(Concern):
    """Days of a month that no run covered before its close, with rows or without."""


class RulesChangedBeforeClose(Concern):
    """Days of a month that its close settles under other rules than their last run did."""


class RowsOfAnOpenMonth(Concern):
    """Rows with this billing month, which are not billed while the month of their trade dates is open."""


@dataclass(frozen=True)
class FeedGap(Concern):
    """Days without a feed that comes on most days."""

    feed: str


@dataclass(frozen=True)
class OwnRowsGap(Concern):
    """Days on which a feed came without an account, unit or registration that it has on most days."""

    feed: str
    column: Column
    key: int | str  # its ID in that column


@dataclass(frozen=True)
class LostSteps(Concern):
    """Steps that the archive knows and the database does not, as after a restore."""

    instructions: str


# Amounts


@dataclass(frozen=True)
class UnusualDay(Concern):
    """A day on which an account's net is far outside the range of its recent days. A net is positive when paid."""

    net: Decimal
    recent_low: Decimal
    recent_high: Decimal


@dataclass(frozen=True)
class ImplausibleQuantity(Concern):
    """A file's quantities that are in force, and too large to be true."""

    found: Implausible


@dataclass(frozen=True)
class OpenVariance(Concern):
    """A difference from PJM that nobody has taken up."""

    variance: Variance


class DisputedVariance(OpenVariance):
    """A difference that waits for PJM's answer."""

    severity = Severity.INFO


@dataclass(frozen=True)
class DifferingFiles(Concern):
    """PJM's files whose last reconciliation found differences."""

    names: Sequence[str]


# What the reader of an amount must know


@dataclass(frozen=True)
class UnverifiedPrices(Concern):
    """Amounts that rest on PJM's unverified prices."""

    line_items: Sequence[int]


@dataclass(frozen=True)
class DoubtfulRule(Concern):
    """Amounts that meet one of their report's caveats."""

    line_items: Sequence[int]
    caveat: str


class RowsLeftOut(Concern):
    """A report's days with rows that no rule covers."""
