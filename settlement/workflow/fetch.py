"""Fetches the portfolio's prices from Data Miner 2. They enter as ordinary loads."""

import csv
import tempfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.frames import match
from settlement.errors import Refused, SettlementError, counted
from settlement.home import Settings
from settlement.inputs import dataminer_queries as datasets
from settlement.inputs.dataminer import DataMiner
from settlement.inputs.dataminer_queries import Dataset
from settlement.inputs.delivery import read_delivery
from settlement.inputs.precedence import in_force
from settlement.market import clock
from settlement.market.calendar import Period, whole_month
from settlement.reports import prices
from settlement.store import loads, tables
from settlement.store.database import Store
from settlement.store.loads import StoredInputs
from settlement.workflow.ingest import Candidate, ingest_files
from settlement.workflow.journal import Journal
from settlement.workflow.portfolio import lookups, portfolio_nodes

FETCHED = "dataminer/"  # starts the name of a fetched load

Window = tuple[datetime, datetime]


def fetch(store: Store, settings: Settings, period: Period, journal: Journal, *, verified: bool = False) -> None:
    """A load for each feed and month. With `verified`, PJM's settlement-verified LMPs come too."""
    wanted = [datasets.DAY_AHEAD, datasets.REAL_TIME, datasets.REGULATION, *[datasets.VERIFIED] * verified]
    with DataMiner(settings, store.home.path / ".dataminer.pace") as client:
        for month in period.months():
            days = whole_month(month).within(period)
            with store.read() as tx:
                nodes = portfolio_nodes(tx, days)
                during_events = _windows(lookups(tx, days).get(prices.FIVE_MINUTE_LMPS, []))
            if not nodes:
                journal.warn(f"No unit or registration is in force in {days}, so there are no prices to fetch.")
                continue
            whole = [(clock.day_start(days.first), clock.day_start(days.last + clock.DAY))]
            for dataset, windows in [*((dataset, whole) for dataset in wanted), (datasets.FIVE_MINUTE, during_events)]:
                if windows:
                    name = f"{FETCHED}{dataset.name}_{days.first:%Y%m%d}_{days.last:%Y%m%d}.csv"
                    _load(store, dataset, name, _rows(client, dataset, windows, nodes), journal)


def not_published(store: Store, day: date) -> list[str]:
    """The hourly price feeds that the day's activity needs, and that lack an hour at every node."""
    hourly = (prices.DA_LMPS, prices.RT_LMPS, prices.REGULATION_PRICES)
    with store.read() as tx:
        needed = [feed for feed in lookups(tx, Period(day, day)) if feed in hourly]
        hours = {feed.name: len(pc.unique(StoredInputs(tx).rows(feed, day)[c.INTERVAL_START.name])) for feed in needed}
    return [name for name, count in hours.items() if count < len(clock.intervals(day))]


def _windows(needed: list[pa.Table]) -> list[Window]:
    windows: list[Window] = []
    for start in sorted({moment for keys in needed for moment in keys[c.INTERVAL_START.name].unique().to_pylist()}):
        first = windows.pop()[0] if windows and start <= windows[-1][1] else start
        windows.append((first, start + clock.FIVE_MINUTES))
    return windows


def _rows(client: DataMiner, dataset: Dataset, windows: Sequence[Window], nodes: list[int]) -> Iterator[list[Any]]:
    own, fields = {str(node) for node in nodes}, dataset.fields
    for start, end in windows:
        for query in datasets.queries(dataset, start, end, nodes, clock.now().date()):
            for item in client.items(dataset.name, query):
                if lacking := [name for name in fields if name not in item]:
                    raise SettlementError(f"Data Miner's rows of {dataset.name} lack {', '.join(lacking)}.")
                if not dataset.by_node or str(item[c.PNODE_ID.name]).removesuffix(".0") in own:
                    yield [item[name] for name in fields]


def _load(store: Store, dataset: Dataset, name: str, rows: Iterator[list[Any]], journal: Journal) -> None:
    with tempfile.TemporaryDirectory(prefix="settlement-") as folder:
        everything, news = Path(folder, "all"), Path(folder, Path(name).name)
        count = blank = 0
        with everything.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(dataset.fields)
            for row in rows:
                if None in row:
                    blank += 1
                else:
                    count += 1
                    writer.writerow(row)
        if blank:
            journal.warn(f"{name}: {counted(blank, 'row')} came without a price. A day that needs one is blocked.")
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
        with everything.open("rb") as source, news.open("wb") as target:
            target.writelines(text for line, text in enumerate(source, 1) if line == 1 or line in lines)
        journal.receipts(ingest_files(store, [Candidate(news, name, dataset.feed)]))


def _not_fetched_before(store: Store, dataset: Dataset, path: Path, name: str) -> set[int]:
    """Or no longer there. Loading an unchanged price again would override a correction that the user has sent since."""
    lines: set[int] = set()
    with read_delivery(path, name, dataset.feed) as delivery, store.read() as tx:
        fetched = loads.find(
            tx, tables.loads.c.name.startswith(FETCHED + dataset.name), tables.loads.c.withdrawn_at.is_(None)
        )
        for feed, day, rows in delivery.parts():
            known = in_force(feed, loads.parts(tx, feed, day, [load.id for load in fetched]))
            at = match(rows, known, [*feed.keys, *feed.values, *[c.VERSION_NBR.name] * feed.versioned])
            lacking = pc.is_null(match(rows, StoredInputs(tx).rows(feed, day), feed.keys))
            lines.update(rows["line"].filter(pc.or_(pc.is_null(at), lacking)).to_pylist())
    return lines
