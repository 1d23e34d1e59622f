"""Rows for transmission, capacity, FTRs and transactions, beside those of `market`."""

from tests.support.books import CASES

LOAD = CASES / "worked-load"
JUNE = "2026-06-01,2026-06-30"
HEADERS = {
    "peak_loads": "customer_id,zone,peak_load_mw",
    "transmission_rates": "zone,nits_rate,enhancement_rate,reactive_rate,black_start_rate",
    "capacity_obligations": "customer_id,zone,ucap_obligation_mw",
    "capacity_prices": "zone,capacity_price,ctr_credit_rate",
    "capacity_commitments": "unit_id,auction,cleared_mw,clearing_price",
    "ftrs": "customer_id,ftr_id,source_pnode_id,sink_pnode_id,ftr_mw,trade_type,hedge_type,class_type",
}
TRANSACTIONS = "customer_id,transaction_id,kind,source_pnode_id,sink_pnode_id,da_mwh,rt_mwh"


def hold(books, feed, *rows, days=JUNE):
    """Each row for this range of days."""
    lines = "".join(f"{days},{row}\n" for row in rows)
    name = f"{feed}_{len([*books.inbox.iterdir()])}.csv"
    return books.deliver(name, f"effective_from,effective_to,{HEADERS[feed]}\n{lines}")
