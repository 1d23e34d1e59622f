"""What all concerns have in common, and what a finder is given."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import ClassVar, TypeVar

from settlement.home import Home
from settlement.market.calendar import Period
from settlement.outputs.document import Account
from settlement.store import days
from settlement.store.database import Tx


class Severity(StrEnum):
    """How pressing a concern is, the most pressing first."""

    PROBLEM = "problem"
    CAUTION = "caution"
    INFO = "info"


@dataclass(frozen=True)
class AmountAtStake:
    account: Account
    line_item: int
    amount: Decimal
    source_month: date | None = None  # of an adjustment


@dataclass(frozen=True, kw_only=True)
class Concern:
    """Something that needs attention. Its class is its kind, and it fills those of these fields that apply to it."""

    severity: ClassVar[Severity] = Severity.CAUTION

    reports: Sequence[str] = ()
    dates: Sequence[date] = ()  # trade dates
    accounts: Sequence[Account] = ()
    amounts: Sequence[AmountAtStake] = ()

    @property
    def period(self) -> Period:
        """From its first trade date to its last."""
        return Period(min(self.dates), max(self.dates))


@dataclass(frozen=True)
class Scope:
    """Where a finder looks."""

    tx: Tx
    home: Home
    period: Period

    def months(self) -> list[date]:
        """Returns the period's months. An open end reaches as far as days were run."""
        if self.period.first > date.min and self.period.last < date.max:
            return self.period.months()
        ever_run = days.span(self.tx)
        return self.period.within(ever_run).months() if ever_run else []


_Concern = TypeVar("_Concern", bound=Concern)


def of_kind(concerns: Iterable[Concern], kind: type[_Concern]) -> list[_Concern]:
    return [concern for concern in concerns if isinstance(concern, kind)]
