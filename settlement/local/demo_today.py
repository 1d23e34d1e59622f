"""A made-up day under today's rules, for a battery, a gas unit, and a load with a purchase."""

import math
from collections.abc import Iterator
from datetime import date, datetime
from random import Random

from settlement.market import clock
from settlement.reports import regulation_performance, reserves

DemoRow = dict[str, object]
TimedRow = tuple[str, datetime, DemoRow]  # with its feed and the start of its interval

LAUREL, TIDEWATER, KESTREL = 2101, 2102, 2104
GAS_UNIT, BATTERY = 81010004, 81010005
GAS_NODE, BATTERY_NODE, LOAD_NODE = 61006, 61004, 61005
# Congestion and losses, as parts of the energy price. Congestion is that of a peak hour.
_NODES = {GAS_NODE: (-0.07, -0.015), BATTERY_NODE: (0.12, 0.01), LOAD_NODE: (0.09, 0.025)}
_RESERVES = ((GAS_UNIT, "synchronized", 25), (GAS_UNIT, "secondary", 15), (BATTERY, "synchronized", 10))  # MW
_HISTORICAL_MILEAGE = date(2025, 10, 1)  # from then, the mileage ratio is near 1 for every unit
_PURCHASE_MW = 50


def rows(day: date) -> Iterator[TimedRow]:
    """Makes up the rows of a day of five-minute settlement."""
    made_up = _FiveMinuteDay(day)
    yield from made_up.prices()
    yield from made_up.energy()
    yield from made_up.regulation()
    if day >= reserves.BEGIN:
        yield from made_up.reserves()
    yield from made_up.purchase()


def hump(at: float, middle: float, width: float) -> float:
    """A bell curve that is 1 at its middle."""
    return math.exp(-(((at - middle) / width) ** 2))


def twelfths(hour: datetime) -> list[datetime]:
    return [hour + clock.FIVE_MINUTES * number for number in range(12)]


def _demand(day: date) -> dict[datetime, float]:
    """Returns each hour's demand, where 1 is usual. Weather lasts some days, and January and July are highest."""
    weather = sum(Random(day.toordinal() - ago).uniform(-1, 1) for ago in range(4)) / 4
    season = math.cos((day.timetuple().tm_yday - 20) / 365 * 2 * math.pi)  # 1 in winter, -1 in summer
    weekend_drop = 0.06 if day.weekday() > 4 else 0
    level = 1 + 0.16 * weather + 0.1 * season**2 - weekend_drop
    demand = {}
    for hour in clock.intervals(day):
        at = clock.eastern(hour).hour
        morning = 0.08 * (1 + season) * hump(at, middle=7, width=2)
        daytime = 0.12 * hump(at, middle=14, width=7)
        evening = 0.2 * hump(at, middle=18, width=3)
        demand[hour] = level * (0.8 + morning + daytime + evening)
    return demand


class _FiveMinuteDay:
    def __init__(self, day: date) -> None:
        self.day = day
        self.random = Random(day.toordinal())
        self.hours = clock.intervals(day)
        self.demand = _demand(day)
        self.price = {hour: self.about(16 + 24 * demand**4, 0.04) for hour, demand in self.demand.items()}
        cheapest_first = sorted(self.hours, key=lambda hour: self.price[hour])
        charging = dict.fromkeys(cheapest_first[:4], -46.0)
        discharging = dict.fromkeys(cheapest_first[-4:], 40.0)  # 87% comes back
        self.battery = charging | discharging
        self.gas = {hour: 320.0 if price > 34 else 180.0 for hour, price in self.price.items()}

    def about(self, value: float, spread: float) -> float:
        return value * self.random.uniform(1 - spread, 1 + spread)

    def prices(self) -> Iterator[TimedRow]:
        for hour in self.hours:
            demand = self.demand[hour]
            yield from self.lmps("da_hrl_lmps", "da", hour, self.price[hour], demand)
            level = self.about(self.price[hour], 0.18)
            for start in twelfths(hour):
                spike = self.random.uniform(2, 4) if self.random.random() < 0.01 else 1
                energy = self.about(level, 0.08) * spike
                yield from self.lmps("rt_fivemin_hrl_lmps", "rt", start, energy, demand)

    def lmps(self, feed: str, market: str, start: datetime, energy: float, demand: float) -> Iterator[TimedRow]:
        tightness = self.about(max(demand - 0.85, 0) * 4, 0.3)
        for node, (congestion, loss) in _NODES.items():
            parts = {
                f"system_energy_price_{market}": round(energy, 2),
                f"congestion_price_{market}": round(energy * congestion * tightness, 2) + 0.0,  # never -0.00
                f"marginal_loss_price_{market}": round(energy * loss, 2),
            }
            total = {f"total_lmp_{market}": sum(parts.values())}
            yield feed, start, {"pnode_id": node, **parts, **total, "row_is_current": True, "version_nbr": 1}

    def energy(self) -> Iterator[TimedRow]:
        forecast_error = self.about(1, 0.03)
        load: DemoRow = {"customer_id": TIDEWATER, "pnode_id": LOAD_NODE, "position": "load"}
        for hour in self.hours:
            used = 190 * self.demand[hour]
            yield "da_energy", hour, {**load, "da_energy_mwh": round(used * forecast_error)}
            yield "rt_energy", hour, {**load, "rt_energy_mwh": self.about(used, 0.03)}
            yield from self.generation(LAUREL, GAS_NODE, hour, self.gas[hour])
            if hour in self.battery:
                yield from self.generation(KESTREL, BATTERY_NODE, hour, self.battery[hour])

    def generation(self, customer: int, node: int, hour: datetime, scheduled: float) -> Iterator[TimedRow]:
        position: DemoRow = {"customer_id": customer, "pnode_id": node, "position": "generation"}
        yield "da_energy", hour, {**position, "da_energy_mwh": scheduled}
        output = self.about(scheduled, 0.05)
        for start in twelfths(hour):
            yield "rt_energy_fivemin", start, {**position, "rt_energy_mw": self.about(output, 0.01)}

    def purchase(self) -> Iterator[TimedRow]:
        """The load buys a block from the gas unit's owner. In one hour of each day, less is delivered."""
        short_hour = self.random.choice(self.hours)
        for hour in self.hours:
            schedule: DemoRow = {
                "transaction_id": "BLOCK-1",
                "source_pnode_id": GAS_NODE,
                "sink_pnode_id": LOAD_NODE,
                "da_mwh": _PURCHASE_MW,
                "rt_mwh": _PURCHASE_MW - 10 if hour == short_hour else _PURCHASE_MW,
            }
            yield "transactions", hour, {"customer_id": TIDEWATER, "kind": "purchase", **schedule}
            yield "transactions", hour, {"customer_id": LAUREL, "kind": "sale", **schedule}

    def regulation(self) -> Iterator[TimedRow]:
        """The battery regulates whenever it neither charges nor discharges."""
        products = ("up", "down") if self.day >= regulation_performance.SPLIT else ("both",)
        for hour in self.hours:
            for product in products:
                level = self.about(0.75 * self.price[hour] / len(products), 0.4)
                score = self.random.uniform(0.88, 0.98)
                for start in twelfths(hour):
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

    def reserves(self) -> Iterator[TimedRow]:
        for hour in self.hours:
            for locale, service, part in (("PJM_RTO", "SR", 0.2), ("MAD", "SR", 0.24), ("PJM_RTO", "30MIN", 0.02)):
                market: DemoRow = {"locale": locale, "service": service}
                level = part * max(self.price[hour] - 22, 1)
                yield "da_reserve_market_results", hour, {**market, "mcp": self.about(level, 0.2)}
                for start in twelfths(hour):
                    yield "reserve_market_results", start, {**market, "mcp": self.about(level, 0.7)}
            for unit, product, megawatts in _RESERVES:
                if unit == GAS_UNIT or hour not in self.battery:
                    award: DemoRow = {"unit_id": unit, "product": product}
                    yield "da_reserves", hour, {**award, "da_reserve_mw": megawatts}
                    held = megawatts + self.random.choice((-5, 0, 0, 0, 5, 5))
                    for start in twelfths(hour):
                        yield "rt_reserves", start, {**award, "rt_reserve_mw": held}
