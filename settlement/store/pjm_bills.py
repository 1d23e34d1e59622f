"""The bills that have come from PJM, a row for each, so that a page can list them without reading their lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import sqlalchemy as sa

from settlement.market.calendar import Period
from settlement.store.database import Tx
from settlement.store.tables import loads, pjm_bills


@dataclass(frozen=True)
class ReceivedBill:
    file: int
    customer_id: int
    period: Period
    dollars: Decimal  # charges and credits together, without their signs
    checked_dollars: Decimal
    problem: str = ""  # why it cannot be compared now


def replace(tx: Tx, file: int, bills: Sequence[ReceivedBill]) -> None:
    """Records a file's bills, in the transaction that stores its reconciliation."""
    tx.execute(pjm_bills.delete().where(pjm_bills.c.load_id == file))
    for position, bill in enumerate(bills):
        tx.execute(
            pjm_bills.insert().values(
                load_id=file,
                position=position,
                customer_id=bill.customer_id,
                first_date=bill.period.first,
                last_date=bill.period.last,
                dollars=bill.dollars,
                checked_dollars=bill.checked_dollars,
                problem=bill.problem,
            )
        )


def in_force(tx: Tx, period: Period) -> list[ReceivedBill]:
    """Returns the bills that begin in a period and are not withdrawn, in the order that they came."""
    bill = pjm_bills.c
    query = sa.select(pjm_bills).join_from(pjm_bills, loads).order_by(bill.load_id, bill.position)
    query = query.where(loads.c.withdrawn_at.is_(None), bill.first_date.between(period.first, period.last))
    return [
        ReceivedBill(
            row.load_id,
            row.customer_id,
            Period(row.first_date, row.last_date),
            row.dollars,
            row.checked_dollars,
            row.problem,
        )
        for row in tx.execute(query)
    ]
