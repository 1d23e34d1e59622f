"""Reads a whole file into checked rows by feed and trade date, or refuses it whole."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import events
from settlement.engine.feeds import UNVERIFIED, Alternative, Feed, Grid
from settlement.engine.frames import each_distinct, ordered, put, slices
from settlement.errors import Refused
from settlement.inputs.faults import Faults
from settlement.inputs.feeds import consistency
from settlement.inputs.feeds.parts import IGNORED_CELLS, to_store
from settlement.inputs.feeds.rows import TIME, RowReader
from settlement.inputs.formats import containers
from settlement.inputs.formats.sheets import PassedOver, Sheet, normal
from settlement.inputs.recognition.headers import Manner, NoFeed, Recognised, recognise
from settlement.inputs.recognition.headings import Header
from settlement.inputs.recognition.time_columns import TIME_NAMES
from settlement.inputs.values import numbers
from settlement.inputs.values.numbers import Style, StyleNeeded
from settlement.market import clock
from settlement.reports import FEEDS

Piece = tuple[int, int]  # offset and length in the spool
_PIECE = 200_000  # rows. Writing a piece takes several times its size in memory


@dataclass(frozen=True)
class AmbiguousSheet:
    """A sheet that is read as one feed, and may have been meant as another."""

    name: str
    number: int
    feed: Feed
    alternative: Alternative


@dataclass(frozen=True)
class SheetColumns:
    """What became of a sheet's columns. Its sets hold normal headers."""

    where: str
    feed: Feed | None  # none if the sheet is passed over
    told: bool  # the user has named the feed
    has_days: bool
    has_times: bool
    names: set[str]
    read: set[str]
    foreign: set[str]  # no registered feed has them under just that header, and they are not marked as ignored
    unread: list[str]  # as the file writes them

    @classmethod
    def of(cls, header: Header, feed: Feed | None = None, *, told: bool = False) -> "SheetColumns":
        foreign = {*header.names, *map(normal, header.beside)}
        read: set[str] = set()
        unread: list[str] = []
        if feed:
            positions = [header.position(field.header) for field in feed.fields]
            read = {header.names[at] for at in positions if at is not None}
            unread = [*header.unread(feed).values(), *header.sheet.beside.values()]
            foreign -= set(map(normal, feed.unused_columns))
        else:  # with no known name to go by, another row may have been taken for its header
            foreign |= {normal(cell) for _, cells in header.sheet.head for cell in cells}
        foreign = foreign.difference(header.known.columns, TIME_NAMES)
        return cls(
            header.where, feed, told, bool(header.days), bool(header.times), set(header.names), read, foreign, unread
        )


class Delivery:
    """A file's rows. They wait in a temporary file, so that memory does not grow with the days that it covers."""

    def __init__(self, name: str, spool: IO[bytes], partial: bool) -> None:
        self.partial = partial
        self.faults = Faults(name)
        self.warnings: list[str] = []
        self.feeds: list[Feed] = []
        self.unverified = False
        self.ambiguous: list[AmbiguousSheet] = []
        self.sheets: list[SheetColumns] = []
        self._spool = spool
        self._pieces: dict[tuple[str, date | None], list[Piece]] = defaultdict(list)
        self._eastern_labels: set[str] = set()

    def parts(self) -> Iterator[tuple[Feed, date | None, pa.Table]]:
        """The rows of each feed and trade date, reference data first. Reference data and ranges have no date."""
        for name, day in sorted(self._pieces, key=lambda key: (list(FEEDS).index(key[0]), key[1] or date.min)):
            yield FEEDS[name], day, self.rows(FEEDS[name], day)

    def has(self, feed: Feed, day: date | None) -> bool:
        return (feed.name, day) in self._pieces

    def rows(self, feed: Feed, day: date | None) -> pa.Table:
        return pa.concat_tables(map(self._take, self._pieces[feed.name, day])).combine_chunks()

    def add(self, sheet: Sheet, found: Recognised) -> None:
        """Reads a sheet, and keeps its rows under the feeds that they are stored as."""
        self.faults.sheets.append(sheet.label)
        self.warnings += found.warnings
        if found.alternative:
            number = len(self.faults.sheets) - 1
            self.ambiguous.append(AmbiguousSheet(sheet.name, number, found.feed, found.alternative))
        pieces = self._read_in_its_style(sheet, found)
        self.warnings += sorted(sheet.warnings)
        if not pieces:
            self.warnings.append(f"{sheet.name} has no rows to take in.")
        self._check_spacing(found, pieces)

        feed = found.feed
        numbered = feed.versioned and any(self._take(piece)[c.VERSION_NBR.name].drop_null() for _, piece in pieces)
        notes: dict[str, None] = {}
        for day, piece in pieces:
            rows = self._take(piece)
            if numbered:
                rows = put(rows, c.VERSION_NBR.name, pc.fill_null(rows[c.VERSION_NBR.name], 0))
            for into, stored in zip(feed.stored_as, feed.stores, strict=True):
                self._keep_as(stored, day, into.convert(rows, notes.setdefault), found)
        self.warnings += [f"{sheet.name}: {note}" for note in notes]
        self._note_feeds(found)

    def refile(self, sheet: AmbiguousSheet, other: Feed) -> None:
        """Takes a sheet's rows as those of the feed that it may have been meant as, which has the same columns."""
        self.ambiguous.remove(sheet)
        is_its_own = pc.field("sheet") == sheet.number
        for day in [day for name, day in self._pieces if name == sheet.feed.name]:
            rows = self.rows(sheet.feed, day)
            del self._pieces[sheet.feed.name, day]
            for feed, part in ((other, rows.filter(is_its_own)), (sheet.feed, rows.filter(~is_its_own))):
                if len(part):
                    self._pieces[feed.name, day].append(self._keep(part))
        if other not in self.feeds:
            self.feeds.append(other)

    def _check_spacing(self, found: Recognised, pieces: list[tuple[date | None, Piece]]) -> None:
        """Finds longer intervals that their unit or their ends would let pass for five minutes."""
        if not found.feed.own_quantities or not found.times or not (found.other_units or found.times[0].column.ends):
            return
        starts: set[datetime] = set()
        for day, piece in pieces:
            if day and found.feed.lengths(day) == [clock.FIVE_MINUTES]:
                rows = self._take(piece)
                starts.update(pc.unique(rows[TIME]).to_pylist())
        if len(starts) > 2 and len({start.minute % 15 for start in starts}) == 1:
            text = (
                f"{found.feed.name} is five-minute, but all times here are a quarter of an hour or more apart, so each "
                "row would count for five minutes only. Give a row for each five-minute interval, zeros too."
            )
            self.faults.add(len(self.faults.sheets) - 1, 0, "", text)

    def _read_in_its_style(self, sheet: Sheet, found: Recognised) -> list[tuple[date | None, Piece]]:
        """Most files need no survey of how they write numbers, so it is made only when a cell calls for it."""
        earlier_faults = self.faults.count
        try:
            return self._read(sheet, found, _style(sheet, found) if sheet.separator == ";" else Style.UNSEEN)
        except StyleNeeded:
            self.faults.forget(len(self.faults.sheets) - 1, earlier_faults)
            return self._read(sheet, found, _style(sheet, found))

    def _keep_as(self, stored: Feed, day: date | None, rows: pa.Table, found: Recognised) -> None:
        if not len(rows):
            return
        if stored.versioned and found.unverified:
            rows = put(rows, c.VERSION_NBR.name, pa.repeat(UNVERIFIED, len(rows)))
            self.unverified = True
        if stored.grid is Grid.HOURLY and found.feed.grid is not Grid.HOURLY:
            off_the_hour = pc.not_equal(pc.minute(rows[TIME]), 0)
            self.faults.flag(rows, off_the_hour, "", lambda _: "an hourly price is off the hour. Check its time.")
        kept = to_store(stored, rows)
        if stored.own_quantities:
            ignored = rows[IGNORED_CELLS] if found.ignored else pa.nulls(len(rows), pa.string())
            kept = kept.append_column(IGNORED_CELLS, ignored)
        self._pieces[stored.name, day].append(self._keep(kept))

    def _note_feeds(self, found: Recognised) -> None:
        """Notes the feeds that a sheet has filled, or its first if it has no rows."""
        filled = {name for name, _ in self._pieces}
        stores = found.feed.stores
        for stored in [feed for feed in stores if feed.name in filled] or stores[:1]:
            if stored not in self.feeds:
                self.feeds.append(stored)
            if any(timing.column.eastern and timing.column.ends for timing in found.times[:1]):
                self._eastern_labels.add(stored.name)

    def check(self) -> None:
        all_events: dict[Feed, list[pa.Table]] = defaultdict(list)
        for feed, day, rows in self.parts():
            eastern_labels = feed.name in self._eastern_labels
            rows = consistency.without_duplicates(feed, rows, self.faults, eastern_labels=eastern_labels)
            if feed.own_quantities:
                rows = rows.drop_columns(IGNORED_CELLS)
            self._pieces[feed.name, day] = [self._keep(rows[at : at + _PIECE]) for at in range(0, len(rows), _PIECE)]
            if not feed.grid and not self.partial:
                consistency.check_reference(feed, rows, self.faults)
            if feed.event:
                all_events[feed].append(events.distinct(feed, rows))
        for feed, found in all_events.items():
            consistency.check_events(feed, pa.concat_tables(found), self.faults)
        self.faults.raise_if_any()
        self.warnings += self.faults.cautions()

    def _read(self, sheet: Sheet, found: Recognised, style: Style) -> list[tuple[date | None, Piece]]:
        number = len(self.faults.sheets) - 1
        pieces: list[tuple[date | None, Piece]] = []
        for chunk in sheet.chunks(lambda line, text: self.faults.add(number, line, "", text)):
            rows = RowReader(sheet, found, style, self.faults, chunk).read()
            if not len(rows):
                continue
            if not found.times:
                pieces.append((None, self._keep(rows)))
                continue
            dated = ordered(put(rows, "day", each_distinct(rows[TIME], clock.trade_date, pa.date32())), ["day"])
            for start, end in slices(dated, ["day"]):
                pieces.append((dated["day"][start].as_py(), self._keep(dated[start:end].drop_columns("day"))))
        return pieces

    def _keep(self, rows: pa.Table) -> Piece:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, rows.schema) as writer:
            writer.write_table(rows)
        return self._spool.seek(0, 2), self._spool.write(sink.getvalue())

    def _take(self, piece: Piece) -> pa.Table:
        self._spool.seek(piece[0])
        return pa.ipc.open_stream(self._spool.read(piece[1])).read_all()


def read_delivery(path: Path, name: str, manner: Manner | Feed | None = None) -> AbstractContextManager[Delivery]:
    """Reads a file. A feed stands for the manner of reading the file as that feed."""
    return read_sheets(containers.sheets(path, name), name, manner if isinstance(manner, Manner) else Manner(manner))


@contextmanager
def read_sheets(sheets: Iterable[Sheet], name: str, manner: Manner) -> Iterator[Delivery]:
    """Reads the sheets of one file."""
    with tempfile.TemporaryFile() as spool:
        delivery = Delivery(name, spool, manner.partial)
        refusals, others = [], {}
        passed_over: list[str] = []
        for sheet in sheets:
            if isinstance(sheet, PassedOver):
                passed_over.append(sheet.warning)
                continue
            try:
                sheet.find_header(manner.headings.known)
                sheet.take_in_columns_beside(manner.headings.known)
                if any(sheet.header):
                    found = _recognised(sheet, manner, alone=sheet.name == name)
                    delivery.sheets.append(SheetColumns.of(found.header, found.feed, told=bool(manner.told)))
                    delivery.add(sheet, found)
            except NoFeed as refusal:
                delivery.sheets.append(SheetColumns.of(manner.headings.read(sheet)))
                others[sheet.name] = str(refusal)
            except Refused as refusal:
                refusals.append(str(refusal))
        try:
            delivery.check()
        except Refused as refusal:
            refusals.append(str(refusal))
        if refusals or not delivery.feeds:
            empty = f"{name} is empty, as after a failed download. Export it again, or remove it."
            raise Refused("\n".join(refusals or [*others.values(), *passed_over]) or empty)
        delivery.warnings += [f"{other} is no feed, and is passed over." for other in others] + passed_over
        yield delivery


def _recognised(sheet: Sheet, manner: Manner, *, alone: bool) -> Recognised:
    try:
        return recognise(sheet, manner)
    except Refused:
        if manner.told and not alone:  # a sheet of notes is passed over whatever the feed
            recognise(sheet, replace(manner, told=None))
        raise


def _style(sheet: Sheet, found: Recognised) -> Style:
    positions = [found.position(field.header) for field in found.feed.fields if field.column.type.numeric]
    texts = (
        text
        for chunk in sheet.chunks(lambda line, text: None)
        for position in positions
        if position is not None
        for text in pc.unique(chunk.cells[position]).to_pylist()
        if "," in text or "." in text
    )
    return numbers.survey(texts, sheet.separator)
