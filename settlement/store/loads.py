"""Loads and their rows."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import sqlalchemy as sa

from settlement.errors import NotFound
from settlement.inputs.feeds import Feed
from settlement.inputs.precedence import Part, in_force
from settlement.market import clock
from settlement.store.database import Tx
from settlement.store.tables import load_parts, loads, refusals


@dataclass(frozen=True)
class Load:
    id: int
    name: str
    sha256: str
    archived_as: str
    sheets: list[str]
    summary: list[dict[str, Any]]
    warnings: list[str]
    is_pjm_report: bool
    loaded_at: datetime
    withdrawn_at: datetime | None


def find(tx: Tx, *conditions: sa.ColumnElement[bool], last: int | None = None) -> list[Load]:
    query = sa.select(loads).where(*conditions).order_by(loads.c.id.desc()).limit(last)
    return [Load(**row._mapping) for row in tx.execute(query)][::-1]


def get(tx: Tx, number: int) -> Load:
    found = find(tx, loads.c.id == number) if 0 < number < 2**31 else []
    if not found:
        raise NotFound(f"There is no load {number}. `settlement loads` lists them.")
    return found[0]


def in_force_with(tx: Tx, sha256: str) -> Load | None:
    return next(iter(find(tx, loads.c.sha256 == sha256, loads.c.withdrawn_at.is_(None), last=1)), None)


def pjm_reports(tx: Tx) -> list[Load]:
    return find(tx, loads.c.is_pjm_report, loads.c.withdrawn_at.is_(None))


def add(tx: Tx, **values: Any) -> int:
    """Numbers have no gaps, and give the order of precedence. The caller holds the whole store."""
    number = (tx.execute(sa.select(sa.func.max(loads.c.id))).scalar() or 0) + 1
    tx.execute(loads.insert().values(id=number, loaded_at=clock.now(), **values))
    return number


def update(tx: Tx, number: int, **values: Any) -> None:
    tx.execute(loads.update().where(loads.c.id == number).values(**values))


def add_part(tx: Tx, feed: Feed, day: date | None, part: Part) -> None:
    sink = pa.BufferOutputStream()
    pq.write_table(part.rows, sink, compression="zstd", use_dictionary=False, write_statistics=False)
    values = {"feed": feed.name, "trade_date": day, "parquet": sink.getvalue().to_pybytes()}
    tx.execute(load_parts.insert(), {"load_id": part.load, "replaces_day": part.replaces_day, **values})


def covered_by(tx: Tx, number: int) -> list[tuple[str, date | None]]:
    query = sa.select(load_parts.c.feed, load_parts.c.trade_date).where(load_parts.c.load_id == number)
    return [(feed, day) for feed, day in tx.execute(query.order_by(load_parts.c.id))]


def last_date(tx: Tx) -> date | None:
    return tx.execute(sa.select(sa.func.max(load_parts.c.trade_date))).scalar()


def parts(tx: Tx, feed: Feed, day: date | None, among: Collection[int] | None = None) -> list[Part]:
    """Those of the loads in force, oldest first; or those of the loads named, withdrawn or not."""
    found = _parts(tx, feed, day, among, with_rows=True)
    return [Part(row.load_id, _decoded(row.parquet), row.replaces_day) for row in found]


def _parts(tx: Tx, feed: Feed, day: date | None, among: Collection[int] | None, *, with_rows: bool) -> sa.Result:
    query = _parts_query(day is not None, among is not None, with_rows)
    return tx.execute(query, {"feed": feed.name, "day": day, "among": list(among or ())})


@cache  # building a query takes longer than running it
def _parts_query(dated: bool, named: bool, with_rows: bool) -> sa.Select:
    part = load_parts.c
    query = sa.select(part.load_id, *([part.replaces_day, part.parquet] if with_rows else [loads.c.sha256]))
    return (
        query.join_from(load_parts, loads)
        .where(part.feed == sa.bindparam("feed"))
        .where(part.trade_date == sa.bindparam("day") if dated else part.trade_date.is_(None))
        .where(loads.c.id.in_(sa.bindparam("among", expanding=True)) if named else loads.c.withdrawn_at.is_(None))
        .order_by(part.load_id)
    )


def _decoded(parquet: bytes) -> pa.Table:
    rows = pq.ParquetFile(pa.BufferReader(parquet)).read(use_threads=False)
    # Parquet has no timestamp in whole seconds.
    seconds = [f.with_type(pa.timestamp("s")) if pa.types.is_timestamp(f.type) else f for f in rows.schema]
    return rows.cast(pa.schema(seconds))


# Reference data is the same for each day of a range. The key holds checksums, so it cannot go stale.
_last_reference: dict[str, tuple[list[tuple[int, str]], pa.Table]] = {}


class StoredInputs:
    """The inputs in force, or those that a version recorded. Remembers which loads it read."""

    def __init__(self, tx: Tx, among: Collection[int] | None = None) -> None:
        self.tx, self.among = tx, among
        self.used: set[int] = set()
        self._loads: dict[int, Load] = {}

    def rows(self, feed: Feed, day: date | None = None, among: Mapping[str, pa.Array] | None = None) -> pa.Table:
        if not feed.grid:
            return self._reference(feed)
        found = parts(self.tx, feed, day, self.among)
        self.used.update(part.load for part in found)
        for name, wanted in (among or {}).items():
            found = [Part(p.load, p.rows.filter(pc.is_in(p.rows[name], wanted)), p.replaces_day) for p in found]
        return in_force(feed, found)

    def locate(self, origin: Mapping[str, int]) -> str:
        if origin["load"] not in self._loads:
            self._loads[origin["load"]] = get(self.tx, origin["load"])
        return f"{self._loads[origin['load']].sheets[origin['sheet']]}, line {origin['line']} (load {origin['load']})"

    def _reference(self, feed: Feed) -> pa.Table:
        key = [(load, sha256) for load, sha256 in _parts(self.tx, feed, None, self.among, with_rows=False)]
        self.used.update(load for load, _ in key)
        cached = _last_reference.get(feed.name)
        if not cached or cached[0] != key:
            cached = _last_reference[feed.name] = key, in_force(feed, parts(self.tx, feed, None, self.among))
        return cached[1]


def refused(tx: Tx) -> dict[str, str]:
    return {row.name: row.message for row in tx.execute(sa.select(refusals).order_by(refusals.c.name))}


def set_refused(tx: Tx, messages: Mapping[str, str]) -> None:
    tx.execute(refusals.delete())
    for name, message in messages.items():
        tx.execute(refusals.insert().values(name=name, message=message.replace("\0", ""), refused_at=clock.now()))
