"""Writes the made-up files of docs/first-month.md into a folder: `python make_files.py FOLDER`.

The bill is worked out here, without the package, from the same quantities and prices. It has one error: an hour of
day-ahead congestion is billed at a price that was later corrected.
"""

import csv
import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from random import Random

CUSTOMER_ID, CODE, NAME = 1002, "BIRCH", "Birch Retail Energy"
ZONE, NODE = "PECO", 7001
FIRST_DAY, LAST_DAY, END_OF_DELIVERY_YEAR = date(2026, 6, 1), date(2026, 6, 30), date(2027, 5, 31)
PEAK_LOAD_MW, NITS_RATE = Decimal("58.4"), Decimal("61500")
OBLIGATION_MW, CAPACITY_PRICE = Decimal("62.1"), Decimal("182.40")
CORRECTED_HOUR, FIRST_CONGESTION_PRICE = datetime(2026, 6, 18, 16), Decimal("48.73")

HOUR = timedelta(hours=1)
BEHIND_UTC = 4 * HOUR  # Eastern time, in June
LINE_ITEMS = {
    1100: "Network Integration Transmission Service",
    1200: "Day-ahead Spot Market Energy",
    1205: "Balancing Spot Market Energy",
    1210: "Day-ahead Transmission Congestion",
    1215: "Balancing Transmission Congestion",
    1220: "Day-ahead Transmission Losses",
    1225: "Balancing Transmission Losses",
    1315: "FERC Annual Recovery",
    1340: "Regulation and Frequency Response Service",
    1610: "Locational Reliability",
    2220: "Transmission Losses",
}
NOT_COMPUTED = {1315: Decimal("2912.66"), 1340: Decimal("6038.19"), 2220: Decimal("9127.40")}

Row = Sequence[object]


@dataclass(frozen=True)
class Lmp:
    energy: Decimal
    congestion: Decimal
    loss: Decimal


@dataclass(frozen=True)
class Hour:
    start: datetime  # Eastern
    da_mwh: Decimal
    rt_mwh: Decimal
    da_lmp: Lmp
    rt_lmps: list[Lmp]  # one for each five minutes

    @property
    def billed_da_lmp(self) -> Lmp:
        """The price as it was first posted, which the bill wrongly keeps."""
        if self.start == CORRECTED_HOUR:
            return replace(self.da_lmp, congestion=FIRST_CONGESTION_PRICE)
        return self.da_lmp


def rounded(value: float | Decimal, places: int = 2) -> Decimal:
    return Decimal(value).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP) + 0


def made_up_hours() -> list[Hour]:
    random = Random(1)

    def about(value: float, spread: float) -> float:
        return value * (1 + spread * (2 * random.random() - 1))

    def lmp(energy: float) -> Lmp:
        return Lmp(rounded(energy), rounded(about(0.05 * energy, 0.9)), rounded(0.02 * energy))

    hours = []
    for day in range(FIRST_DAY.day, LAST_DAY.day + 1):
        weather = about(1, 0.12)
        for at in range(24):
            demand = weather * (1 + 0.25 * math.cos((at - 16) / 24 * 2 * math.pi))
            price = 14 + 22 * demand**2
            hour = Hour(
                start=datetime(FIRST_DAY.year, FIRST_DAY.month, day, at),
                da_mwh=rounded(38 * demand, 1),
                rt_mwh=rounded(about(38.4 * demand, 0.04), 3),
                da_lmp=lmp(about(price, 0.05)),
                rt_lmps=[lmp(about(price, 0.2)) for _ in range(12)],
            )
            hours.append(hour)
    return hours


def write(path: Path, rows: Iterable[Row]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def write_own_files(folder: Path, hours: list[Hour]) -> None:
    days = ["effective_from", "effective_to"]
    write(folder / "accounts.csv", [["customer_id", "customer_code", "customer_name"], [CUSTOMER_ID, CODE, NAME]])
    write(
        folder / "peak_loads.csv",
        [
            [*days, "customer_id", "zone", "peak_load_mw", "ucap_obligation_mw"],
            [FIRST_DAY, LAST_DAY, CUSTOMER_ID, ZONE, PEAK_LOAD_MW, OBLIGATION_MW],
        ],
    )
    for feed, column, rate in (
        ("transmission_rates", "nits_rate", NITS_RATE),
        ("capacity_prices", "capacity_price", CAPACITY_PRICE),
    ):
        write(folder / f"{feed}.csv", [[*days, "zone", column], [FIRST_DAY, END_OF_DELIVERY_YEAR, ZONE, rate]])
    rows: list[Row] = [["Date", "Hour Ending", "customer_id", "pnode_id", "position", "da_energy_mwh", "rt_energy_mwh"]]
    for hour in hours:
        rows.append([hour.start.date(), hour.start.hour + 1, CUSTOMER_ID, NODE, "load", hour.da_mwh, hour.rt_mwh])
    write(folder / "energy.csv", rows)


def price_header(market: str) -> Row:
    prices = ["system_energy_price", "total_lmp", "congestion_price", "marginal_loss_price"]
    times = ["datetime_beginning_utc", "datetime_beginning_ept"]
    return [*times, "pnode_id", "pnode_name", *(f"{name}_{market}" for name in prices), "row_is_current", "version_nbr"]


def price_row(start: datetime, lmp: Lmp, *, is_current: bool = True, version: int = 1) -> Row:
    times = [f"{moment:%m/%d/%Y %I:%M:%S %p}" for moment in (start + BEHIND_UTC, start)]
    total = lmp.energy + lmp.congestion + lmp.loss
    return [*times, NODE, ZONE, lmp.energy, total, lmp.congestion, lmp.loss, is_current, version]


def write_prices(folder: Path, hours: list[Hour]) -> None:
    day_ahead = [price_header("da")]
    real_time = [price_header("rt")]
    for hour in hours:
        if hour.start == CORRECTED_HOUR:
            day_ahead.append(price_row(hour.start, hour.billed_da_lmp, is_current=False))
            day_ahead.append(price_row(hour.start, hour.da_lmp, version=2))
        else:
            day_ahead.append(price_row(hour.start, hour.da_lmp))
        for number, lmp in enumerate(hour.rt_lmps):
            real_time.append(price_row(hour.start + HOUR * number / 12, lmp))
    write(folder / "da_hrl_lmps.csv", day_ahead)
    write(folder / "rt_fivemin_hrl_lmps.csv", real_time)


def billed_amounts(hours: list[Hour]) -> dict[int, Decimal]:
    """Adds up each line item by the day, and rounds each day to the cent."""
    by_day: dict[tuple[int, date], Decimal] = defaultdict(Decimal)
    for hour in hours:
        day = hour.start.date()
        by_day[1100, day] = PEAK_LOAD_MW * NITS_RATE / 365
        by_day[1610, day] = OBLIGATION_MW * CAPACITY_PRICE
        by_day[1200, day] += hour.da_mwh * hour.billed_da_lmp.energy
        by_day[1210, day] += hour.da_mwh * hour.billed_da_lmp.congestion
        by_day[1220, day] += hour.da_mwh * hour.billed_da_lmp.loss
        deviation = hour.rt_mwh - hour.da_mwh
        for lmp in hour.rt_lmps:
            by_day[1205, day] += rounded(deviation * lmp.energy / 12, 6)
            by_day[1215, day] += rounded(deviation * lmp.congestion / 12, 6)
            by_day[1225, day] += rounded(deviation * lmp.loss / 12, 6)
    amounts = defaultdict(Decimal, NOT_COMPUTED)
    for (item, _), amount in by_day.items():
        amounts[item] += rounded(amount)
    return amounts


def write_bill(path: Path, hours: list[Hour]) -> None:
    amounts = billed_amounts(hours)
    rows: list[Row] = [
        ["Monthly Billing Statement"],
        ["Customer Account:", NAME],
        ["Customer Code:", CODE],
        ["Customer ID:", CUSTOMER_ID],
        [],
        ["Billing Period Start Date:", f"{FIRST_DAY:%m/%d/%Y}"],
        ["Billing Period End Date:", f"{LAST_DAY:%m/%d/%Y}"],
    ]
    charges = [item for item in LINE_ITEMS if item < 2000]
    credits = [item for item in LINE_ITEMS if item >= 2000]
    for section, items in (("Charges", charges), ("Credits", credits)):
        rows.append([section.upper(), "ADJ", "BILLING LINE ITEM NAME", "SOURCE BILLING PERIOD START", "AMOUNT"])
        rows += [[item, "", LINE_ITEMS[item], "", amounts[item]] for item in items]
        rows.append(["", "", f"Total {section}", "", sum(amounts[item] for item in items)])
    write(path, rows)


def write_congestion_summary(path: Path, hours: list[Hour]) -> None:
    columns = {
        "4000.01": "Customer ID",
        "4000.02": "Customer Code",
        "4000.05": "EPT Hour Ending",
        "1210.01": "DA Congestion Charge ($)",
    }
    rows: list[Row] = [
        ["Transmission Congestion Charge Summary"],
        ["Customer Account:", NAME, "Report Creation Timestamp (EPT):", "07/08/2026 09:00:00 AM"],
        ["Start Date:", f"{FIRST_DAY:%m/%d/%Y}", "End Date:", f"{LAST_DAY:%m/%d/%Y}"],
        list(columns),
        list(columns.values()),
    ]
    for hour in hours:
        ending = f"{hour.start:%m/%d/%Y} {hour.start.hour + 1:02}"
        rows.append([CUSTOMER_ID, CODE, ending, hour.da_mwh * hour.billed_da_lmp.congestion])
    write(path, [*rows, ["End of Report"]])


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit("Name the folder to write: python make_files.py FOLDER")
    folder = Path(sys.argv[1])
    hours = made_up_hours()
    write_own_files(folder / "inputs", hours)
    write_prices(folder / "inputs", hours)
    write_bill(folder / "msrs" / "bill.csv", hours)
    write_congestion_summary(folder / "msrs" / "congestion.csv", hours)


if __name__ == "__main__":
    main()
