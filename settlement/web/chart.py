"""The geometry of a chart of each day's net amounts, stacked by kind. Floats here are pixels, never money."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.engine.declaration import LineItemKind
from settlement.market.calendar import whole_month
from settlement.reports import kind_of
from settlement.store.billing import Billed
from settlement.store.ledger_totals import DaySum
from settlement.workflow.billing.net_amounts import paid

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 1120, 280, 70, 14, 30
_MOST_STEPS = 5
_SHORT_FORMS = ((10**12, "T"), (10**9, "B"), (10**6, "M"), (10**3, "k"))


@dataclass(frozen=True)
class Bar:
    day: date
    kind: LineItemKind
    net: Decimal
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Chart:
    bars: list[Bar]
    kinds: list[LineItemKind]
    ticks: list[tuple[float, str]]
    days: list[tuple[float, int]]
    width: int = WIDTH
    height: int = HEIGHT
    left: int = LEFT


def chart(month: date, amounts: Iterable[DaySum | Billed]) -> Chart | None:
    """What the account pays stacks upwards, and what it receives downwards. A month of zeros has no chart."""
    nets = _by_day_and_kind(amounts)
    if not nets:
        return None
    reach: dict[tuple[date, bool], float] = defaultdict(float)
    tops = {}
    for (day, kind), net in nets.items():
        start = reach[day, net > 0]
        reach[day, net > 0] = start + float(net)
        tops[day, kind] = max(start, start + float(net))

    low, high = min(0.0, *reach.values()), max(0.0, *reach.values())
    size = 10 ** math.floor(math.log10((high - low) / 4))
    step = max(next(size * factor for factor in (1, 2, 5, 10) if (high - low) / (size * factor) <= _MOST_STEPS), 0.01)
    first, last = math.floor(low / step), math.ceil(high / step)
    days = whole_month(month).days()
    scale = (HEIGHT - TOP - BOTTOM) / ((last - first) * step)
    slot = (WIDTH - LEFT) / len(days)

    def y(value: float) -> float:
        return round(TOP + (last * step - value) * scale, 1)

    def x(day: date, part: float) -> float:
        return round(LEFT + (day.day - 1 + part) * slot, 1)

    bars = []
    for (day, kind), net in nets.items():
        height = round(max(float(abs(net)) * scale, 1), 1)
        bars.append(Bar(day, kind, net, x(day, 0.15), y(tops[day, kind]), round(slot * 0.7, 1), height))
    return Chart(
        bars,
        kinds=[kind for kind in LineItemKind if any(bar.kind is kind for bar in bars)],
        ticks=[(y(number * step), _short(number * step)) for number in range(first, last + 1)],
        days=[(x(day, 0.5), day.day) for day in days],
    )


def _by_day_and_kind(amounts: Iterable[DaySum | Billed]) -> dict[tuple[date, LineItemKind], Decimal]:
    """Returns the nets that are not zero. The kinds of each day are in the same order."""
    nets: dict[tuple[date, LineItemKind], Decimal] = defaultdict(Decimal)
    for each in amounts:
        nets[each.trade_date, kind_of(each.line_item)] += paid(each.line_item, each.amount)
    dates = sorted({day for day, _ in nets})
    return {(day, kind): nets[day, kind] for day in dates for kind in LineItemKind if nets[day, kind]}


def _short(value: float) -> str:
    """Writes 1,500,000 as 1.5M, so that a label of any size fits beside the axis."""
    for unit, letter in _SHORT_FORMS:
        if abs(value) >= unit:
            return f"{value / unit:.3g}{letter}"
    return f"{value:.3g}"
