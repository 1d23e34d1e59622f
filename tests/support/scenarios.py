"""The inputs that tests/cycle/test_stateful.py shuffles: a worked case on several days, and ways to correct it.

To bring a report in, name it in a scenario whose case has its inputs, and list the changes to its feeds.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Correctable:
    """A file of the case, any row of which may be corrected. No change may block a day."""

    feed: str
    key: tuple[str, ...]  # the columns that identify a row, beside its time or its range of days
    changes: tuple[dict[str, str], ...]  # each is sent in a whole row or as a patch
    deletable: bool = False
    patchable: bool = True


@dataclass(frozen=True)
class Scenario:
    case: str  # a folder of tests/cases with one trade date
    days: tuple[str, ...]  # in two months, under the case's rules and its offset from UTC
    months: tuple[str, ...]  # those two, and later ones that may close too
    reports: frozenset[str]  # those that must bill
    files: tuple[Correctable, ...]
    last_files: tuple[Correctable, ...] = ()  # corrected after the closes, whatever the seed
    more_rows: dict[str, str] = field(default_factory=dict)  # by feed: CSV for reports that the case does not bill
    more_amounts: dict[tuple[str, int], str] = field(default_factory=dict)  # what those bill, by account and item


def each(column, *values):
    """Returns one change for each value of a column."""
    return tuple({column: value} for value in values)


# The model cannot patch this row, since a sale changes its key.
_OWNERS = Correctable("unit_owners", (), each("ownership_share", "0.333333", "1"), patchable=False)
_LATER_MONTHS = each("billing_month", "2012-02", "2012-03", "2012-04")

RULES_OF_2012 = Scenario(
    case="worked-example",
    days=("2012-01-31", "2012-02-01"),
    months=("2012-01", "2012-02", "2012-03", "2012-04"),
    reports=frozenset({"LRChCr", "LRTier1Cr", "EmLRCh", "ORGenCrDet", "RegCr"}),
    files=(
        Correctable("load_response", ("registration_id",), each("metered_kwh", "9000", "12345"), deletable=True),
        Correctable("load_response", ("registration_id",), _LATER_MONTHS),
        Correctable("emergency_totals", (), each("total_energy_credits", "0", "12000.01")),
        Correctable("emergency_totals", (), _LATER_MONTHS),
        Correctable("net_interchange", ("customer_id",), each("rt_net_interchange_mwh", "90", "140"), deletable=True),
        Correctable("tier1_response", ("registration_id", "event_start_ept"), each("response_mw", "0", "3.333")),
        Correctable("unit_hours", ("unit_id",), each("rt_energy_offer", "5000", "7777.77"), deletable=True),
        Correctable("regulation", ("unit_id",), each("assigned_mwh", "0", "7.333"), deletable=True),
        Correctable("regulation_prices", (), each("rmcp", "-3.5", "41.15")),
        Correctable("rt_hrl_lmps", ("pnode_id",), each("total_lmp_rt", "60", "133.33")),
        Correctable("da_hrl_lmps", ("pnode_id",), each("total_lmp_da", "-5", "111.11")),
        Correctable("registrations", ("registration_id",), each("lse_customer_id", "101", "103")),
        _OWNERS,
    ),
    last_files=(  # new amounts for a month that is still open, and not the first such
        Correctable("load_response", ("registration_id",), ({"metered_kwh": "7000", "billing_month": "2012-07"},)),
        Correctable("emergency_totals", (), ({"total_energy_credits": "4321", "billing_month": "2012-07"},)),
    ),
)

_POSITION = ("customer_id", "pnode_id", "position")

RULES_OF_2026 = Scenario(
    case="worked-battery",
    days=("2026-03-31", "2026-04-01"),
    months=("2026-03", "2026-04", "2026-05"),
    reports=frozenset({"DAEnergy", "BalEnergy", "RegPerfCr", "DAResCr", "BalResCr"}),
    files=(
        Correctable("da_energy", _POSITION, each("da_energy_mwh", "0", "12.345"), deletable=True),
        Correctable("rt_energy", _POSITION, each("rt_energy_mwh", "-2", "10.001")),
        Correctable("da_hrl_lmps", ("pnode_id",), ({"congestion_price_da": "-4.444", "total_lmp_da": "46.556"},)),
        Correctable("rt_fivemin_hrl_lmps", ("pnode_id",), ({"congestion_price_rt": "7.77"},)),
        Correctable("regulation_performance", ("unit_id",), each("performance_score", "0.1", "0.777")),
        Correctable("da_reserves", ("unit_id", "product"), each("da_reserve_mw", "0", "6.5"), deletable=True),
        Correctable("rt_reserves", ("unit_id", "product"), each("rt_reserve_mw", "2", "11.111")),
        _OWNERS,
    ),
)

_ZONE = ("customer_id", "zone")
_TRANSACTION = ("customer_id", "transaction_id")

HOLDINGS = Scenario(
    case="worked-load",
    days=("2026-04-30", "2026-06-01"),  # weekdays in months of 30 days, as the case's is
    months=("2026-04", "2026-05", "2026-06"),
    reports=frozenset({"TransCh", "CapCh", "RPMCr", "FTRCr", "DATxn", "BalTxn"}),
    files=(
        Correctable("peak_loads", _ZONE, each("peak_load_mw", "0", "12.345"), deletable=True),
        Correctable("transmission_rates", ("zone",), each("nits_rate", "40000.01") + each("reactive_rate", "77")),
        Correctable("capacity_obligations", _ZONE, each("ucap_obligation_mw", "0", "13.333"), deletable=True),
        Correctable("capacity_commitments", ("unit_id", "auction"), each("cleared_mw", "-1.5", "33"), deletable=True),
        Correctable("ftrs", ("customer_id", "ftr_id"), each("ftr_mw", "0", "7.7"), deletable=True),
        Correctable("transactions", _TRANSACTION, each("da_mwh", "0", "30.001") + each("rt_mwh", "20"), deletable=True),
        Correctable("da_hrl_lmps", ("pnode_id",), each("congestion_price_da", "-2.222", "6")),
        _OWNERS,
    ),
    more_rows={
        "transactions": "datetime_beginning_utc,customer_id,transaction_id,kind,source_pnode_id,da_mwh,rt_mwh\n"
        "2026-06-15T13:00:00,102,C,purchase,7001,0,1\n",
        "rt_fivemin_hrl_lmps": "datetime_beginning_utc,pnode_id,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt\n"
        + "".join(f"2026-06-15T13:{minute:02}:00,7001,57,6,3\n" for minute in range(0, 60, 5)),
    },
    more_amounts={("BIRCH", 1205): "-48", ("BIRCH", 1215): "-6", ("BIRCH", 1225): "-3"},  # 1 MWh bought at the source
)

SCENARIOS = (RULES_OF_2012, RULES_OF_2026, HOLDINGS)
