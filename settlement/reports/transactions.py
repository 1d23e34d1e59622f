"""Day-ahead and balancing charges for bilaterals, imports, exports and up-to-congestion bids (DATxn, BalTxn)."""

from dataclasses import dataclass, replace

from settlement.engine import columns as c
from settlement.engine.datatypes import NUMBER, Measure, one_of, varchar
from settlement.engine.declaration import Formula, GatheringStep, Guard, NetEnergy, Report, five_minute, hourly
from settlement.engine.expressions import Column, Expression, Reading, where
from settlement.engine.feeds import Award, Feed, Grid, Refuse, key, not_negative, optional, required
from settlement.engine.steps import Join, Only
from settlement.market import clock
from settlement.market.calendar import ALWAYS, FIVE_MINUTE, HOURLY, Period
from settlement.reports import energy, prices
from settlement.reports.conventions import OWN_LAYOUTS
from settlement.reports.reference import ACCOUNTS, CUSTOMER

# fmt: off
TRANSACTION_ID = Column("transaction_id", varchar(50), "Transaction ID", "TRANSACTION_ID", "9220.01", noun="transaction")
KIND = Column("kind", one_of("purchase", "sale", "import", "export", "up_to_congestion"), "Kind", "KIND", "9220.02")
SOURCE = replace(prices.SOURCE, may_be_empty=True)
SINK = replace(prices.SINK, may_be_empty=True)
DA_MWH = Column("da_mwh", NUMBER, "DA schedule (MWh)", measure=Measure.MWH)
RT_MWH = Column("rt_mwh", NUMBER, "RT schedule (MWh)", measure=Measure.MWH)

DA_MW = Column("da_schedule_mw", NUMBER, "DA Schedule (MW)", "DA_SCHEDULE_MW", "9220.03", measure=Measure.MW)
DA_ENERGY_PRICE = Column("da_energy_path_price", NUMBER, "DA Energy Path Price ($/MWh)", "DA_ENERGY_PATH_PRICE", "9220.04", measure=Measure.PRICE)
DA_CONGESTION_PRICE = Column("da_congestion_path_price", NUMBER, "DA Congestion Path Price ($/MWh)", "DA_CONGESTION_PATH_PRICE", "9220.05", measure=Measure.PRICE)
DA_LOSS_PRICE = Column("da_loss_path_price", NUMBER, "DA Loss Path Price ($/MWh)", "DA_LOSS_PATH_PRICE", "9220.06", measure=Measure.PRICE)

RT_MW = Column("rt_schedule_mw", NUMBER, "RT Schedule (MW)", "RT_SCHEDULE_MW", "9225.01", measure=Measure.MW)
RT_ENERGY_PRICE = Column("rt_energy_path_price", NUMBER, "RT Energy Path Price ($/MWh)", "RT_ENERGY_PATH_PRICE", "9225.02", measure=Measure.PRICE)
RT_CONGESTION_PRICE = Column("rt_congestion_path_price", NUMBER, "RT Congestion Path Price ($/MWh)", "RT_CONGESTION_PATH_PRICE", "9225.03", measure=Measure.PRICE)
RT_LOSS_PRICE = Column("rt_loss_path_price", NUMBER, "RT Loss Path Price ($/MWh)", "RT_LOSS_PATH_PRICE", "9225.04", measure=Measure.PRICE)

DA_PRICES = (DA_ENERGY_PRICE, DA_CONGESTION_PRICE, DA_LOSS_PRICE)
RT_PRICES = (RT_ENERGY_PRICE, RT_CONGESTION_PRICE, RT_LOSS_PRICE)
DA_CHARGES = (energy.DA_ENERGY_CHARGE, energy.DA_CONGESTION_CHARGE, energy.DA_LOSS_CHARGE)
BAL_CHARGES = (energy.BAL_ENERGY_CHARGE, energy.BAL_CONGESTION_CHARGE, energy.BAL_LOSS_CHARGE)
DA_COLUMNS = (TRANSACTION_ID, KIND, SOURCE, SINK, DA_MW, *DA_PRICES, *DA_CHARGES)
BAL_COLUMNS = (TRANSACTION_ID, KIND, SOURCE, SINK, DA_MW, RT_MW, *RT_PRICES, *BAL_CHARGES)
# fmt: on

BILATERAL = KIND.equals("purchase") | KIND.equals("sale")
UP_TO_CONGESTION = KIND.equals("up_to_congestion")
NEEDS_SOURCE = KIND.is_not("export")
NEEDS_SINK = KIND.equals("export") | UP_TO_CONGESTION

TRANSACTIONS = Feed(
    "transactions",
    "Each account's hourly schedules. A purchase is an internal bilateral, and a sale its other side. All kinds but an "
    "export need the source; an export and an up-to-congestion bid need the sink. A blank `rt_mwh` is `da_mwh` for a "
    "purchase or sale and 0 for up-to-congestion; for an import or export it blocks BalTxn. A schedule that transfers "
    "load responsibility belongs in the energy feeds, as `load`.",
    (
        CUSTOMER,
        key(TRANSACTION_ID, "C-10"),
        required(KIND, "purchase"),
        optional(SOURCE, None, example="7001"),
        optional(SINK, None),
        required(DA_MWH, "25"),
        optional(RT_MWH, None),
    ),
    Grid.HOURLY,
    awards=(Award(RT_MWH, DA_MWH),),
    checks=(
        Refuse(
            SOURCE, NEEDS_SOURCE, "no value, but this kind is priced at its source. Enter the node.", blank=(SOURCE,)
        ),
        Refuse(SINK, NEEDS_SINK, "no value, but this kind is priced at its sink. Enter the node.", blank=(SINK,)),
        Refuse(
            RT_MWH,
            UP_TO_CONGESTION & RT_MWH.is_not(0),
            "is given for an up-to-congestion bid, which never flows. Leave it blank.",
        ),
        *not_negative(DA_MWH, RT_MWH),
    ),
    example_time=prices.TODAY,
    title="Transaction schedules",
)

SCHEDULE_CARRIES = Reading(
    "schedule-carries",
    "A purchase or sale with no real-time value flows as it was scheduled day-ahead.",
    "Secondary sources say that PJM carries a day-ahead bilateral into real time unless the parties change it.",
)
NET_PATH_PRICE = Reading(
    "net-path-price",
    "A transaction has one charge for each of energy, congestion and losses, at its path price. The buyer pays for "
    "the path.",
    "PJM shows an implicit and an explicit charge, and ours is their sum.",
)


@dataclass(frozen=True)
class PathEnd:
    """A transaction's source or sink, with the parts of the LMP there."""

    name: str
    node: Column
    needed: Expression

    def part(self, name: str) -> Column:
        return Column(f"{self.name}_{name}_price", NUMBER, f"{name.capitalize()} price at the {self.name}")

    def components(self) -> tuple[Expression, Expression, Expression]:
        """Gives the prices of energy, congestion and losses. A missing energy price is the rest of the total."""
        given, total, congestion, loss = map(self.part, _PARTS)
        return where(given.is_given(), given, total - congestion - loss), congestion, loss

    def steps(self, feed: Feed, parts: tuple[Column, ...], period: Period) -> tuple[GatheringStep, ...]:
        own = [self.part(name) for name in _PARTS]
        return (
            Join(
                feed,
                period,
                on={c.PNODE_ID: self.node},
                brings=dict(zip(parts, own, strict=True)),
                where=self.needed,
                rereads=True,
            ),
            energy.needs_its_parts(feed, self.node, *own[1:], period=period, among=self.needed),
        )


_PARTS = ("energy", "total", "congestion", "loss")
AT_SOURCE = PathEnd("source", SOURCE, NEEDS_SOURCE)
AT_SINK = PathEnd("sink", SINK, NEEDS_SINK)


def _priced(feed: Feed, parts: tuple[Column, ...], period: Period = ALWAYS) -> tuple[GatheringStep, ...]:
    return (*AT_SOURCE.steps(feed, parts, period), *AT_SINK.steps(feed, parts, period))


def _path_price(source: Expression, sink: Expression) -> Expression:
    received = KIND.equals("purchase") | KIND.equals("import")
    delivered = where(KIND.equals("sale"), source, where(KIND.equals("export"), sink, sink - source))
    return NET_PATH_PRICE(where(received, source * -1, delivered))


def _path_prices(columns: tuple[Column, ...]) -> list[Formula]:
    ends = zip(columns, AT_SOURCE.components(), AT_SINK.components(), strict=True)
    return [Formula(column, _path_price(source, sink), prepares=True) for column, source, sink in ends]


FLOWED = where(RT_MWH.is_given(), RT_MWH, where(BILATERAL, SCHEDULE_CARRIES(DA_MWH), 0))
DEVIATION = RT_MW - DA_MW
WITHDRAWS = {"sale": 1, "export": 1, "purchase": -1, "import": -1}  # any other puts in what it takes out

DAY_AHEAD = Report(
    abbreviation="DATxn",
    title="Day-ahead Transaction Charges",
    table="day_ahead_transactions",
    basis="secondary sources",
    subject=(TRANSACTION_ID,),
    layouts=(hourly(*DA_COLUMNS, reading=OWN_LAYOUTS),),
    rows_from=(TRANSACTIONS,),
    steps=(Only(DA_MWH.is_not(0)), Join(ACCOUNTS), *_priced(prices.DA_LMPS, energy.DA_PARTS)),
    rules=(
        Formula(DA_MW, DA_MWH, prepares=True),
        *_path_prices(DA_PRICES),
        *(Formula(charge, DA_MW * price) for charge, price in zip(DA_CHARGES, DA_PRICES, strict=True)),
    ),
    keep=DA_MW.is_not(0),
    postings=energy.DAY_AHEAD.postings,
    billed_energy=NetEnergy(DA_MW, by=KIND, signs=WITHDRAWS),
    period=energy.DAY_AHEAD.period,
    why_left_out=energy.DAY_AHEAD.why_left_out,
)
BALANCING = Report(
    abbreviation="BalTxn",
    title="Balancing Transaction Charges",
    table="balancing_transactions",
    basis="secondary sources",
    subject=(TRANSACTION_ID,),
    layouts=(
        hourly(*BAL_COLUMNS, period=HOURLY, reading=OWN_LAYOUTS),
        five_minute(*BAL_COLUMNS, period=FIVE_MINUTE, reading=OWN_LAYOUTS),
    ),
    rows_from=(TRANSACTIONS,),
    steps=(
        Guard(
            (KIND.equals("import") | KIND.equals("export")) & RT_MWH.is_blank(),
            "{account} has no real-time value for its {kind} {transaction_id} for {when}, and the tag may have been "
            "cut. Send those rows of transactions again with rt_mwh.",
            over=clock.HOUR,
        ),
        Only(BILATERAL | UP_TO_CONGESTION | RT_MWH.is_given()),
        Only(FLOWED.is_not(DA_MWH)),
        Join(ACCOUNTS),
        *_priced(prices.RT_LMPS, energy.RT_PARTS, HOURLY),
        *_priced(prices.FIVE_MINUTE_LMPS, energy.RT_PARTS, FIVE_MINUTE),
    ),
    rules=(
        Formula(DA_MW, DA_MWH, prepares=True),
        Formula(RT_MW, FLOWED, prepares=True),
        *_path_prices(RT_PRICES),
        *(Formula(charge, DEVIATION * price, HOURLY) for charge, price in zip(BAL_CHARGES, RT_PRICES, strict=True)),
        *(
            Formula(charge, DEVIATION * price / 12, FIVE_MINUTE)
            for charge, price in zip(BAL_CHARGES, RT_PRICES, strict=True)
        ),
    ),
    keep=RT_MW.is_not(DA_MW),
    postings=energy.BALANCING.postings,
    billed_energy=NetEnergy(RT_MW, less=DA_MW, by=KIND, signs=WITHDRAWS),
    period=energy.DAY_AHEAD.period,
    why_left_out=energy.DAY_AHEAD.why_left_out,
)
