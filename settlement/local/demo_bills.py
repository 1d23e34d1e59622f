"""Made-up bills in PJM's two shapes. Our own amounts stand in for PJM's, beside lines that we do not compute."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from random import Random

from settlement.engine.declaration import is_charge
from settlement.market import clock
from settlement.market.calendar import Period, month_of
from settlement.money import NO_DOLLARS
from settlement.outputs.document import END_OF_REPORT, Account
from settlement.outputs.escaping import csv_line
from settlement.store import accounts, billing
from settlement.store.database import Tx

_SCHEDULING = "PJM Scheduling, System Control and Dispatch Service"
_NOT_COMPUTED = {
    1301: f"{_SCHEDULING} - Control Area Administration",
    1303: f"{_SCHEDULING} - Market Support",
    1315: "FERC Annual Recovery",
    1340: "Regulation and Frequency Response Service",
    1360: "Synchronized Reserve",
    1375: "Balancing Operating Reserve",
    2220: "Transmission Losses",
}
# Dollars on a usual day, by line item.
OTHER_LINES_OF_A_LOAD = {1301: 1150, 1303: 240, 1315: 430, 1340: 980, 1360: 410, 1375: 1320, 2220: 1540}
OTHER_LINES_OF_A_BATTERY = {1303: 19, 1375: 11}

_COLUMNS = ["ADJ", "BILLING LINE ITEM NAME", "SOURCE BILLING PERIOD START", "AMOUNT"]


@dataclass(frozen=True)
class DemoBill:
    account: Account
    period: Period
    names: dict[int, str]
    amounts: dict[int, dict[date, Decimal]]  # by line item and day

    def as_monthly(self) -> bytes:
        heading = [
            ["Monthly Billing Statement"],
            ["Customer Account:", self.account.name],
            ["Customer Code:", self.account.code],
            ["Customer ID:", str(self.account.id)],
            [],
            ["Billing Period Start Date:", _us_date(self.period.first)],
            ["Billing Period End Date:", _us_date(self.period.last)],
        ]
        return self._as_csv(heading, days=[], total_row=lambda label, total: ["", "", label, "", total])

    def as_month_to_date(self) -> bytes:
        created = f"{_us_date(self.period.last + clock.DAY)} 16:00:00"
        heading = [
            ["Month-to-Date Bill"],
            ["Customer Account:", self.account.name, "Creation Time:", created],
            ["Start Date:", _us_date(self.period.first)],
        ]
        return self._as_csv(heading, days=self.period.days(), total_row=lambda label, total: [label, "", "", "", total])

    def _as_csv(self, heading: list[list[str]], days: list[date], total_row: Callable[[str, str], list[str]]) -> bytes:
        charges = [item for item in sorted(self.amounts) if is_charge(item)]
        credits = [item for item in sorted(self.amounts) if not is_charge(item)]
        rows = list(heading)
        for section, items in (("Charges", charges), ("Credits", credits)):
            rows.append([section.upper(), *_COLUMNS, *map(_us_date, days)])
            for item in items:
                by_day = [str(self.amounts[item].get(day, NO_DOLLARS)) for day in days]
                rows.append([str(item), "", self.names[item], "", self._total([item]), *by_day])
            rows.append(total_row(f"Total {section}", self._total(items)))
        rows.append([END_OF_REPORT])
        return "".join(map(csv_line, rows)).encode()

    def _total(self, items: Iterable[int]) -> str:
        return str(sum((amount for item in items for amount in self.amounts[item].values()), NO_DOLLARS))


def agreeing_bill(tx: Tx, customer_id: int, period: Period, other_lines: dict[int, int]) -> DemoBill:
    """Makes a bill of some days of one month, from what is settled for them now."""
    amounts: dict[int, dict[date, Decimal]] = {}
    for entry in billing.billed(tx, month_of(period.first), customer_id):
        if entry.trade_date in period and entry.amount:
            by_day = amounts.setdefault(entry.line_item, {})
            by_day[entry.trade_date] = by_day.get(entry.trade_date, NO_DOLLARS) + entry.amount
    for item, usual in other_lines.items():
        amounts[item] = {day: _about(usual, day) for day in period.days()}
    account = accounts.with_ids(tx, [customer_id])[customer_id]
    return DemoBill(account, period, billing.names(tx) | _NOT_COMPUTED, amounts)


def _about(usual_dollars: int, day: date) -> Decimal:
    cents = Random(day.toordinal()).randint(usual_dollars * 85, usual_dollars * 115)
    return Decimal(cents).scaleb(-2)


def _us_date(day: date) -> str:
    return f"{day:%m/%d/%Y}"
