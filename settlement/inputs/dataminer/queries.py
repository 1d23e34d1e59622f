"""Data Miner 2's price feeds, and how a range must be cut into queries that it accepts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from urllib.parse import quote

from settlement.engine import columns as c
from settlement.engine.feeds import TIME_HEADER, Feed
from settlement.market import clock
from settlement.market.calendar import next_business_day
from settlement.reports import prices

_LONGEST = timedelta(days=364)
_LONGEST_NODE_LIST = 1500  # characters as sent, which keeps the whole address under 2,000
_POSTED_AT = time(12)  # Eastern


@dataclass(frozen=True)
class Dataset:
    feed: Feed
    archived_after: timedelta | None = None
    versioned: bool = False
    since: date = date.min  # its earlier rows are of no use
    day_ahead: bool = False
    services: tuple[str, ...] = ()  # those that we read, if its rows name one
    fields_known: bool = True  # if not, all are asked for, since Data Miner refuses a field that it does not have

    @property
    def name(self) -> str:
        return self.feed.name

    @property
    def by_node(self) -> bool:
        return self.feed.has(c.PNODE_ID)

    @property
    def fields(self) -> list[str]:
        wanted = (x for x in self.feed.fields if self.versioned or x.column not in (c.ROW_IS_CURRENT, c.VERSION_NBR))
        return [TIME_HEADER, *(field.header for field in wanted)]

    @property
    def key(self) -> list[str] | None:
        """The fields that tell its rows apart, or None for all."""
        if not self.fields_known:
            return None
        names = [TIME_HEADER, *(field.header for field in self.feed.fields if field.key)]
        if self.versioned:
            names.append(c.VERSION_NBR.name)
        return names

    def due(self, day: date) -> datetime:
        """About when PJM posts a trade date's rows, in UTC."""
        posted = day - clock.DAY if self.day_ahead else next_business_day(day)
        return clock.occurrences(datetime.combine(posted, _POSTED_AT))[0]

    def needed(self, item: Mapping[str, object]) -> list[str]:
        """The fields without which this row is no price."""
        names = [TIME_HEADER, *(field.header for field in self.feed.fields if not field.optional)]
        if self.versioned:
            names.append(c.VERSION_NBR.name)
        if self.feed is prices.RESERVE_RESULTS and item.get(prices.SERVICE.name) == "REG":
            names += [prices.REG_CCP.name, prices.REG_PCP.name]
        return names

    def is_archived(self, moment: datetime, today: date) -> bool:
        return bool(self.archived_after and moment.date() <= today - self.archived_after)


DAY_AHEAD = Dataset(prices.DA_LMPS, timedelta(days=731), versioned=True, day_ahead=True)
REAL_TIME = Dataset(prices.RT_LMPS, timedelta(days=731), versioned=True)
FIVE_MINUTE = Dataset(prices.FIVE_MINUTE_LMPS, timedelta(days=186), versioned=True)
VERIFIED = Dataset(prices.VERIFIED_LMPS)
REGULATION = Dataset(prices.REGULATION_BILL)
RESERVES = Dataset(prices.RESERVE_RESULTS, since=prices.FIVE_MINUTE_RESULTS, services=prices.REAL_TIME_SERVICES)
DAY_AHEAD_RESERVES = Dataset(prices.DA_RESERVE_RESULTS, day_ahead=True, services=prices.DAY_AHEAD_SERVICES)
# Only for regulation up and down. The product `both` comes from RESERVES, so that each price has a single source.
ONE_WAY_REGULATION = Dataset(prices.REG_PRICES, fields_known=False)

SOURCES = {
    feed: dataset
    for dataset in (DAY_AHEAD, REAL_TIME, REGULATION, FIVE_MINUTE, RESERVES, DAY_AHEAD_RESERVES)
    for feed in dataset.feed.stores
}


def queries(
    dataset: Dataset, start: datetime, end: datetime, nodes: Sequence[int], today: date
) -> Iterator[dict[str, str]]:
    """For UTC times from `start` up to but not including `end`. `today` is the UTC date."""
    # The filter is in Eastern time, where an edge in the repeated autumn hour would have two meanings.
    while _ambiguous(start):
        start -= clock.FIVE_MINUTES
    while _ambiguous(end - timedelta(minutes=1)):
        end += clock.FIVE_MINUTES

    cuts = {start + _LONGEST * number for number in range((end - start) // _LONGEST + 1)}
    recent = datetime.min
    if dataset.archived_after:
        # The days beside the archive's edge are asked for one by one, as if archived. That is valid on either side,
        # so neither midnight passing nor a count that is off by one can make a query span the edge.
        edge = datetime.combine(today - dataset.archived_after, time())
        recent = edge + clock.DAY
        years = (datetime(year, 1, 1) for year in range(start.year, edge.year + 1))
        cuts |= {edge - clock.DAY, edge, recent, *years}
    for first, after in pairwise([*sorted(cut for cut in cuts if start <= cut < end), end]):
        last = after - timedelta(minutes=1)  # the range includes its end
        query = {
            "datetime_beginning_ept": f"{clock.eastern(first):%m/%d/%Y %H:%M}to{clock.eastern(last):%m/%d/%Y %H:%M}",
            **({"row_is_current": "TRUE"} if dataset.versioned else {}),
        }
        if first < recent:
            yield query  # the archive takes no nodes and no fields
            continue
        if dataset.fields_known:
            query["fields"] = ",".join(dataset.fields)
        if dataset.by_node:
            yield from (query | {"pnode_id": node_list} for node_list in _node_lists(nodes))
        else:
            yield query


def _node_lists(nodes: Sequence[int]) -> list[str]:
    lists: list[str] = []
    for node in nodes:
        if lists and len(quote(longer := f"{lists[-1]};{node}")) <= _LONGEST_NODE_LIST:
            lists[-1] = longer
        else:
            lists.append(str(node))
    return lists


def _ambiguous(moment: datetime) -> bool:
    return len(clock.occurrences(clock.eastern(moment))) > 1
