"""Loads and their rows."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import sqlalchemy as sa

from settlement.engine.day_inputs import ORIGIN
from settlement.engine.feeds import LAST_DAY, Feed
from settlement.engine.frames import any_of, match
from settlement.errors import NotFound
from settlement.inputs.feeds import ranges
from settlement.inputs.feeds.parts import CONVERTED, DEFAULTED, LoadPart, conformed, schema
from settlement.inputs.feeds.patches import Patched
from settlement.inputs.feeds.precedence import in_force, patched
from settlement.market import clock
from settlement.market.calendar import ALWAYS, Period, period_named
from settlement.store.database import Tx
from settlement.store.tables import load_parts, loads, refusals, unmended

_PATCH = "patch"  # the column that marks a patch's stored rows
_IS_PATCH = sa.cast(loads.c.summary, sa.Text).contains('"patch": true')
_LAST_DATE = sa.func.coalesce(load_parts.c.last_date, load_parts.c.trade_date)
_STAMP = sa.select(sa.func.count(loads.c.id), sa.func.count(loads.c.withdrawn_at))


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
    completes: int | None

    def __str__(self) -> str:
        return f"{self.name} (file {self.id})"


def find(tx: Tx, *conditions: sa.ColumnElement[bool], last: int | None = None) -> list[Load]:
    query = sa.select(loads).where(*conditions).order_by(loads.c.id.desc()).limit(last)
    return [Load(**row._mapping) for row in tx.execute(query)][::-1]


def get(tx: Tx, number: int) -> Load:
    found = find(tx, loads.c.id == number) if 0 < number < 2**31 else []
    if not found:
        raise NotFound(f"There is no file {number}. The Inputs page and `settlement loads` list them.")
    return found[0]


def with_numbers(tx: Tx, numbers: Collection[int]) -> list[Load]:
    """Returns those of these loads that exist."""
    return find(tx, loads.c.id.in_(numbers))


def search(tx: Tx, words: Iterable[str], *, up_to: int | None, most: int) -> list[Load]:
    """Returns the loads that mention every word, newest first, from the number `up_to` down."""
    conditions = [_mentions(word) for word in words]
    if up_to is not None:
        conditions.append(loads.c.id <= up_to)
    return find(tx, *conditions, last=most)[::-1]


def _mentions(word: str) -> sa.ColumnElement[bool]:
    """Looks for a word in a load's name and feeds; or as its number, its state, or a date or month of its rows."""
    load, part = loads.c, load_parts.c
    ways: list[sa.ColumnElement[bool]] = [load.name.icontains(word, autoescape=True)]
    if word.isdecimal():
        return sa.or_(*ways, sa.cast(load.id, sa.Text) == word)
    ways.append(load.id.in_(sa.select(part.load_id).where(part.feed.icontains(word, autoescape=True))))
    if period := period_named(word):
        ways.append(load.id.in_(sa.select(part.load_id).where(_overlaps(period))))
        ways.append(sa.cast(load.summary, sa.Text).contains(word))
    if word.lower() == "withdrawn":
        ways.append(load.withdrawn_at.is_not(None))
    return sa.or_(*ways)


def _overlaps(period: Period) -> sa.ColumnElement[bool]:
    return (load_parts.c.trade_date <= period.last) & (period.first <= _LAST_DATE)


def in_force_up_to(tx: Tx, number: int) -> list[Load]:
    return find(tx, loads.c.id <= number, loads.c.withdrawn_at.is_(None))


def with_completions(tx: Tx, number: int) -> list[Load]:
    """Returns a load and those that complete it, as far as they are in force."""
    return find(tx, (loads.c.id == number) | (loads.c.completes == number), loads.c.withdrawn_at.is_(None))


def beside(tx: Tx, feeds: Collection[Feed], others: Collection[Feed]) -> set[int]:
    """Finds the loads with rows of `feeds` on a trade date on which any load has rows of `others`."""
    part, other = load_parts.c, load_parts.alias().c
    on_its_day = part.trade_date.between(other.trade_date, sa.func.coalesce(other.last_date, other.trade_date))
    needed = sa.exists().where(other.feed.in_([feed.name for feed in others]), on_its_day)
    query = sa.select(part.load_id).where(part.feed.in_([feed.name for feed in feeds]), needed)
    return set(tx.execute(query.distinct()).scalars())


def in_force_named(tx: Tx, beginning: str) -> list[Load]:
    """Returns the loads in force whose names begin so."""
    return find(tx, loads.c.name.startswith(beginning, autoescape=True), loads.c.withdrawn_at.is_(None))


def in_force_with(tx: Tx, sha256: str, *, patch: bool = False) -> Load | None:
    kind = _IS_PATCH if patch else ~_IS_PATCH
    return next(iter(find(tx, loads.c.sha256 == sha256, kind, loads.c.withdrawn_at.is_(None), last=1)), None)


def pjm_reports(tx: Tx) -> list[Load]:
    return find(tx, loads.c.is_pjm_report, loads.c.withdrawn_at.is_(None))


def of_unverified_prices(tx: Tx) -> set[int]:
    query = sa.select(loads.c.id).where(sa.cast(loads.c.summary, sa.Text).contains('"unverified": true'))
    return set(tx.execute(query).scalars())


def add(tx: Tx, **values: Any) -> int:
    """Numbers have no gaps, and give the order of precedence. The caller holds the whole store."""
    number = last_number(tx) + 1
    tx.execute(loads.insert().values(id=number, loaded_at=clock.now(), **values))
    return number


def last_number(tx: Tx) -> int:
    return tx.execute(sa.select(sa.func.max(loads.c.id))).scalar() or 0


def stamp(tx: Tx) -> tuple[int, ...]:
    """Differs whenever the inputs in force may: a load is only ever added or withdrawn."""
    return tuple(tx.execute(_STAMP).one())


def update(tx: Tx, number: int, **values: Any) -> None:
    tx.execute(loads.update().where(loads.c.id == number).values(**values))


def add_part(tx: Tx, feed: Feed, dates: Period | None, part: LoadPart) -> None:
    """Stores a load's rows of one trade date, or its ranges of a feed of days. Reference data has no dates."""
    unmarked = [x for x in part.rows.column_names if x.startswith(DEFAULTED) and not any_of(part.rows[x])]
    unmarked += [x for x in part.rows.column_names if x.startswith(CONVERTED) and not pc.count(part.rows[x]).as_py()]
    rows = part.rows.drop_columns(unmarked)
    if part.is_patch:
        rows = rows.append_column(_PATCH, pa.repeat(True, len(rows)))
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink, compression="zstd", use_dictionary=False, write_statistics=False)
    values = {"feed": feed.name, "trade_date": dates and dates.first, "parquet": sink.getvalue().to_pybytes()}
    values["last_date"] = dates.last if dates and feed.daily else None
    tx.execute(load_parts.insert(), {"load_id": part.load, "replaces_day": part.replaces_day, **values})


def patches(tx: Tx) -> set[int]:
    return set(tx.execute(sa.select(loads.c.id).where(_IS_PATCH)).scalars())


def stored_by(tx: Tx, number: int) -> list[tuple[str, Period | None]]:
    """Lists a load's feeds, each with a trade date or with the span of its ranges. Reference data has no dates."""
    part = load_parts.c
    has_rows = ~part.replaces_day | part.last_date.is_(None)
    query = sa.select(part.feed, part.trade_date, _LAST_DATE).where(part.load_id == number, has_rows)
    return [(feed, first and Period(first, last)) for feed, first, last in tx.execute(query.order_by(part.id))]


def covered_by(tx: Tx, number: int) -> list[tuple[str, date | None]]:
    """Lists a load's feeds with each of their trade dates, which for ranges are all from the first to the last."""
    return [(feed, day) for feed, dates in stored_by(tx, number) for day in days_of(dates)]


def days_of(dates: Period | None) -> Sequence[date | None]:
    return dates.days() if dates else [None]


def sizes(tx: Tx, period: Period) -> dict[date, int]:
    """The bytes of each day's stored inputs."""
    day = load_parts.c.trade_date
    query = sa.select(day, sa.func.sum(sa.func.length(load_parts.c.parquet))).group_by(day)
    return dict(tx.execute(query.where(day.between(period.first, period.last))).all())


def delivered(tx: Tx, feed: Feed, period: Period = ALWAYS, but: Collection[date] = ()) -> set[date]:
    """The trade dates on which the feed has rows in force. Only a day of several loads is opened to see."""
    if feed.daily:
        return _covered_by_ranges(tx, feed, period, but)
    day = load_parts.c.trade_date
    query = sa.select(day, sa.func.count()).join_from(load_parts, loads).where(~_IS_PATCH).group_by(day)
    query = query.where(
        load_parts.c.feed == feed.name, day.between(period.first, period.last), loads.c.withdrawn_at.is_(None)
    )
    return {
        x
        for x, count in tx.execute(query).all()
        if x not in but and (count == 1 or len(in_force(feed, parts(tx, feed, x))))
    }


def _covered_by_ranges(tx: Tx, feed: Feed, period: Period, but: Collection[date]) -> set[date]:
    query = sa.select(load_parts.c.trade_date, load_parts.c.last_date).join_from(load_parts, loads)
    query = query.where(load_parts.c.feed == feed.name, _overlaps(period), loads.c.withdrawn_at.is_(None))
    spanned = {day for first, last in tx.execute(query.distinct()) for day in Period(first, last).within(period).days()}
    possible = spanned.difference(but)
    if not possible:
        return set()
    rows = in_force(feed, parts(tx, feed, Period(min(possible), max(possible))))
    return possible & ranges.covered_days(rows)


def parts(
    tx: Tx, feed: Feed, dates: date | Period | None, among: Collection[int] | None = None, *, withdrawn: bool = False
) -> list[LoadPart]:
    """Returns in order of precedence the parts of the loads in force, with `withdrawn` of all, or of those named.

    Only a feed of days is read for several dates at once. Its rows are clipped to them, and cut alike.
    """
    period = Period(dates, dates) if isinstance(dates, date) else dates
    found = _opened(feed, _parts(tx, feed, period, among, withdrawn=withdrawn))
    if not feed.daily or not period:
        return found
    found = [replace(part, rows=ranges.clipped(part.rows, period)) for part in found]
    found = [part for part in found if len(part.rows) or part.replaces_day]
    return found if period.first == period.last else ranges.parts_cut_alike(feed, found)


def uncut_parts(tx: Tx, feed: Feed, period: Period) -> list[LoadPart]:
    """Returns the parts in force of a feed of days that reach into a period, with their rows as they were sent."""
    return _opened(feed, _parts(tx, feed, period, None))


def _opened(feed: Feed, stored_parts: Iterable[sa.Row]) -> list[LoadPart]:
    wanted = schema(feed).names
    found = []
    for row in stored_parts:
        file = pq.ParquetFile(pa.BufferReader(row.parquet))
        stored = file.schema_arrow.names
        part = LoadPart(
            row.load_id,
            conformed(feed, file.read([name for name in wanted if name in stored], use_threads=False)),
            replaces_day=row.replaces_day,
            withdrawn=bool(row.withdrawn_at),
            place=row.place,
            lacks=tuple(name for name in wanted if name not in stored),
            is_patch=_PATCH in stored,
            marks=partial(_marks, file),
            period=Period(row.trade_date, row.last_date) if row.last_date else None,
        )
        found.append(part)
    return found


def _marks(file: pq.ParquetFile) -> pa.Table:
    names = [name for name in file.schema_arrow.names if name.startswith(DEFAULTED)]
    return file.read(["sheet", "line", *names], use_threads=False)


def _parts(
    tx: Tx, feed: Feed, period: Period | None, among: Collection[int] | None, *, withdrawn: bool = False
) -> sa.Result:
    query = _parts_query(period is not None, feed.daily, among is not None, withdrawn)
    dates = {"first": period.first, "last": period.last} if period else {}
    return tx.execute(query, {"feed": feed.name, "among": list(among or ()), **dates})


@cache  # building a query takes longer than running it
def _parts_query(dated: bool, daily: bool, named: bool, withdrawn: bool) -> sa.Select:
    part, place = load_parts.c, sa.func.coalesce(loads.c.completes, loads.c.id).label("place")
    standing = sa.true() if withdrawn else loads.c.withdrawn_at.is_(None)
    last_date = part.last_date if daily else part.trade_date
    in_period = (part.trade_date <= sa.bindparam("last")) & (last_date >= sa.bindparam("first"))
    return (
        sa.select(*part["load_id", "replaces_day", "parquet", "trade_date", "last_date"], loads.c.withdrawn_at, place)
        .join_from(load_parts, loads)
        .where(part.feed == sa.bindparam("feed"), in_period if dated else part.trade_date.is_(None))
        .where(loads.c.id.in_(sa.bindparam("among", expanding=True)) if named else standing)
        .order_by(place, part.load_id, part.id)
    )


def has_default(tx: Tx, feed: Feed, day: date, origin: Mapping[str, int], name: str) -> bool:
    """Whether the row's file left this cell to its default."""
    file = _stored_file(tx, feed, day, origin["load"])
    if not file:
        return False
    return name not in file.schema_arrow.names or bool(_mark(file, origin, DEFAULTED + name))


def conversion(tx: Tx, feed: Feed, day: date, origin: Mapping[str, int], name: str) -> str | None:
    """Says how a cell was converted from the unit of its file, as in "8000 kWh / 1,000", if it was."""
    if all(field.name != name for field in feed.own_quantities):
        return None
    file = _stored_file(tx, feed, day, origin["load"])
    return _mark(file, origin, CONVERTED + name) if file else None


def _stored_file(tx: Tx, feed: Feed, day: date, load: int) -> pq.ParquetFile | None:
    for row in _parts(tx, feed, Period(day, day) if feed.grid else None, [load]).all():
        if not (row.replaces_day and feed.daily):
            return pq.ParquetFile(pa.BufferReader(row.parquet))
    return None


def _mark(file: pq.ParquetFile, origin: Mapping[str, int], mark: str) -> Any:
    """Reads one line's mark. A part has no column for a mark that none of its rows has."""
    if mark not in file.schema_arrow.names:
        return None
    marks = file.read(["sheet", "line", mark], use_threads=False)
    here = marks.filter((pc.field("sheet") == origin["sheet"]) & (pc.field("line") == origin["line"]))
    return here[mark][0].as_py() if len(here) else None


@lru_cache(maxsize=16)
def _reference_rows(feed: Feed, stored_parts: tuple[sa.Row, ...]) -> pa.Table:
    """Merges a reference feed, which is the same on each day of a range. The stored bytes are the cache's key."""
    return in_force(feed, _opened(feed, stored_parts))


class StoredInputs:
    """The inputs in force, or those that a version recorded. Remembers which loads it read."""

    def __init__(self, tx: Tx, among: Collection[int] | None = None) -> None:
        self.tx, self.among = tx, among
        self.used: set[int] = set()
        self._loads: dict[int, Load] = {}
        self._patched: dict[tuple[Feed, date | None], Patched] = {}

    def rows(self, feed: Feed, day: date | None = None, among: Mapping[str, pa.Array] | None = None) -> pa.Table:
        if not feed.grid:
            return self._reference(feed)
        found = parts(self.tx, feed, day, self.among)
        self.used.update(part.load for part in found)
        for name, wanted in (among or {}).items():
            found = [replace(p, rows=p.rows.filter(pc.is_in(p.rows[name], wanted))) for p in found]
        rows = in_force(feed, found)
        return rows.drop_columns(LAST_DAY) if feed.daily else rows

    def locate(self, origin: Mapping[str, int]) -> str:
        if origin["load"] not in self._loads:
            self._loads[origin["load"]] = get(self.tx, origin["load"])
        return f"{self._loads[origin['load']].sheets[origin['sheet']]}, line {origin['line']} (file {origin['load']})"

    def cell_origin(
        self, feed: Feed, day: date, origin: Mapping[str, int], name: str
    ) -> tuple[Mapping[str, int], bool | None]:
        """Where one cell of a row came from, and for a patched row whether the cell has its default."""
        if origin["load"] not in self._patches:
            return origin, None
        # A range may lie over other rows on other days. Any other line has one date, which may be a neighbouring day.
        covered = [dates for stored, dates in covered_by(self.tx, origin["load"]) if stored == feed.name]
        for own_day in [day] if feed.daily else covered:
            if (feed, own_day) not in self._patched:
                self._patched[feed, own_day] = patched(feed, parts(self.tx, feed, own_day, self.among))
            merged = self._patched[feed, own_day]
            if (at := match(pa.Table.from_pylist([origin]), merged.rows, ORIGIN)[0].as_py()) is not None:
                if name in merged.origins:
                    return merged.origins[name][at].as_py(), bool(merged.defaulted[name][at])
                return merged.base[at].as_py(), None
        return origin, None

    @cached_property
    def _patches(self) -> set[int]:
        return patches(self.tx)

    def _reference(self, feed: Feed) -> pa.Table:
        stored_parts = tuple(_parts(self.tx, feed, None, self.among))
        self.used.update(part.load_id for part in stored_parts)
        return _reference_rows(feed, stored_parts)


def refused(tx: Tx) -> dict[str, str]:
    return {row.name: row.message for row in tx.execute(sa.select(refusals).order_by(refusals.c.name))}


def set_refused(tx: Tx, messages: Mapping[str, str]) -> None:
    tx.execute(refusals.delete())
    for name, message in messages.items():
        tx.execute(refusals.insert().values(name=name, message=message.replace("\0", ""), refused_at=clock.now()))


def note_refusal(tx: Tx, name: str) -> None:
    """Remembers where in the order of loads a file was first refused."""
    if not tx.execute(sa.select(unmended).where(unmended.c.name == name)).first():
        tx.execute(unmended.insert(), {"name": name, "after_load": last_number(tx)})


def forget_refusal(tx: Tx, name: str) -> int | None:
    """Forgets a file's refusal, in whichever folder. Returns the last load that came before it, if there was one."""
    found = [row for row in tx.execute(sa.select(unmended)) if row.name.split("/")[-1] == name.split("/")[-1]]
    if found:
        tx.execute(unmended.delete().where(unmended.c.name.in_([row.name for row in found])))
    return min((row.after_load for row in found), default=None)
