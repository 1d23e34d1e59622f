"""What happens in the demo, dated from today: which files arrive, and which DAG runs on them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path

from settlement.engine.feeds import TIME_HEADER
from settlement.home import Home
from settlement.local import demo_bills, demo_data
from settlement.local.demo_today import BATTERY, KESTREL, LOAD_NODE, TIDEWATER, DemoRow
from settlement.market import clock
from settlement.market.calendar import Period, month_of, whole_month
from settlement.store.database import Store

OLD_DAYS = Period(date(2012, 3, 14), date(2012, 3, 16))
TO_UPLOAD = "to-upload"
BLOCKED_REPORT = "BalEnergy"
REGULATION_CREDIT = 2340
_METERS = "rt_energy"
_DAY_AHEAD_PRICES = "da_hrl_lmps"


@dataclass(frozen=True)
class DemoRun:
    story: str
    dag_id: str
    conf: Mapping[str, object]
    blocked: bool = False


@dataclass(frozen=True)
class Sight:
    """A stop on the tour, and the command that shows it."""

    text: str
    command: str


class Story:
    """The demo's dates and steps.

    It ends with yesterday, so on the first of a month the open month is the one that has just ended.
    """

    def __init__(self, home: Home, today: date) -> None:
        self.home = home
        self.last = today - clock.DAY
        self.open_month = month_of(self.last)
        self.closed_month = month_of(self.open_month - clock.DAY)
        # If the month is old enough, a day that no scheduled run is due for: that run would turn red too.
        self.blocked = max(self.open_month, self.last - 2 * clock.DAY)
        self.repriced = self.last if self.last != self.blocked else self.last - clock.DAY
        self.remetered = self.closed_month.replace(day=12)
        # The month-to-date bill stops short of the blocked day. Early in a month it is therefore last month's.
        billed_through = self.blocked - clock.DAY
        self.month_to_date = Period(month_of(billed_through), billed_through)
        self.left_off_the_bill = billed_through.replace(day=(billed_through.day + 1) // 2)

    @property
    def missing_file(self) -> Path:
        return self.home.path / TO_UPLOAD / demo_data.file_name(_METERS, self.blocked)

    @property
    def agreeing_bill(self) -> str:
        return f"bill_TIDEWR_{self.closed_month:%Y%m}.csv"

    @property
    def differing_bill(self) -> str:
        return f"month_to_date_KESTRL_{self.month_to_date.last:%Y%m%d}.csv"

    def runs(self) -> Iterator[DemoRun]:
        """Delivers each run's files just before it is due. The caller makes the run, and then asks for the next."""
        yield self._old_month()
        yield self._recent_days()
        yield self._close()
        yield self._troubled_day()

    def tour(self) -> list[Sight]:
        month = f"{self.open_month:%Y-%m}"
        row = f"--account KESTRL --item {REGULATION_CREDIT} --id {BATTERY} --ending 12:00"
        return [
            Sight(f"{self.blocked} is blocked: the load's meter file is missing.", f"status {month}"),
            Sight(f"A day-ahead price of {self.repriced} was corrected.", f"diff {self.repriced}"),
            Sight(
                f"A meter value of {self.remetered} changed after the close, and is billed as an adjustment.",
                f"statement {month} --account TIDEWR",
            ),
            Sight(
                f"The load's bill for {self.closed_month:%B} agrees. The battery's month-to-date bill leaves out "
                f"the regulation credit of {self.left_off_the_bill}.",
                "variances",
            ),
            Sight("Any amount leads back to its inputs.", f"explain {self.left_off_the_bill} {row}"),
        ]

    def _old_month(self) -> DemoRun:
        month = whole_month(OLD_DAYS.first)
        demo_data.deliver_reference(self.home.inbox)
        demo_data.deliver_month(self.home.inbox, OLD_DAYS.days())
        return DemoRun(
            f"Three days of {month.first:%B %Y}, for the five older reports. That month is closed.",
            "settlement_backfill",
            {"first_date": str(month.first), "last_date": str(month.last), "finalize": True},
        )

    def _recent_days(self) -> DemoRun:
        inbox = self.home.inbox
        demo_data.deliver_holdings(inbox, self.closed_month)
        for period in (whole_month(self.closed_month), Period(self.open_month, self.last)):
            demo_data.deliver_month(inbox, [day for day in period.days() if day != self.blocked])
        # The FTR holds on every day, so it needs the prices of the day whose other files are late.
        prices = demo_data.day_feeds(self.blocked)[_DAY_AHEAD_PRICES]
        demo_data.write(inbox / demo_data.file_name(_DAY_AHEAD_PRICES, self.blocked), prices)
        return DemoRun(
            f"A battery, a gas unit, and a load with a purchase and an FTR, from {self.closed_month} to {self.last}.",
            "settlement_backfill",
            {"first_date": str(self.closed_month), "last_date": str(self.last)},
        )

    def _close(self) -> DemoRun:
        month = self.closed_month
        return DemoRun(f"{month:%B} closes.", "settlement_month_end", {"month": f"{month:%Y-%m}"})

    def _troubled_day(self) -> DemoRun:
        self._deliver_the_late_files()
        self._correct_a_price()
        self._correct_a_meter_value()
        self._deliver_the_bills()
        demo_data.mark(self.home.path, self.last)
        return DemoRun(
            f"The files of {self.blocked} come late and one short, with two corrections and two bills.",
            "settlement_daily",
            {"trade_date": str(self.blocked)},
            blocked=True,
        )

    def _deliver_the_late_files(self) -> None:
        """Delivers the rest of the blocked day, and keeps its meter file back for the user to upload."""
        self.missing_file.parent.mkdir(exist_ok=True)
        for feed, rows in demo_data.day_feeds(self.blocked).items():
            if feed == _METERS:
                demo_data.write(self.missing_file, rows)
            elif feed != _DAY_AHEAD_PRICES:
                demo_data.write(self.home.inbox / demo_data.file_name(feed, self.blocked), rows)

    def _correct_a_price(self) -> None:
        row = _evening_row(_DAY_AHEAD_PRICES, self.repriced)
        for column in ("congestion_price_da", "total_lmp_da"):
            row[column] = Decimal(str(row[column])) + Decimal("6.40")
        row["version_nbr"] = 2
        self._deliver_correction(_DAY_AHEAD_PRICES, self.repriced, row)

    def _correct_a_meter_value(self) -> None:
        row = _evening_row(_METERS, self.remetered)
        row["rt_energy_mwh"] = Decimal(str(row["rt_energy_mwh"])) + Decimal("12.5")
        self._deliver_correction(_METERS, self.remetered, row)

    def _deliver_correction(self, feed: str, day: date, row: DemoRow) -> None:
        demo_data.write(self.home.inbox / f"{feed}_{day:%Y%m%d}_corrected.csv", [row])

    def _deliver_the_bills(self) -> None:
        closed_days = whole_month(self.closed_month)
        with Store(self.home) as store, store.read() as tx:
            of_the_load = demo_bills.agreeing_bill(tx, TIDEWATER, closed_days, demo_bills.OTHER_LINES_OF_A_LOAD)
            of_the_battery = demo_bills.agreeing_bill(
                tx, KESTREL, self.month_to_date, demo_bills.OTHER_LINES_OF_A_BATTERY
            )
        del of_the_battery.amounts[REGULATION_CREDIT][self.left_off_the_bill]
        (self.home.inbox / self.agreeing_bill).write_bytes(of_the_load.as_monthly())
        (self.home.inbox / self.differing_bill).write_bytes(of_the_battery.as_month_to_date())


def _evening_row(feed: str, day: date) -> DemoRow:
    """Returns a copy of the row at the load's node for the hour ending 18."""
    start = clock.occurrences(datetime.combine(day, time(17)))[0].isoformat()
    rows = demo_data.day_feeds(day)[feed]
    return next(dict(row) for row in rows if row[TIME_HEADER] == start and row["pnode_id"] == LOAD_NODE)
