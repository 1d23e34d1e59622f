"""What the demo's accounts hold for a range of days: transmission, capacity and an FTR, with the zone's rates."""

from datetime import date

from settlement.local.demo_today import GAS_NODE, GAS_UNIT, LOAD_NODE, TIDEWATER, DemoRow

_ZONE = "PECO"

_HOLDINGS: dict[str, DemoRow] = {
    "peak_loads": {"customer_id": TIDEWATER, "zone": _ZONE, "peak_load_mw": 284},
    "transmission_rates": {
        "zone": _ZONE,
        "nits_rate": 61_500,
        "enhancement_rate": 640,
        "reactive_rate": 185,
        "black_start_rate": 32,
    },
    "capacity_obligations": {"customer_id": TIDEWATER, "zone": _ZONE, "ucap_obligation_mw": 301},
    "capacity_prices": {"zone": _ZONE, "capacity_price": "182.40", "ctr_credit_rate": "3.15"},
    "capacity_commitments": {"unit_id": GAS_UNIT, "auction": "BRA", "cleared_mw": 265, "clearing_price": "179.25"},
    # It hedges the path of the load's purchase from the gas unit.
    "ftrs": {
        "customer_id": TIDEWATER,
        "ftr_id": 700001,
        "source_pnode_id": GAS_NODE,
        "sink_pnode_id": LOAD_NODE,
        "ftr_mw": 50,
    },
}


def rows_from(first_day: date) -> dict[str, DemoRow]:
    """Returns one row for each feed. It holds until a delivery year ends, more than a year later."""
    days = {"effective_from": first_day, "effective_to": date(first_day.year + 2, 5, 31)}
    return {feed: {**days, **row} for feed, row in _HOLDINGS.items()}
