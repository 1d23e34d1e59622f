"""The geometry of a stacked bar chart of daily amounts. Floats here are pixels, never money."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from settlement.engine.declaration import is_charge
from settlement.store.billing import Billed

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 1100, 280, 70, 12, 26


@dataclass(frozen=True)
class Bar:
    entry: Billed
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Chart:
    bars: list[Bar]
    ticks: list[tuple[float, str]]
    days: list[tuple[float, int]]
    width: int = WIDTH
    height: int = HEIGHT
    left: int = LEFT


def chart(days: Sequence[date], entries: Sequence[Billed]) -> Chart:
    """What the account receives stacks upwards, and what it pays downwards."""
    reach: dict[tuple[date, bool], float] = {}
    spans = []
    for entry in entries:
        value = float(-entry.amount if is_charge(entry.line_item) else entry.amount)
        start = reach.get((entry.trade_date, value > 0), 0.0)
        reach[entry.trade_date, value > 0] = start + value
        spans.append((entry, max(start, start + value), abs(value)))
    low, high = min(0.0, *reach.values()), max(0.0, *reach.values())
    size = 10 ** math.floor(math.log10((high - low) / 4))
    step = next(size * factor for factor in (1, 2, 5, 10) if (high - low) / (size * factor) <= 5)
    first, last = math.floor(low / step), math.ceil(high / step)
    scale, slot = (HEIGHT - TOP - BOTTOM) / ((last - first) * step), (WIDTH - LEFT) / len(days)

    def y(value: float) -> float:
        return round(TOP + (last * step - value) * scale, 1)

    def x(day: date, part: float) -> float:
        return round(LEFT + (day.day - 1 + part) * slot, 1)

    return Chart(
        [
            Bar(entry, x(entry.trade_date, 0.15), y(top), round(slot * 0.7, 1), round(max(tall * scale, 1), 1))
            for entry, top, tall in spans
        ],
        [(y(n * step), f"{n * step:,.{0 if step >= 1 else 3}f}") for n in range(first, last + 1)],
        [(x(day, 0.5), day.day) for day in days],
    )
