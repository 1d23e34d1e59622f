"""Turns a chunk of a sheet into typed rows of its feed. A row with a fault is reported and left out."""

from datetime import datetime
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.datatypes import FLAG, Kind
from settlement.engine.exact import arrow_type
from settlement.engine.expressions import Column
from settlement.engine.feeds import DELETE, Doubt, Field, Refuse
from settlement.engine.frames import any_of, each_distinct, flat, match
from settlement.inputs import cells, events, limits
from settlement.inputs.faults import BadValue, Faults, quoted
from settlement.inputs.numbers import Style
from settlement.inputs.parts import DEFAULTED, default_of
from settlement.inputs.recognition import Recognised
from settlement.inputs.sheets import END_OF_REPORT, Chunk, Sheet
from settlement.inputs.times import TimeColumn
from settlement.market import clock
from settlement.market.calendar import ALWAYS

TIME = c.INTERVAL_START.name


def data_rows(sheet: Sheet, chunk: Chunk) -> Chunk:
    """Without empty rows, or a comma-padded End of Report."""
    first = cells.tidy(chunk.cells[0])
    ending = pc.fill_null(pc.equal(first, END_OF_REPORT), False)
    if not first.null_count and not any_of(ending):
        return chunk
    sheet.ends_properly |= any_of(ending)
    others = (pc.is_valid(cells.tidy(column)) for column in chunk.cells[1:])
    filled = reduce(pc.or_, others, pc.and_not(pc.is_valid(first), ending))
    return Chunk(chunk.lines.filter(filled), [column.filter(filled) for column in chunk.cells])


class RowReader:
    def __init__(self, sheet: Sheet, found: Recognised, style: Style, faults: Faults, chunk: Chunk) -> None:
        self.sheet, self.found, self.style, self.faults = sheet, found, style, faults
        self.chunk = data_rows(sheet, chunk)
        self.size = len(self.chunk.lines)
        number = pa.repeat(pa.scalar(len(faults.sheets) - 1, pa.int16()), self.size)
        self.places = pa.table({"sheet": number, "line": self.chunk.lines})
        self.bad = np.zeros(self.size, bool)

    def read(self) -> pa.Table:
        feed = self.found.feed
        self._check_unread_cells()
        deleting = pc.fill_null(pc.equal(self._parsed(DELETE, self._text(DELETE), Column(DELETE, FLAG)), "Y"), False)
        values: dict[str, pa.Array] = {}
        if self.found.time:
            values[TIME] = self._times(self.found.time)
        for field in feed.fields:
            if field.column.type.kind is not Kind.TIME:
                values[field.name] = self._field(field, deleting, values)
        if feed.event:
            values |= self._events(feed.event, values[TIME], deleting)
        rows = pa.table(values | {DELETE: deleting, "sheet": self.places["sheet"], "line": self.places["line"]})
        for check in feed.checks:
            self._check(check, rows)
        keep = ~self.bad
        if feed.versioned:
            keep &= np.asarray(pc.fill_null(pc.not_equal(values[c.ROW_IS_CURRENT.name], "N"), True))
        return rows if keep.all() else rows.filter(keep)

    def _check(self, check: Refuse | Doubt, rows: pa.Table) -> None:
        header = self.found.feed.header(check.column.name)
        blank = [self.found.feed.header(x.name) for x in check.blank] if isinstance(check, Refuse) else []
        conditions = [exact.column_of(check.when, rows)] if check.when else []
        met = reduce(pc.and_kleene, conditions + [pc.is_null(self._text(name)) for name in blank])
        met = pc.and_not(pc.fill_null(met, False), rows[DELETE])
        if isinstance(check, Refuse) and check.period != ALWAYS:
            met = pc.and_kleene(
                met, each_distinct(rows[TIME], lambda x: clock.trade_date(x) in check.period, pa.bool_())
            )
        if not any_of(met):
            return
        found = self.places.append_column("text", self._text(header))
        if isinstance(check, Doubt):
            ((sheet, line, text),) = (row.values() for row in found.filter(met)[:1].to_pylist())
            self.faults.doubt(sheet, line, header, text, check.message, pc.sum(met).as_py())
        else:
            self.bad |= self.faults.flag(
                found,
                met,
                header,
                lambda row: check.message if blank else f"{quoted(row['text'])} {check.message}",
            )

    def _text(self, header: str, *, text: bool = False) -> pa.Array:
        position = self.found.position(header)
        if position is None:
            return pa.nulls(self.size, pa.string())
        return cells.tidy(self.chunk.cells[position], text=text)

    def _flag(self, mask: pa.Array, header: str, text: str) -> None:
        self.bad |= self.faults.flag(self.places, mask, header, lambda _: text)

    def _report(self, header: str, text: pa.Array, problems: dict[str, str]) -> None:
        if problems:
            rows, mask = self.places.append_column("text", text), pc.is_in(text, pa.array(problems.keys()))
            self.bad |= self.faults.flag(rows, mask, header, lambda r: f"{quoted(r['text'])} {problems[r['text']]}")

    def _parsed(self, header: str, text: pa.Array, column: Column) -> pa.Array:
        if text.null_count == self.size:
            return pa.nulls(self.size, arrow_type(column.type))
        values, problems = cells.parse(text, column.type, self.style)
        self._report(header, text, problems)
        return values

    def _field(self, field: Field, deleting: pa.Array, earlier: dict[str, pa.Array]) -> pa.Array:
        datatype = field.column.type
        text = self._text(field.header, text=datatype.kind is Kind.TEXT and not datatype.choices)
        if not field.key and any_of(deleting):
            text = pc.if_else(deleting, None, text)
        values = self._parsed(field.header, text, field.column)
        if field.default is not None:
            earlier[DEFAULTED + field.name] = pc.is_null(text)
        if not text.null_count:
            return values
        if not field.optional:
            blank = pc.is_null(text) if field.key else pc.and_not(pc.is_null(text), deleting)
            self._flag(blank, field.header, "a blank, but this column needs a value. Enter one; 0 is not assumed.")
        return pc.coalesce(values, default_of(field, earlier))

    def _times(self, column: TimeColumn) -> pa.Array:
        feed = self.found.feed

        def start(text: str) -> datetime:
            moment = column.start(text)
            day = clock.trade_date(moment)
            assert feed.grid
            length = feed.grid.length(day)
            if day not in feed.period:
                raise BadValue(f"is on {day}, but {feed.name} covers trade dates {feed.period}. Use that date's feed.")
            grid = "hourly" if length == clock.HOUR else "five-minute"
            if column.ends not in (length, clock.HOUR * 0):
                raise BadValue(f"labels an interval of another length: {feed.name} is {grid} on {day}.")
            if clock.floor(moment, length) != moment:
                raise BadValue(f"is off the grid: {feed.name} is {grid} on {day}. Give the interval's exact time.")
            return moment

        text = self._text(column.header)
        self._flag(pc.is_null(text), column.header, "a blank, but each row needs its time. Enter it or remove the row.")
        values, problems = cells.each(text, start, pa.timestamp("s"))
        self._report(column.header, text, problems)
        return values

    def _events(self, fields: list[Field], time: pa.Array, deleting: pa.Array) -> dict[str, pa.Array]:
        ends = dict(zip((events.START, events.END), fields, strict=True))
        given = pa.table({"row": time, **{end: self._text(x.header) for end, x in ends.items()}, "x": deleting})
        distinct = given.group_by(given.column_names, use_threads=False).aggregate([])
        placed = []
        for row, start, end, deletes in zip(*distinct.to_pydict().values(), strict=True):
            found: dict[str, object] = {}
            try:
                if row and (start or end):
                    found["start"], found["end"] = events.place(row, start, end, deleting=deletes)
            except events.BadEvent as problem:
                found = {f"bad {problem.column}": str(problem)}
            placed.append(found)
        times = [*((end, time.type) for end in ends), *((f"bad {end}", pa.string()) for end in ends)]
        result = pa.Table.from_pylist(placed, pa.schema(times)).take(match(given, distinct, given.column_names))
        for end, field in ends.items():
            rows = self.places.append_column("problem", result[f"bad {end}"])
            self.bad |= self.faults.flag(rows, pc.is_valid(rows["problem"]), field.header, lambda row: row["problem"])
        return {field.name: flat(result[end]) for end, field in ends.items()}

    def _check_unread_cells(self) -> None:
        named = max(position for position, name in enumerate(self.sheet.header) if name)
        for position, column in enumerate(self.chunk.cells):
            header = self.sheet.header[position] or str(position + 1)
            if (pc.max(pc.binary_length(column)).as_py() or 0) > limits.FIELD_CHARACTERS:
                problem = f"the field is longer than the {limits.FIELD_CHARACTERS:,} characters allowed. Shorten it."
                self._flag(pc.greater(pc.utf8_length(column), limits.FIELD_CHARACTERS), header, problem)
            if position > named:
                problem = "a value with no heading, so the row may have shifted. Mend the row, or name the column."
                self._flag(pc.is_valid(cells.tidy(column)), header, problem)
