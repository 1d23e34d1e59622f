"""A made-up day under today's rules, for a battery, a gas unit and a load."""

import math
from collections.abc import Iterator
from datetime import date, datetime
from itertools import chain
from random import Random

from settlement.market import clock
from settlement.reports import regulation_performance, reserves

DemoRow = dict[str, object]

LAUREL, TIDEWATER, KESTREL = 2101, 2102, 2104
GAS_UNIT, BATTERY = 81010004, 81010005
GAS_NODE, BATTERY_NODE, LOAD_NODE = 61006, 61004, 61005
# Congestion and losses, as parts of the energy price. Congestion is that of a peak hour.
_NODES = {GAS_NODE: (-0.07, -0.015), BATTERY_NODE: (0.12, 0.01), LOAD_NODE: (0.09, 0.025)}
_RESERVES = ((GAS_UNIT, "synchronized", 25), (GAS_UNIT, "secondary", 15), (BATTERY, "synchronized", 10))  # MW
_HISTORICAL_MILEAGE = date(2025, 10, 1)  # from then, the mileage ratio is near 1 for every unit


def rows(day: date) -> Iterator[tuple[str, datetime, DemoRow]]:
    """Each with its feed and time. The day is one of five-minute settlement."""
    made_up = _FiveMinuteDay(day)
    parts = [made_up.prices(), made_up.energy(), made_up.regulation()]
    return chain(*parts, made_up.reserves() if day >= reserves.BEGIN else ())


def _hump(at: float, middle: float, width: float) -> float:
    return math.exp(-(((at - middle) / width) ** 2))


def _twelfths(hour: datetime) -> list[datetime]:
    return [hour + clock.FIVE_MINUTES * number for number in range(12)]


class _FiveMinuteDay:
    def __init__(self, day: date) -> None:
        self.day, self.random = day, Random(day.toordinal())
        self.hours = clock.intervals(day)
        # Spells of weather last some days, and demand is highest in January and July.
        weather = sum(Random(day.toordinal() - ago).uniform(-1, 1) for ago in range(4)) / 4
        season = math.cos((day.timetuple().tm_yday - 20) / 365 * 2 * math.pi)  # 1 in winter, -1 in summer
        level = 1 + 0.16 * weather + 0.1 * season**2 - 0.06 * (day.weekday() > 4)
        self.demand: dict[datetime, float] = {}  # about 1
        for hour in self.hours:
            at = clock.eastern(hour).hour
            shape = 0.08 * (1 + season) * _hump(at, 7, 2) + 0.2 * _hump(at, 18, 3) + 0.12 * _hump(at, 14, 7)
            self.demand[hour] = level * (0.8 + shape)
        self.price = {hour: self.about(16 + 24 * demand**4, 0.04) for hour, demand in self.demand.items()}
        ranked = sorted(self.hours, key=self.price.__getitem__)
        self.battery = dict.fromkeys(ranked[:4], -46.0) | dict.fromkeys(ranked[-4:], 40.0)  # 87% comes back
        self.gas = {hour: 320.0 if price > 34 else 180.0 for hour, price in self.price.items()}

    def about(self, value: float, spread: float) -> float:
        return value * self.random.uniform(1 - spread, 1 + spread)

    def prices(self) -> Iterator[tuple[str, datetime, DemoRow]]:
        for hour in self.hours:
            yield from self.lmps("da_hrl_lmps", "da", hour, self.price[hour], self.demand[hour])
            level = self.about(self.price[hour], 0.18)
            for start in _twelfths(hour):
                spike = self.random.uniform(2, 4) if self.random.random() < 0.01 else 1
                yield from self.lmps(
                    "rt_fivemin_hrl_lmps", "rt", start, self.about(level, 0.08) * spike, self.demand[hour]
                )

    def lmps(
        self, feed: str, market: str, start: datetime, energy: float, demand: float
    ) -> Iterator[tuple[str, datetime, DemoRow]]:
        tight = self.about(max(demand - 0.85, 0) * 4, 0.3)
        for node, (congestion, loss) in _NODES.items():
            parts = {
                f"system_energy_price_{market}": round(energy, 2),
                f"congestion_price_{market}": round(energy * congestion * tight, 2) + 0.0,
                f"marginal_loss_price_{market}": round(energy * loss, 2),
            }
            total = {f"total_lmp_{market}": sum(parts.values())}
            yield feed, start, {"pnode_id": node, **parts, **total, "row_is_current": True, "version_nbr": 1}

    def energy(self) -> Iterator[tuple[str, datetime, DemoRow]]:
        forecast_error = self.about(1, 0.03)
        for hour in self.hours:
            load: DemoRow = {"customer_id": TIDEWATER, "pnode_id": LOAD_NODE, "position": "load"}
            used = 190 * self.demand[hour]
            yield "da_energy", hour, {**load, "da_energy_mwh": round(used * forecast_error)}
            yield "rt_energy", hour, {**load, "rt_energy_mwh": self.about(used, 0.03)}
            for customer, node, plan in ((LAUREL, GAS_NODE, self.gas), (KESTREL, BATTERY_NODE, self.battery)):
                if hour in plan:
                    unit: DemoRow = {"customer_id": customer, "pnode_id": node, "position": "generation"}
                    yield "da_energy", hour, {**unit, "da_energy_mwh": plan[hour]}
                    output = self.about(plan[hour], 0.05)
                    for start in _twelfths(hour):
                        yield "rt_energy_fivemin", start, {**unit, "rt_energy_mw": self.about(output, 0.01)}

    def regulation(self) -> Iterator[tuple[str, datetime, DemoRow]]:
        """The battery regulates whenever it neither charges nor discharges."""
        products = ("up", "down") if self.day >= regulation_performance.SPLIT else ("both",)
        for hour in self.hours:
            for product in products:
                level = self.about(0.75 * self.price[hour] / len(products), 0.4)
                score = self.random.uniform(0.88, 0.98)
                for start in _twelfths(hour):
                    prices = {
                        "capability_clearing_price": self.about(level, 0.25),
                        "performance_clearing_price": self.about(1.4 / len(products), 0.6),
                    }
                    yield "reg_prices", start, {"product": product, **prices}
                    if hour not in self.battery:
                        row: DemoRow = {
                            "unit_id": BATTERY,
                            "product": product,
                            "assigned_mw": 25,
                            "self_scheduled_mw": 0,
                            "performance_score": score,
                            "mileage_ratio": self.about(1 if self.day >= _HISTORICAL_MILEAGE else 5, 0.3),
                            "total_offer_price": 4,
                        }
                        yield "regulation_performance", start, row

    def reserves(self) -> Iterator[tuple[str, datetime, DemoRow]]:
        for hour in self.hours:
            for locale, service, part in (("PJM_RTO", "SR", 0.2), ("MAD", "SR", 0.24), ("PJM_RTO", "30MIN", 0.02)):
                market: DemoRow = {"locale": locale, "service": service}
                level = part * max(self.price[hour] - 22, 1)
                yield "da_reserve_market_results", hour, {**market, "mcp": self.about(level, 0.2)}
                for start in _twelfths(hour):
                    yield "reserve_market_results", start, {**market, "mcp": self.about(level, 0.7)}
            for unit, product, megawatts in _RESERVES:
                if unit == GAS_UNIT or hour not in self.battery:
                    award: DemoRow = {"unit_id": unit, "product": product}
                    yield "da_reserves", hour, {**award, "da_reserve_mw": megawatts}
                    held = megawatts + self.random.choice((-5, 0, 0, 0, 5, 5))
                    for start in _twelfths(hour):
                        yield "rt_reserves", start, {**award, "rt_reserve_mw": held}
