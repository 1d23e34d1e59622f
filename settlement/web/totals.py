"""A month's totals beside those of the month before: for each account, and for each kind of line item."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from settlement.engine.declaration import LineItemKind, is_charge
from settlement.reports import kind_of
from settlement.store.billing import ZERO
from settlement.store.ledger_totals import AccountSum

Group = TypeVar("Group", bound=Hashable)


@dataclass
class Sides:
    """Charges and credits. The net is positive when the account pays, as on its statement."""

    charges: Decimal = ZERO
    credits: Decimal = ZERO

    @property
    def net(self) -> Decimal:
        return self.charges - self.credits


@dataclass(frozen=True)
class BesideLastMonth:
    now: Sides
    before: Sides | None  # none if the month before has no amounts


def in_all(now: Sequence[AccountSum], before: Sequence[AccountSum]) -> BesideLastMonth:
    return BesideLastMonth(_sides(now), _sides(before) if before else None)


def by_account(now: Sequence[AccountSum], before: Sequence[AccountSum]) -> dict[int, BesideLastMonth]:
    """Puts the largest first. An account with amounts only last month is there too, so that each column adds up."""
    totals = _grouped(now, before, lambda line: line.customer_id)
    return dict(sorted(totals.items(), key=lambda entry: (-abs(entry[1].now.net), entry[0])))


def by_kind(now: Sequence[AccountSum], before: Sequence[AccountSum]) -> dict[LineItemKind, BesideLastMonth]:
    totals = _grouped(now, before, lambda line: kind_of(line.line_item))
    return {kind: totals[kind] for kind in LineItemKind if kind in totals}


def _grouped(
    now: Sequence[AccountSum], before: Sequence[AccountSum], group_of: Callable[[AccountSum], Group]
) -> dict[Group, BesideLastMonth]:
    this_month: dict[Group, list[AccountSum]] = defaultdict(list)
    last_month: dict[Group, list[AccountSum]] = defaultdict(list)
    for groups, lines in ((this_month, now), (last_month, before)):
        for line in lines:
            if line.amount:
                groups[group_of(line)].append(line)
    return {
        group: BesideLastMonth(_sides(this_month[group]), _sides(last_month[group]) if before else None)
        for group in {*this_month, *last_month}
    }


def _sides(lines: Iterable[AccountSum]) -> Sides:
    sides = Sides()
    for line in lines:
        if is_charge(line.line_item):
            sides.charges += line.amount
        else:
            sides.credits += line.amount
    return sides
