"""What whoever approves a close should know about its amounts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from settlement.market.calendar import whole_month
from settlement.outputs.document import Account
from settlement.outputs.statement import Line
from settlement.store.database import Tx
from settlement.workflow.billing.earnings import Unusual, unusual


@dataclass(frozen=True)
class Review:
    unusual_days: list[Unusual] = field(default_factory=list)


def review(tx: Tx, month: date, totals: Mapping[Account, Sequence[Line]]) -> Review:
    """Looks at the amounts that the close bills. It is called inside the close, after every day is settled."""
    return Review(unusual(tx, whole_month(month)))
