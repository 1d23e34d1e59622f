"""A made-up day for the five reports that have a format document: regulating units and demand response."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain
from random import Random

from settlement.local.demo_today import DemoRow, TimedRow, hump, twelfths
from settlement.market import clock
from settlement.reports.load_response import ORDER_745
from settlement.reports.tier1 import SHORTAGE_PRICING

NODES = {61001: 1.06, 61002: 0.97, 61003: 1.01}
REGISTRATIONS = {44001: 2400, 44002: 9800, 44003: 1500}  # baseline, kWh
COMBINED_CYCLE, HYDRO, TURBINE = 81010001, 81010002, 81010003


def rows(day: date) -> Iterator[TimedRow]:
    """Makes up the rows of a day before five-minute settlement."""
    made_up = _HourlyDay(day)
    return chain(made_up.prices(), made_up.generation(), made_up.demand_response(), made_up.emergency())


class _HourlyDay:
    def __init__(self, day: date) -> None:
        self.day = day
        self.random = Random(day.toordinal())
        self.hours = {clock.eastern(start).hour: start for start in clock.intervals(day)}
        self.event_hour = self.hours[14]  # of a synchronized reserve event
        self.event = self.event_hour + timedelta(minutes=self.random.randrange(5, 30))

    def about(self, value: float, spread: float = 0.1) -> float:
        return value * self.random.uniform(1 - spread, 1 + spread)

    def prices(self) -> Iterator[TimedRow]:
        for start in clock.intervals(self.day):
            hour = clock.eastern(start).hour
            level = 27 + 18 * hump(hour, middle=8, width=2) + 75 * hump(hour, middle=17, width=2.5)
            yield "regulation_prices", start, {"rmcp": self.about(9 + level / 5, 0.3)}
            for node, factor in NODES.items():
                key = {"pnode_id": node, "row_is_current": True, "version_nbr": 1}
                yield "da_hrl_lmps", start, {**key, "total_lmp_da": self.about(level * factor, 0.05)}
                yield "rt_hrl_lmps", start, {**key, "total_lmp_rt": self.about(level * factor, 0.2)}
        for start in twelfths(self.event_hour):
            for node, factor in NODES.items():
                yield "rt_fivemin_hrl_lmps", start, {"pnode_id": node, "total_lmp_rt": self.about(95 * factor, 0.3)}
        if self.day >= SHORTAGE_PRICING:
            for zone in ("MAD", "RTO"):
                yield "reserve_prices", self.event_hour, {"reserve_zone": zone, "srmcp": self.about(14), "nsrmcp": 0}

    def generation(self) -> Iterator[TimedRow]:
        for hour in range(6, 22):
            start = self.hours[hour]
            for unit, assigned, own, offer in ((COMBINED_CYCLE, 25, 0, 11.5), (HYDRO, 8, 12, 2.25)):
                costs = {"offer_price": offer, "lost_opportunity_cost": self.about(assigned * 9.0, 0.9)}
                megawatts = {"assigned_mwh": self.about(assigned), "self_scheduled_mwh": own}
                yield "regulation", start, {"unit_id": unit, **megawatts, **costs}
            startup = 18500 if hour == 6 else 0
            yield (
                "unit_hours",
                start,
                self.unit_hour(COMBINED_CYCLE, scheduled=240, offer=52, segment=1, startup=startup),
            )
            if hour in (7, 8, 20, 21):  # the turbine is called twice, for two hours
                segment = 1 if hour < 12 else 2
                startup = 2400 if hour in (7, 20) else 0
                yield (
                    "unit_hours",
                    start,
                    self.unit_hour(TURBINE, scheduled=0, offer=88, segment=segment, startup=startup),
                )

    def unit_hour(self, unit: int, scheduled: int, offer: int, segment: int, startup: int) -> DemoRow:
        generated = self.about(scheduled or 45, 0.06)
        return {
            "unit_id": unit,
            "segment_id": segment,
            "da_scheduled_mwh": scheduled,
            "da_energy_offer": scheduled * offer,
            "da_startup_cost": startup if scheduled else 0,
            "rt_generation_mwh": generated,
            "rt_energy_offer": generated * offer,
            "rt_no_load_cost": 310,
            "rt_startup_cost": startup,
            "synch_reserve_revenue": self.about(40.0, 1),
        }

    def demand_response(self) -> Iterator[TimedRow]:
        end = self.event + timedelta(minutes=12)
        event = {"event_start_ept": clock.eastern(self.event), "event_end_ept": clock.eastern(end)}
        for registration, baseline in REGISTRATIONS.items():
            response = {"response_mw": self.about(baseline / 2500)}
            yield "tier1_response", self.event_hour, {"registration_id": registration, **response, **event}
            if self.day >= ORDER_745:
                continue
            for hour in (16, 17, 18):
                row: DemoRow = {
                    "registration_id": registration,
                    "program": "emergency" if hour == 18 else "economic",
                    "da_mwh": 0 if hour == 18 else baseline / 4000,
                    "da_retail_rate": 62,
                    "rt_retail_rate": 62,
                    "cbl_kwh": baseline,
                    "metered_kwh": self.about(baseline * 0.5),
                    "loss_factor": "1.0542",
                    "edc_loss_deration_factor": "0.0213",
                }
                yield "load_response", self.hours[hour], row

    def emergency(self) -> Iterator[TimedRow]:
        start = self.hours[18]
        credits = {"total_energy_credits": self.about(182_000), "total_make_whole_credits": self.about(415_000)}
        yield "emergency_totals", start, {**credits, "total_positive_balance": self.about(5200.0)}
        used = {"da_net_interchange_mwh": 840, "rt_net_interchange_mwh": self.about(880.0, 0.02)}
        yield "net_interchange", start, {"customer_id": 2102, **used}
