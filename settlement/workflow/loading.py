"""Puts a file's rows into force or takes them out, and marks the days that this touches."""

from dataclasses import asdict
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.errors import SHOWN, Refused, SettlementError
from settlement.inputs import consistency, feeds
from settlement.inputs.delivery import Delivery
from settlement.inputs.feeds import FEEDS, Feed
from settlement.inputs.precedence import Part, Tally, in_force
from settlement.market import clock
from settlement.market import columns as c
from settlement.market.calendar import Period
from settlement.market.frames import any_of, match
from settlement.store import loads
from settlement.store.database import Store, Tx
from settlement.store.loads import Load, StoredInputs
from settlement.workflow.touched import Touched


def apply(
    tx: Tx, load: int, delivery: Delivery, twin: int | None, *, replace: bool, own_nodes: bool
) -> tuple[list[dict[str, Any]], bool]:
    """Stores the rows. Returns a summary for each feed, and whether the load is just `twin` over again."""
    repeat = twin is not None
    tallies = {feed.name: Tally() for feed in delivery.feeds}
    dates: dict[str, list[date]] = {name: [] for name in tallies}
    touched = Touched()
    for feed, day, rows in delivery.parts():
        if own_nodes and feed.versioned:
            rows = rows.filter(pc.is_in(rows[c.PNODE_ID.name], _nodes_to_keep(tx, delivery)))
        sent = Part(load, rows, replaces_day=replace and day is not None)
        earlier = loads.parts(tx, feed, day)
        before, after = in_force(feed, earlier), in_force(feed, [*earlier, sent])
        tallies[feed.name].count(feed, sent, before, after)
        dates[feed.name] += [day] if day else []
        loads.add_part(tx, feed, day, sent)
        if clash := _code_clash(tx, feed, after):
            raise Refused(f"{clash} Give one of them another code.")
        touched.note(feed, day, before, after)
        # If a later load supplies the same values, this one must still be recorded: that one may be withdrawn.
        repeat = repeat and not any_of(pc.greater(before["load"].take(match(rows, before, feed.keys)), twin))
        deletions = rows.filter(rows[feeds.DELETE])
        for row in deletions.filter(pc.is_null(match(deletions, before, feed.keys)))[:SHOWN].to_pylist():
            key = ", ".join(feed.header(name) for name in feed.keys).replace(c.INTERVAL_START.name, "time")
            place = delivery.faults.place(row["sheet"], row["line"])
            delivery.warnings.append(f"{place}: nothing is deleted, since no row in force has this {key}.")
    touched.mark(tx)
    summary = [
        {"feed": name, "dates": str(Period(min(dates[name]), max(dates[name]))) if dates[name] else "", **asdict(tally)}
        for name, tally in tallies.items()
    ]
    return summary, repeat and not touched


def withdraw(store: Store, number: int) -> Load:
    """Returns the load as it was."""
    with store.write() as tx:
        load = loads.get(tx, number)
        if load.withdrawn_at:
            return load
        touched = Touched()
        for name, day in loads.covered_by(tx, number):
            feed, parts = FEEDS[name], loads.parts(tx, FEEDS[name], day)
            after = in_force(feed, [part for part in parts if part.load != number])
            if clash := _code_clash(tx, feed, after):
                raise SettlementError(f"Load {number} stays in force. Without it: {clash} Send a corrected file.")
            touched.note(feed, day, in_force(feed, parts), after)
        touched.mark(tx)
        loads.update(tx, number, withdrawn_at=clock.now())
        return load


def portfolio_nodes(tx: Tx, period: Period) -> list[int]:
    inputs = StoredInputs(tx)
    wanted = [c.PNODE_ID.name, c.EFFECTIVE_FROM.name, c.EFFECTIVE_TO.name]
    places = pa.concat_tables(inputs.rows(feed).select(wanted) for feed in (feeds.UNITS, feeds.REGISTRATIONS))
    distinct = places.group_by(wanted).aggregate([]).to_pylist()
    return sorted({row[c.PNODE_ID.name] for row in distinct if consistency.effective(row).overlaps(period)})


def _nodes_to_keep(tx: Tx, delivery: Delivery) -> pa.Array:
    nodes = portfolio_nodes(tx, Period())
    if not nodes:
        raise Refused(
            f"{delivery.faults.file}: portfolio_nodes_only is set and no unit or registration is loaded, so every "
            "price would be dropped. Load those first."
        )
    return pa.array(nodes, pa.int64())


def _code_clash(tx: Tx, feed: Feed, rows: pa.Table) -> str | None:
    for pair in consistency.shared_codes(rows) if feed is feeds.ACCOUNTS else []:
        first, second = sorted(pair, key=lambda row: (row["load"], row["line"]))
        return (
            f"{StoredInputs(tx).locate(second)}, column customer_code: {second['customer_code']!r} is also the code of "
            f"account {first['customer_id']}, in {StoredInputs(tx).locate(first)}."
        )
    return None
