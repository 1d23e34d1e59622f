"""What whoever approves a close should know about its amounts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from settlement.home import Home
from settlement.market import clock
from settlement.market.calendar import month_of, whole_month
from settlement.outputs.document import Account
from settlement.outputs.statement import Line
from settlement.store import accounts
from settlement.store.billing import ZERO
from settlement.store.database import Tx
from settlement.workflow.attention.concern import Concern
from settlement.workflow.attention.finding import Topic, find
from settlement.workflow.billing import net_amounts


@dataclass(frozen=True)
class AccountTotal:
    """One account's statement beside its last. A net amount is positive when the account pays it."""

    account: Account
    lines: Sequence[Line]
    last_month_net: Decimal | None  # None if it had no amounts last month

    @property
    def net(self) -> Decimal:
        return sum((net_amounts.paid(line.line_item, line.amount) for line in self.lines), ZERO)

    @property
    def change(self) -> Decimal:
        return self.net - (self.last_month_net or ZERO)


@dataclass(frozen=True)
class Review:
    accounts: list[AccountTotal] = field(default_factory=list)  # the largest change first
    unusual: list[Concern] = field(default_factory=list)  # the furthest out first


def review(tx: Tx, home: Home, month: date, totals: Mapping[Account, Sequence[Line]]) -> Review:
    """Looks at the amounts that the close bills. It is called inside the close, after every day is settled."""
    return Review(_account_totals(tx, month, totals), find(tx, home, [Topic.AMOUNTS], whole_month(month)))


def _account_totals(tx: Tx, month: date, totals: Mapping[Account, Sequence[Line]]) -> list[AccountTotal]:
    """Includes an account that had amounts last month and has none now, since its files may be missing."""
    last_month = month_of(month - clock.DAY)
    last_nets = net_amounts.of_month(tx, last_month)
    absent = accounts.with_ids(tx, sorted(last_nets.keys() - {account.id for account in totals}))
    found = [
        AccountTotal(account, totals.get(account, []), last_nets.get(account.id))
        for account in (*totals, *absent.values())
    ]
    return sorted(found, key=lambda total: -abs(total.change))
