"""Rows for the energy, regulation and reserve reports. ALDER owns unit 9001, which is at node 7001 in the zone MAD."""

from tests.support.books import ACCOUNTS, CASES, OWNERS

BATTERY = CASES / "worked-battery"
TODAY = "2026-06-15"
UNITS = "unit_id,unit_name,pnode_id,is_hydro,reserve_zone\n"
LMP = "pnode_id,total_lmp_{0},congestion_price_{0},marginal_loss_price_{0}"
HEADERS = {
    "da_energy": "customer_id,pnode_id,position,da_energy_mwh",
    "rt_energy": "customer_id,pnode_id,position,rt_energy_mwh",
    "rt_energy_fivemin": "customer_id,pnode_id,position,rt_energy_mw",
    "da_hrl_lmps": LMP.format("da"),
    "rt_hrl_lmps": LMP.format("rt"),
    "rt_fivemin_hrl_lmps": LMP.format("rt"),
    "regulation": "unit_id,assigned_mwh,self_scheduled_mwh,offer_price,lost_opportunity_cost",
    "regulation_performance": "unit_id,assigned_mw,self_scheduled_mw,performance_score,mileage_ratio",
    "regulation_prices": "rmcp",
    "reg_zone_prelim_bill": "rmccp,rmpcp",
    "reg_prices": "capability_clearing_price,performance_clearing_price",
    "da_reserves": "unit_id,product,da_reserve_mw",
    "rt_reserves": "unit_id,product,rt_reserve_mw,shortfall_mw",
    "da_reserve_market_results": "locale,service,mcp",
    "reserve_market_results": "locale,service,mcp,reg_ccp,reg_pcp",
}
TWELVE = range(0, 60, 5)


def with_a_unit(books):
    books.deliver("accounts.csv", ACCOUNTS + "101,ALDER,Alder\n")
    books.deliver("units.csv", UNITS + "9001,Storage,7001,N,MAD\n9002,Other,7001,N,RTO\n")
    books.deliver("unit_owners.csv", OWNERS + "9001,101,1\n9002,101,1\n")
    return books


def send(books, feed, *rows, day=TODAY, at=(0,), hour=18, header=None, name=None):
    """Each row at each of these minutes past a UTC hour."""
    lines = [f"{day}T{hour:02}:{minute:02}:00,{row}\n" for minute in at for row in rows]
    name = name or f"{feed}_{len([*books.inbox.iterdir()])}.csv"
    return books.deliver(name, f"datetime_beginning_utc,{header or HEADERS[feed]}\n{''.join(lines)}")


def billed(books, day=TODAY):
    """ALDER's amounts other than 0."""
    return {item: amount for item, amount in books.bill("ALDER", str(day)[:7]).items() if amount != "0.00"}


def blocked(books, report, day=TODAY):
    """Runs the day. Returns why the report is blocked, which no other may be."""
    said = books.run(day, status=1).stderr
    assert said.count(" is blocked: ") == 1 and books.state(report, day)["state"] == "blocked", said
    return books.state(report, day)["cause"]


def refused(books, path):
    said = books("ingest", path, status=1).stderr
    assert path.name in said
    return said
