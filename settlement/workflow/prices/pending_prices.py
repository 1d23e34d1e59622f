"""The prices that Data Miner was asked for before PJM had posted them. A day that lacks only those waits for them."""

from collections.abc import Collection, Mapping
from datetime import date, datetime

from settlement.market import clock
from settlement.market.calendar import Period
from settlement.store import days, facts
from settlement.store.database import Store, Tx

Prices = tuple[str, date]  # a feed and a trade date

_FACT = "awaited prices"
# Only a fetch can tell that prices are overdue, and the daily run may be a day away. If none comes, the wait ends anyway.
_UNASKED = clock.DAY


def _known(tx: Tx) -> dict[Prices, datetime]:
    return {(feed, date.fromisoformat(day)): datetime.fromisoformat(end) for feed, day, end in facts.get(tx, _FACT, [])}


def until(tx: Tx, lacking: Collection[Prices]) -> datetime | None:
    """When the wait ends, if all of these are awaited."""
    known = _known(tx) if lacking else {}
    end = min((known.get(prices, datetime.min) for prices in lacking), default=datetime.min)
    return end if end > clock.now() else None


def in_words(lacking: Collection[Prices]) -> str:
    named = ", ".join(f"{feed} of {day}" for feed, day in sorted(lacking))
    return f"PJM has not yet published {named}. The first run that gets those prices settles it."


def note(store: Store, period: Period, overdue: Mapping[Prices, datetime]) -> None:
    """After a fetch of the period: what is still to come, and when each will be overdue."""

    def after(known: dict[Prices, datetime]) -> dict[Prices, datetime]:
        others = {prices: end for prices, end in known.items() if prices[1] not in period and end > clock.now()}
        return others | {prices: moment + _UNASKED for prices, moment in overdue.items()}

    with store.read() as tx:
        if after(known := _known(tx)) == known:
            return
    with store.write() as tx:
        now = after(known := _known(tx))
        facts.put(tx, _FACT, [[feed, day.isoformat(), end.isoformat()] for (feed, day), end in now.items()])
        waiting = {days.DayKey(report.abbreviation, day) for report, day in days.waiting(tx)}
        for feed, day in (prices for prices, end in known.items() if now.get(prices) != end):
            days.mark_out_of_date(tx, waiting.intersection(days.readers(tx, feed, [day])))
