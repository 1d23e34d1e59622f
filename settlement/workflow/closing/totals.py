"""The amounts that a close bills, in a form that can be kept and compared with what a later close would bill."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple, Self

from settlement.errors import SettlementError, listing
from settlement.money import dollars
from settlement.outputs.document import Account
from settlement.outputs.statement import Line

_NOTHING = Decimal("0.00")


class LineKey(NamedTuple):
    """Identifies one line of one account's statement."""

    customer_id: int
    line_item: int
    source_month: date | None  # of an adjustment


@dataclass(frozen=True)
class ChangedLine:
    """A line whose amount is no longer the one that was approved."""

    account_code: str
    line_item: int
    source_month: date | None
    approved: Decimal
    now: Decimal

    def __str__(self) -> str:
        line = f"{self.account_code} {self.line_item}"
        if self.source_month:
            line += f" (adjusts {self.source_month:%Y-%m})"
        return f"{line} was {dollars(self.approved)}, and would now be {dollars(self.now)}."


@dataclass(frozen=True)
class Totals:
    """Every line of a month's statements. An account's code is only for messages, so a new name changes nothing."""

    amounts: Mapping[LineKey, Decimal]
    account_codes: Mapping[int, str] = field(compare=False)

    @classmethod
    def of(cls, statements: Mapping[Account, Sequence[Line]]) -> Self:
        amounts = {
            LineKey(account.id, line.line_item, line.source_month): line.amount
            for account, lines in statements.items()
            for line in lines
            if line.amount
        }
        return cls(amounts, {account.id: account.code for account in statements})

    def to_json(self) -> list[dict[str, Any]]:
        """Returns plain values. Amounts are text, so that no reader turns them into floats."""
        return [
            {
                "customer_id": key.customer_id,
                "customer_code": self.account_codes[key.customer_id],
                "line_item": key.line_item,
                "source_month": key.source_month.isoformat() if key.source_month else None,
                "amount": f"{amount:f}",
            }
            for key, amount in self.amounts.items()
        ]

    @classmethod
    def from_json(cls, lines: Sequence[Mapping[str, Any]]) -> Self:
        amounts = {}
        for line in lines:
            source_month = date.fromisoformat(line["source_month"]) if line["source_month"] else None
            amounts[LineKey(line["customer_id"], line["line_item"], source_month)] = Decimal(line["amount"])
        return cls(amounts, {line["customer_id"]: line["customer_code"] for line in lines})

    def reference(self, month: date) -> str:
        """Returns a short digest that is the same only for the same month and totals."""
        lines = sorted(
            f"{key.customer_id} {key.line_item} {key.source_month} {amount:f}" for key, amount in self.amounts.items()
        )
        return hashlib.sha256("\n".join([str(month), *lines]).encode()).hexdigest()[:16]

    def changed_since(self, approved: "Totals") -> list[ChangedLine]:
        """Lists the lines that differ, the largest change first. A line that came or went counts against 0."""
        codes = {**approved.account_codes, **self.account_codes}
        changed = []
        for key in {**approved.amounts, **self.amounts}:
            before = approved.amounts.get(key, _NOTHING)
            now = self.amounts.get(key, _NOTHING)
            if now != before:
                changed.append(ChangedLine(codes[key.customer_id], key.line_item, key.source_month, before, now))
        return sorted(changed, key=lambda line: -abs(line.now - line.approved))


class TotalsChanged(SettlementError):
    """A close would bill other amounts than those that were approved, so nothing was closed."""

    def __init__(self, month: date, changed: Sequence[ChangedLine]) -> None:
        lines = listing([str(line) for line in changed])
        super().__init__(
            f"{month:%Y-%m} was not closed, because its totals have changed since they were shown.\n{lines}"
        )
        self.month = month
        self.changed = changed
