"""Made-up portfolios of any size: one file for each feed, covering all the days."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from settlement.market import clock
from settlement.market.calendar import FIVE_MINUTES_BEGIN, Period

Columns = dict[str, object]

FTR_NODES = 500
FTR_CLASSES = np.array(["24h", "on_peak", "off_peak", "weekend_on_peak", "daily_off_peak"])


@dataclass(frozen=True)
class Portfolio:
    """Each unit has a node of its own. Registrations share them."""

    first: date
    days: int
    accounts: int = 10
    regulating: int = 0  # units, in every hour
    committed: int = 0  # units with operating reserves, in every hour
    responding: int = 0  # registrations with Tier 1 response in every five-minute interval
    on_event_days: int = 0  # registrations with load response and a Tier 1 event on every seventh day
    positions: int = 0  # generation and load, each at its own node, with day-ahead hours and five-minute meters
    ftrs: int = 0  # held for all the days, over FTR_NODES nodes, in the five classes in turn
    zones: int = 0  # each with a peak load and a rate for all the days
    priced: bool = True  # false for the FTRs alone, without their prices
    one_hour: bool = False  # of each day. The ledger is as large as with all hours, and far quicker to make
    priced_nodes: int = 0  # nodes with five-minute LMPs all day, in a file as wide as Data Miner's

    @property
    def period(self) -> Period:
        return Period(self.first, self.first + clock.DAY * (self.days - 1))

    @property
    def units(self) -> int:
        return max(self.regulating, self.committed)

    def write(self, inbox: Path) -> None:
        inbox.mkdir(parents=True, exist_ok=True)
        for feed, columns in (self._reference() | self._holdings()).items():
            _append(inbox / f"{feed}.csv", columns)
        for day in self.period.days():
            for feed, columns in _Day(self, day).feeds().items():
                _append(inbox / f"{feed}.csv", columns)

    def _reference(self) -> dict[str, Columns]:
        accounts, units = np.arange(1, self.accounts + 1), np.arange(1, self.units + 1)
        ids = np.arange(1, max(self.responding, self.on_event_days) + 1)
        names = {"customer_code": [f"A{n}" for n in accounts], "customer_name": [f"Account {n}" for n in accounts]}
        return {
            "accounts": {"customer_id": accounts, **names},
            "units": {"unit_id": units, "unit_name": [f"Unit {n}" for n in units], "pnode_id": units, "is_hydro": "N"},
            "unit_owners": {"unit_id": units, "customer_id": units % self.accounts + 1, "ownership_share": "1"},
            "registrations": {
                "registration_id": ids,
                "edc_account_number": [f"{n:010}" for n in ids],
                "end_use_customer": [f"Site {n}" for n in ids],
                "zone": "PECO",
                "pnode_id": ids % max(self.units, 1) + 1,
                "reserve_zone": "MAD",
                "csp_customer_id": ids % self.accounts + 1,
                "lse_customer_id": ids // 20 % self.accounts + 1,
            },
        }

    def _holdings(self) -> dict[str, Columns]:
        ftrs = np.arange(1, self.ftrs + 1)
        zones = [f"Z{number}" for number in range(self.zones)]
        dates = {"effective_from": str(self.period.first), "effective_to": str(self.period.last)}
        return {
            "ftrs": {
                "ftr_id": ftrs,
                "customer_id": ftrs % self.accounts + 1,
                "source_pnode_id": ftrs * 7 % FTR_NODES + 1,
                "sink_pnode_id": ftrs * 13 % (FTR_NODES - 1) + 1,
                "ftr_mw": (ftrs % 400 + 1) / 10,
                "class_type": FTR_CLASSES[ftrs // self.accounts % len(FTR_CLASSES)],
                **dates,
            },
            "peak_loads": {"zone": zones, "customer_id": "1", "peak_load_mw": "120.5", **dates},
            "transmission_rates": {"zone": zones, "nits_rate": "45000", **dates},
        }


class _Day:
    def __init__(self, portfolio: Portfolio, day: date) -> None:
        self.portfolio, self.day, self.random = portfolio, day, np.random.default_rng(day.toordinal())

    def rows(self, times: list[datetime], key: str, count: int, **ranges: tuple[float, float, int] | str) -> Columns:
        """For each time and ID. A column is a constant, or random from low to high with so many decimals."""
        columns: Columns = {"datetime_beginning_utc": np.repeat([time.isoformat() for time in times], count)}
        if key:
            columns[key] = np.tile(np.arange(1, count + 1), len(times))
        for name, span in ranges.items():
            columns[name] = (
                span if isinstance(span, str) else self.random.uniform(*span[:2], len(times) * count).round(span[2])
            )
        return columns

    def feeds(self) -> dict[str, Columns]:
        size, hours, price = self.portfolio, clock.intervals(self.day), (15, 120, 6)
        event_hours = hours[14:20]
        if size.one_hour:
            hours = event_hours = event_hours[:1]
        found = {
            "rt_hrl_lmps": self.rows(hours, "pnode_id", size.units, total_lmp_rt=price),
            "da_hrl_lmps": self.rows(hours, "pnode_id", size.units * bool(size.committed), total_lmp_da=price),
            "regulation_prices": self.rows(hours, "", bool(size.regulating), rmcp=(5, 60, 2)),
            "regulation": self.rows(
                hours, "unit_id", size.regulating, assigned_mwh=(1, 40, 1), self_scheduled_mwh=(0, 15, 1),
                offer_price=(0, 30, 2), lost_opportunity_cost=(0, 900, 2), bias_factor=(-1, 1, 4),
                rt_lmp_desired_mwh=(20, 300, 3),
            ),
            "unit_hours": self.rows(
                hours, "unit_id", size.committed, segment_id="1", da_scheduled_mwh=(40, 95, 1),
                rt_generation_mwh=(40, 95, 3), da_energy_offer=(2000, 9000, 2), rt_energy_offer=(2000, 9000, 2),
                da_no_load_cost="410.5", rt_no_load_cost="410.5", dispatch_rate=(20, 120, 2),
                synch_reserve_revenue=(0, 50, 2),
            ),
        }  # fmt: skip
        if size.responding:
            assert self.day >= FIVE_MINUTES_BEGIN
            intervals = clock.intervals(self.day, clock.FIVE_MINUTES)
            found["reserve_prices"] = self.rows(
                intervals, "", 1, reserve_zone="MAD", srmcp=(5, 60, 2), nsrmcp=(1, 9, 2)
            )
            found["tier1_response"] = self.rows(intervals, "registration_id", size.responding, response_mw=(0.5, 6, 3))
        if size.positions:
            found |= self.energy(hours)
        if size.ftrs and size.priced:
            found["da_hrl_lmps"] = self.lmps(hours, "da", FTR_NODES)
        if size.priced_nodes:
            intervals = clock.intervals(self.day, clock.FIVE_MINUTES)
            labels = [f"{clock.eastern(start):%m/%d/%Y %I:%M:%S %p}" for start in intervals]
            eastern = {"datetime_beginning_ept": np.repeat(labels, size.priced_nodes)}
            found["rt_fivemin_hrl_lmps"] = eastern | self.rows(
                intervals, "pnode_id", size.priced_nodes, pnode_name="MILLCREK138 KV  T1", voltage="138 KV",
                equipment="T1", type="LOAD", zone="PECO", system_energy_price_rt="41.25", total_lmp_rt=price,
                congestion_price_rt="-1.234567", marginal_loss_price_rt="0.123456", row_is_current="True", version_nbr="1",
            )  # fmt: skip
        if size.on_event_days and self.day.day % 7 == 0:
            found |= self.event_day(event_hours)
        return found

    def lmps(self, times: list[datetime], market: str, nodes: int) -> Columns:
        spans = {"total_lmp": (15, 120, 6), "congestion_price": (-9, 9, 6), "marginal_loss_price": (-2, 2, 6)}
        return self.rows(times, "pnode_id", nodes, **{f"{name}_{market}": span for name, span in spans.items()})

    def energy(self, hours: list[datetime]) -> dict[str, Columns]:
        size, intervals = self.portfolio, clock.intervals(self.day, clock.FIVE_MINUTES)
        assert self.day >= FIVE_MINUTES_BEGIN

        def held(times: list[datetime], quantity: str) -> Columns:
            rows = self.rows(times, "pnode_id", size.positions, **{quantity: (5, 200, 3)})
            nodes = np.asarray(rows["pnode_id"])
            return rows | {
                "customer_id": nodes % size.accounts + 1,
                "position": np.where(nodes % 2, "generation", "load"),
            }

        return {
            "da_energy": held(hours, "da_energy_mwh"),
            "rt_energy_fivemin": held(intervals, "rt_energy_mw"),
            "da_hrl_lmps": self.lmps(hours, "da", size.positions),
            "rt_fivemin_hrl_lmps": self.lmps(intervals, "rt", size.positions),
        }

    def event_day(self, hours: list[datetime]) -> dict[str, Columns]:
        size = self.portfolio
        start, end = (clock.eastern(hours[0] + timedelta(minutes=minutes)).isoformat() for minutes in (2, 14))
        during = [hours[0] + clock.FIVE_MINUTES * number for number in range(3)]
        return {
            "load_response": self.rows(
                hours, "registration_id", size.on_event_days, program="economic", da_mwh=(0, 1, 3), da_retail_rate="40",
                rt_retail_rate="40", cbl_kwh=(3000, 5000, 0), metered_kwh=(500, 1500, 0), loss_factor="1.05",
                edc_loss_deration_factor="0.02",
            ),
            "tier1_response": self.rows(
                hours[:1], "registration_id", size.on_event_days, response_mw=(0.5, 6, 3), event_start_ept=start,
                event_end_ept=end,
            ),
            "rt_fivemin_hrl_lmps": self.rows(during, "pnode_id", size.units, total_lmp_rt=(100, 300, 6)),
            "emergency_totals": self.rows(
                hours, "", 1, total_energy_credits=(1e5, 2e5, 2), total_make_whole_credits="0", total_positive_balance="90000"
            ),
            "net_interchange": self.rows(
                hours, "customer_id", size.accounts, da_net_interchange_mwh="100", rt_net_interchange_mwh=(90, 150, 3)
            ),
        }  # fmt: skip


def _append(path: Path, columns: Columns) -> None:
    size = len(next(iter(columns.values())))  # type: ignore[arg-type]
    if size:
        table = pa.table({name: pa.repeat(x, size) if isinstance(x, str) else x for name, x in columns.items()})
        with path.open("ab") as file:
            if not file.tell():
                file.write(f"{','.join(columns)}\n".encode())
            arrow_csv.write_csv(table, file, arrow_csv.WriteOptions(include_header=False, quoting_style="none"))
