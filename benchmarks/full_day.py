"""A trade date on which each of today's eleven reports has activity."""

from tests.support.books import CASES, Books

DAY = "2026-06-15"
REPORTS = 11

_REAL_TIME_PURCHASE = (
    "datetime_beginning_utc,customer_id,transaction_id,kind,source_pnode_id,sink_pnode_id,da_mwh,rt_mwh\n"
    f"{DAY}T18:00:00,102,C,purchase,7001,7002,25,20\n"
)
_SINK_PRICES = "datetime_beginning_utc,pnode_id,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt\n" + "".join(
    f"{DAY}T18:{minute:02}:00,7002,66,4,2\n" for minute in range(0, 60, 5)
)
METER = CASES / "worked-battery" / "inbox" / "rt_energy.csv"  # without it, BalEnergy alone is blocked


def deliver(books: Books, *, with_meter: bool = True) -> None:
    """Puts the worked load, the worked battery and a real-time purchase in the inbox. The later file's rows count."""
    for number, case in enumerate(("worked-load", "worked-battery")):
        for path in sorted((CASES / case / "inbox").iterdir()):
            if with_meter or path != METER:
                # Holdings end with June, or they would put the day of Airflow's scheduled run out of date.
                books.deliver(f"{number}_{path.name}", path.read_text().replace("2027-05-31", "2026-06-30"))
    books.deliver("purchase.csv", _REAL_TIME_PURCHASE)
    books.deliver("sink_prices.csv", _SINK_PRICES)
