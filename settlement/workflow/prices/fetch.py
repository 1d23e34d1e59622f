"""Fetches the portfolio's prices from Data Miner 2. They enter as ordinary loads."""

import csv
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import Feed
from settlement.engine.frames import match
from settlement.errors import Refused, counted
from settlement.home import Settings
from settlement.inputs.dataminer import queries as datasets
from settlement.inputs.dataminer.client import DataMiner
from settlement.inputs.dataminer.price_rows import PriceRows
from settlement.inputs.dataminer.queries import Dataset
from settlement.inputs.feeds.delivery import read_delivery
from settlement.inputs.feeds.precedence import in_force
from settlement.market import clock
from settlement.market.calendar import Period, whole_month
from settlement.reports import REPORTS
from settlement.reports.prices import DA_LMPS, REGULATION_PRICES, RT_LMPS
from settlement.store import loads
from settlement.store.database import Store, Tx
from settlement.store.loads import StoredInputs
from settlement.workflow.journal import Journal
from settlement.workflow.loading.candidates import Candidate
from settlement.workflow.loading.ingest import ingest_files
from settlement.workflow.prices import pending_prices, portfolio
from settlement.workflow.prices.portfolio import PricesNeeded

FETCHED = "dataminer/"  # starts the name of a fetched load

Window = tuple[datetime, datetime]


def fetch(store: Store, settings: Settings, period: Period, journal: Journal, *, verified: bool = False) -> None:
    """A load for each feed and month. With `verified`, PJM's settlement-verified LMPs come too."""
    with DataMiner(settings, store.home.path / ".dataminer.pace") as client, _noting_the_rest(store, period):
        for month in period.months():
            days = whole_month(month).within(period)
            with store.read() as tx:
                wanted = _wanted(tx, days, verified=verified)
            if not wanted:
                journal.warn(
                    f"No unit, registration or position needs a price in {days}, so there is nothing to fetch."
                )
            for dataset, need in wanted.items():
                if windows := _windows(dataset, need):
                    name = f"{FETCHED}{dataset.name}_{days.first:%Y%m%d}_{days.last:%Y%m%d}.csv"
                    _load(store, dataset, name, _rows(client, dataset, windows, need, name, journal), journal)


def _wanted(tx: Tx, period: Period, *, verified: bool) -> dict[Dataset, PricesNeeded]:
    needed, placed = portfolio.needs(tx, period), portfolio.placed_nodes(tx, period)
    hours = {start for day in period.days() for start in clock.intervals(day)}
    for feed in _wanted_ahead(tx) if placed else ():
        needed[feed].times |= hours
        needed[feed].nodes |= placed
    sources = [(dataset, needed[feed]) for feed, dataset in datasets.SOURCES.items() if feed in needed]
    if verified:
        sources += [(datasets.VERIFIED, needed[feed]) for feed in datasets.VERIFIED.feed.stores if feed in needed]
    wanted: dict[Dataset, PricesNeeded] = defaultdict(PricesNeeded)
    for dataset, need in sources:
        wanted[dataset].times |= need.times
        wanted[dataset].nodes |= need.nodes
    one_way_times = {start for need in needed.values() for start in need.one_way_times}
    if one_way_times:
        wanted[datasets.ONE_WAY_REGULATION].times = one_way_times
    return wanted


@contextmanager
def _noting_the_rest(store: Store, period: Period) -> Iterator[None]:
    """Also after a failure, which makes no price due any sooner."""
    try:
        yield
    finally:
        with store.read() as tx:
            found = _still_to_come(tx, period, timedelta(minutes=store.home.settings.price_wait_minutes))
        pending_prices.note(store, period, found)


def _still_to_come(tx: Tx, period: Period, grace: timedelta) -> dict[pending_prices.Prices, datetime]:
    """With the time at which each is overdue. Where other nodes have a price, PJM has posted it, and this one has none."""
    found = {}
    for day in period.days():
        overdue = {feed: dataset.due(day) + grace for feed, dataset in datasets.SOURCES.items()}
        needed = portfolio.needs(tx, Period(day, day)) if max(overdue.values()) > clock.now() else {}
        for feed in (feed for feed in needed if overdue.get(feed, datetime.min) > clock.now()):
            known = StoredInputs(tx).rows(feed, day)[c.INTERVAL_START.name].unique().to_pylist()
            if {x for x in needed[feed].times if clock.trade_date(x) == day} - {*known}:
                found[feed.name, day] = overdue[feed]
    return found


def _windows(dataset: Dataset, need: PricesNeeded) -> list[Window]:
    """Requests are scarce, so gaps of up to a day are bridged. In the archive a gap would cost every node's rows."""
    assert dataset.feed.grid
    windows: list[Window] = []
    for start in sorted(moment for moment in need.times if clock.trade_date(moment) >= dataset.since):
        gap = timedelta() if dataset.is_archived(start, clock.now().date()) else clock.DAY
        first = windows.pop()[0] if windows and start <= windows[-1][1] + gap else start
        windows.append((first, start + dataset.feed.grid.length(clock.trade_date(start))))
    return windows


def _rows(
    client: DataMiner, dataset: Dataset, windows: Sequence[Window], need: PricesNeeded, name: str, journal: Journal
) -> Iterator[dict[str, Any]]:
    """Gives the rows that can be loaded, and then warns of those that were left out."""
    price_rows = PriceRows(dataset, need.nodes)
    for start, end in windows:
        for query in datasets.queries(dataset, start, end, sorted(need.nodes), clock.now().date()):
            yield from price_rows.of(client.items(dataset.name, query, dataset.key))
    for warning in price_rows.warnings():
        journal.warn(f"{name}: {warning}")


def _load(store: Store, dataset: Dataset, name: str, rows: Iterator[dict[str, Any]], journal: Journal) -> None:
    with tempfile.TemporaryDirectory(prefix="settlement-") as folder:
        everything, news = Path(folder, "all"), Path(folder, Path(name).name)
        count = 0
        with everything.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, dataset.fields, extrasaction="ignore")
            writer.writeheader()
            for row in rows:
                count += 1
                writer.writerow(row)
        if not count:
            journal.warn(f"{name}: Data Miner has no rows for the portfolio in this range.")
            return
        try:
            lines = _not_fetched_before(store, dataset, everything, name)
        except Refused as refusal:
            journal.failure(f"Refused: {refusal}")
            return
        if not lines:
            journal.info(f"{name}: {counted(count, 'row')}, all fetched before.")
            return
        for completes, chosen in lines.items():
            with everything.open("rb") as source, news.open("wb") as target:
                target.writelines(text for line, text in enumerate(source, 1) if line == 1 or line in chosen)
            journal.receipts(ingest_files(store, [Candidate(news, name, dataset.feed, completes)]))


def _wanted_ahead(tx: Tx) -> list[Feed]:
    """Lists the hourly prices to get ahead of the rows that will need them, at the nodes of units and registrations.

    They are those of the reports that price such nodes by the hour and have had rows, or all while no report has had any.
    """
    active = [x for x in REPORTS.values() if any(loads.delivered(tx, use.feed) for use in x.activity)]
    used = [[use.feed for use in report.uses] for report in active or REPORTS.values()]
    placed = [feeds for feeds in used if RT_LMPS in feeds and any(map(portfolio.names_nodes, feeds))]
    return [feed for feed in (DA_LMPS, RT_LMPS, REGULATION_PRICES) if any(feed in feeds for feeds in placed)]


def _not_fetched_before(store: Store, dataset: Dataset, path: Path, name: str) -> dict[int | None, set[int]]:
    """Finds the lines whose price was not fetched before, or is no longer there.

    Loading an unchanged price again would override a correction that the user has sent since.
    The lines that only add parts to a price stand under the load that fetched it, and will take that load's place.
    """
    every, changed, partial = set(), set(), set()
    earlier: dict[int, int] = {}  # by line: the load that fetched the same price
    with read_delivery(path, name, dataset.feed) as delivery, store.read() as tx:
        fetched = loads.in_force_named(tx, FETCHED + dataset.name)
        for feed, day, rows in delivery.parts():
            known = in_force(feed, loads.parts(tx, feed, day, [load.id for load in fetched]))
            price = [*feed.keys, feed.values[0], c.VERSION_NBR.name] if feed.versioned else [*feed.keys, *feed.values]
            same, lines = match(rows, known, price), rows["line"]
            gone = pc.is_null(match(rows, StoredInputs(tx).rows(feed, day), feed.keys))
            other = pc.and_(pc.is_valid(match(rows, known, feed.keys)), pc.or_(pc.is_null(same), gone))
            every.update(lines.to_pylist())
            changed.update(lines.filter(other).to_pylist())
            partial.update(lines.filter(pc.is_null(match(rows, known, [*feed.keys, *feed.values]))).to_pylist())
            earlier |= {
                x: load for x, load in zip(lines.to_pylist(), known["load"].take(same).to_pylist(), strict=True) if load
            }
    found: dict[int | None, set[int]] = defaultdict(set)
    for line in every:
        if line in changed or line not in earlier:
            found[None].add(line)
        elif line in partial:
            found[earlier[line]].add(line)
    return found
