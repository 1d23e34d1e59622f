"""What happens in the demo, dated from today: which files arrive, and which DAG runs on them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path

from settlement.engine.feeds import TIME_HEADER
from settlement.home import Home
from settlement.local import demo_data
from settlement.local.demo_today import BATTERY, KESTREL, LOAD_NODE
from settlement.market import clock
from settlement.market.calendar import Period, month_of, whole_month
from settlement.outputs.statement import as_csv
from settlement.store import accounts, billing
from settlement.store.database import Store
from settlement.workflow.billing import statements

OLD_DAYS = Period(date(2012, 3, 14), date(2012, 3, 16))
TO_UPLOAD = "to-upload"
BLOCKED_REPORT = "BalEnergy"
_LATE_FEED, _REGULATION = "rt_energy", 2340


@dataclass(frozen=True)
class DemoRun:
    story: str
    dag_id: str
    conf: Mapping[str, object]
    blocked: bool = False


class Story:
    """It ends with yesterday, so on the first of a month the open month is the one that has just ended."""

    def __init__(self, home: Home, today: date) -> None:
        self.home = home
        self.last = today - clock.DAY
        self.open_month = month_of(self.last)
        self.closed_month = month_of(self.open_month - clock.DAY)
        # If the month is old enough, a day that no scheduled run is due for: that run would turn red too.
        self.blocked = max(self.open_month, self.last - 2 * clock.DAY)
        self.repriced = self.last if self.last != self.blocked else self.last - clock.DAY
        self.remetered = self.closed_month.replace(day=12)
        self.left_off_the_bill = self.closed_month.replace(day=20)

    @property
    def missing_file(self) -> Path:
        return self.home.path / TO_UPLOAD / demo_data.file_name(_LATE_FEED, self.blocked)

    def runs(self) -> Iterator[DemoRun]:
        """Delivers each run's files just before it is due. The caller makes the run, and then asks for the next."""
        inbox, old = self.home.inbox, whole_month(OLD_DAYS.first)
        demo_data.deliver_reference(inbox)
        demo_data.deliver_month(inbox, OLD_DAYS.days())
        yield DemoRun(
            f"Three days of {old.first:%B %Y}, for the five older reports. That month is closed.",
            "settlement_backfill",
            {"first_date": str(old.first), "last_date": str(old.last), "finalize": True},
        )

        for period in (whole_month(self.closed_month), Period(self.open_month, self.last)):
            demo_data.deliver_month(inbox, [day for day in period.days() if day != self.blocked])
        yield DemoRun(
            f"A battery, a gas unit and a load, from {self.closed_month} to {self.last}.",
            "settlement_backfill",
            {"first_date": str(self.closed_month), "last_date": str(self.last)},
        )

        month = f"{self.closed_month:%Y-%m}"
        yield DemoRun(f"{self.closed_month:%B} closes.", "settlement_month_end", {"month": month})

        self._deliver_without_the_meter_file()
        self._correct("da_hrl_lmps", self.repriced, ("congestion_price_da", "total_lmp_da"), "6.40", version_nbr=2)
        self._correct("rt_energy", self.remetered, ("rt_energy_mwh",), "12.5")
        self._deliver_bill()
        demo_data.mark(self.home.path, self.last)
        yield DemoRun(
            f"The files of {self.blocked} come late and one short, with two corrections and a bill.",
            "settlement_daily",
            {"trade_date": str(self.blocked)},
            blocked=True,
        )

    def tour(self) -> list[tuple[str, str]]:
        """What there is to see, and the command that shows it."""
        row = f"--account KESTRL --item {_REGULATION} --id {BATTERY}"
        return [
            (f"{self.blocked} is blocked: the load's meter file is missing.", f"status {self.open_month:%Y-%m}"),
            (f"A day-ahead price of {self.repriced} was corrected.", f"diff {self.repriced}"),
            (
                f"A meter value of {self.remetered} changed after the close, and is billed as an adjustment.",
                f"statement {self.open_month:%Y-%m} --account TIDEWR",
            ),
            (f"The battery's bill for {self.closed_month:%B} lacks one day's regulation credit.", "variances"),
            ("Any amount leads back to its inputs.", f"explain {self.left_off_the_bill} {row} --ending 12:00"),
        ]

    def _deliver_without_the_meter_file(self) -> None:
        self.missing_file.parent.mkdir(exist_ok=True)
        demo_data.deliver_day(self.home.inbox, self.blocked)
        (self.home.inbox / self.missing_file.name).rename(self.missing_file)

    def _correct(self, feed: str, day: date, columns: tuple[str, ...], change: str, **others: object) -> None:
        """The load's row of the hour ending 18."""
        start = clock.occurrences(datetime.combine(day, time(17)))[0].isoformat()
        (row,) = (x for x in demo_data.day_feeds(day)[feed] if (x[TIME_HEADER], x["pnode_id"]) == (start, LOAD_NODE))
        changed = {column: Decimal(str(row[column])) + Decimal(change) for column in columns}
        demo_data.write(self.home.inbox / f"{feed}_{day:%Y%m%d}_corrected.csv", [{**row, **changed, **others}])

    def _deliver_bill(self) -> None:
        """Our own statement stands in for PJM's, less one day of one line."""
        with Store(self.home) as store, store.read() as tx:
            ours = statements.statement(tx, self.closed_month, accounts.with_ids(tx, [KESTREL])[KESTREL])
            entries = billing.billed(tx, self.closed_month, KESTREL)
            kept = (x for x in entries if (x.trade_date, x.line_item) != (self.left_off_the_bill, _REGULATION))
            bill = replace(ours, lines=statements.lines(kept, billing.names(tx, self.closed_month)))
        (self.home.inbox / f"bill_KESTRL_{self.closed_month:%Y%m}.csv").write_bytes(as_csv(bill))
