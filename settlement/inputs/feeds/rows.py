"""Turns a chunk of a sheet into typed rows of its feed. A row with a fault is reported and left out."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import reduce
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.datatypes import DATE, FLAG, LAST_DATE, NUMBER, DataType, Kind
from settlement.engine.exact import arrow_type
from settlement.engine.expressions import Column
from settlement.engine.feeds import DELETE, LAST_DAY, LONGEST_RANGE, Caution, Field, Refuse
from settlement.engine.frames import any_of, each_distinct, flat, match
from settlement.errors import SHOWN
from settlement.inputs.faults import BadValue, Faults, quoted
from settlement.inputs.feeds import consistency
from settlement.inputs.feeds.parts import CONVERTED, DEFAULTED, IGNORED_CELLS, default_of
from settlement.inputs.formats import limits
from settlement.inputs.formats.sheets import ENDING, TOTAL, Chunk, Sheet
from settlement.inputs.recognition.headers import Recognised
from settlement.inputs.recognition.stating_columns import RowTime, TimeStatement, UnitColumn
from settlement.inputs.recognition.time_columns import DayColumns, Timing
from settlement.inputs.values import cells, event_times, measures, numbers, times
from settlement.inputs.values.numbers import Style
from settlement.market import clock
from settlement.market.calendar import ALWAYS, YEARS, month_of

TIME = c.INTERVAL_START.name
_BEFORE_CONVERSION = replace(NUMBER, size=30, scale=15)  # so that a value is rounded only once it is converted
_NO_OPEN_END = "There is no open end: give the row's last day, and a further row for later ones."


def data_rows(sheet: Sheet, chunk: Chunk, keys: list[int], used: list[int]) -> Chunk:
    """Without empty rows, total rows, or a comma-padded End of Report.

    `keys` are the columns that identify a row, and `used` all that are read.
    """
    return _without_totals(sheet, _filled_rows(sheet, chunk), keys, used)


def _without_totals(sheet: Sheet, chunk: Chunk, keys: list[int], used: list[int]) -> Chunk:
    def labelled(column: pa.Array) -> pa.Array:
        return pc.match_substring_regex(column, TOTAL)

    distinct = [cells.tidy(pc.unique(chunk.cells[at])) for at in keys]
    if not any(values.null_count or any_of(labelled(values)) for values in distinct):
        return chunk
    keyless = reduce(pc.and_, (pc.is_null(cells.tidy(chunk.cells[at])) for at in keys))
    elsewhere = pc.and_(keyless, reduce(pc.or_, map(labelled, chunk.cells)))
    total = reduce(pc.or_, (labelled(chunk.cells[at]) for at in keys), elsewhere)
    beside = pc.and_not(reduce(pc.and_, (pc.is_null(cells.tidy(chunk.cells[at])) for at in used)), total)
    rest = np.flatnonzero(~np.asarray(pc.or_(total, beside)))
    if len(rest) > 1 and keyless[rest[-1]].as_py() and _ends_in_sums([chunk.cells[at].take(rest) for at in used], keys):
        total = pc.or_(total, pc.equal(chunk.lines, chunk.lines[rest[-1]]))
    for mask, what in ((total, "is a total row"), (beside, "has nothing in the columns that are read")):
        for line in chunk.lines.filter(mask)[:SHOWN].to_pylist():
            sheet.warnings.add(f"{sheet.label}, line {line} {what}, and is passed over.")
    return chunk.where(pc.invert(pc.or_(total, beside)))


def _ends_in_sums(columns: list[pa.Array], keys: list[int]) -> bool:
    """Whether the last row is a total with no label: each of its cells is the sum of those above it."""
    texts = [cells.tidy(column).drop_null().to_pylist() for column in columns if column[-1].as_py().strip()]
    if len(keys) == 1 and len(columns[0]) == 2:  # it may as well be a second row that has lost its key
        return False
    style = numbers.survey(chain(*texts))
    try:
        values = [[numbers.number(text, style) for text in column] for column in texts]
    except BadValue:
        return False
    return all(abs(sum(above) - last) <= Decimal("0.01") for *above, last in values) and any(x[-1] for x in values)


def _filled_rows(sheet: Sheet, chunk: Chunk) -> Chunk:
    width = max(position for position, name in enumerate(sheet.header, 1) if name)
    margin = next(position for position, name in enumerate(sheet.header) if name)
    first = cells.tidy(chunk.cells[margin])
    ending = pc.is_in(first, _endings_among(pc.unique(first).drop_null()))
    if not first.null_count and not any_of(ending):
        return chunk
    sheet.ends_properly |= any_of(ending)
    others = (
        pc.is_valid(cells.tidy(column)) for column in (*chunk.cells[:margin], *chunk.cells[margin + 1 : width + 1])
    )
    filled = reduce(pc.or_, others, pc.and_not(pc.is_valid(first), ending))
    return chunk.where(filled)


def _endings_among(texts: pa.Array) -> pa.Array:
    return texts.filter(pc.match_substring_regex(texts, ENDING))


class RowReader:
    def __init__(self, sheet: Sheet, found: Recognised, style: Style, faults: Faults, chunk: Chunk) -> None:
        self.sheet, self.found, self.style, self.faults = sheet, found, style, faults
        keys = [found.position(x.header) for x in found.feed.fields if x.key and x.column.type.kind is Kind.INTEGER]
        timed = found.time_positions
        if found.units_line:
            chunk = chunk.where(pc.not_equal(chunk.lines, found.units_line))
        self.chunk = data_rows(
            sheet, chunk, timed + [at for at in keys if at is not None], [*timed, *found.positions.values()]
        )
        self._texts: dict[str, pa.Array] = {}
        self.size = len(self.chunk.lines)
        number = pa.repeat(pa.scalar(len(faults.sheets) - 1, pa.int16()), self.size)
        self.places = pa.table({"sheet": number, "line": self.chunk.lines})
        self.bad = np.zeros(self.size, bool)

    def read(self) -> pa.Table:
        feed = self.found.feed
        self._check_unread_cells()
        deleting = pc.fill_null(pc.equal(self._parsed(DELETE, self._text(DELETE), Column(DELETE, FLAG)), "Y"), False)
        values: dict[str, pa.Array] = {}
        if self.found.days:
            values[TIME], values[LAST_DAY] = self._range(self.found.days)
        if self.found.times:
            values[TIME] = self._times(self.found.times[0])
        self._check_what_other_columns_state(values)
        if self.found.ignored:
            values[IGNORED_CELLS] = consistency.ignored_cells(self.sheet.header, self.chunk, self.found.ignored)
        for field in feed.fields:
            if field.column.type.kind is not Kind.TIME:
                values[field.name] = self._field(field, deleting, values)
        if feed.has(c.BILLING_MONTH) and TIME in values:
            self._check_billing_months(values[c.BILLING_MONTH.name], values[TIME])
        if feed.event:
            values |= self._events(feed.event, values[TIME], deleting)
        rows = pa.table(values | {DELETE: deleting, "sheet": self.places["sheet"], "line": self.places["line"]})
        for check in feed.checks:
            self._check(check, rows)
        keep = ~self.bad
        if feed.versioned:
            keep &= np.asarray(pc.fill_null(pc.not_equal(values[c.ROW_IS_CURRENT.name], "N"), True))
        return rows if keep.all() else rows.filter(keep)

    def _check(self, check: Refuse | Caution, rows: pa.Table) -> None:
        header = self.found.feed.header(check.column.name)
        blank = [self.found.feed.header(x.name) for x in check.blank] if isinstance(check, Refuse) else []
        if blank and self.found.partial:
            return
        conditions = [exact.column_of(check.when, rows)] if check.when is not None else []
        met = reduce(pc.and_kleene, conditions + [pc.is_null(self._text(name)) for name in blank])
        met = pc.and_not(pc.fill_null(met, False), rows[DELETE])
        if self.found.partial:
            met = pc.and_(met, pc.is_valid(self._text(header)))
        if isinstance(check, Refuse) and check.period != ALWAYS:
            met = pc.and_kleene(
                met, each_distinct(rows[TIME], lambda x: clock.trade_date(x) in check.period, pa.bool_())
            )
        if isinstance(check, Caution):
            self._caution(met, header, self._text(header), check.message)
        elif any_of(met):
            found = self.places.append_column("text", self._text(header))
            self.bad |= self.faults.flag(
                found,
                met,
                header,
                lambda row: check.message if blank else f"{quoted(row['text'])} {check.message}",
            )

    def _check_billing_months(self, stated: pa.Array, starts: pa.Array) -> None:
        if stated.null_count == self.size:
            return
        header = self.found.feed.header(c.BILLING_MONTH.name)
        own = each_distinct(starts, lambda start: month_of(clock.trade_date(start)), stated.type)
        self.bad |= self.faults.flag(
            self.places.append_column("text", self._text(header)).append_column("own", own),
            pc.fill_null(pc.less(stated, own), False),
            header,
            lambda row: (
                f"{quoted(row['text'])} is before the row's trade month. Give {row['own']:%Y-%m} or a later month, or "
                "leave it blank."
            ),
        )
        far = pc.fill_null(pc.greater(pc.days_between(own, stated), 366), False)
        self._caution(far, header, self._text(header), "is over a year after the row's trade month. Check it.")

    def _caution(self, mask: pa.Array, header: str, text: pa.Array, message: str) -> None:
        if any_of(mask):
            (row,) = self.places.append_column("text", text).filter(mask)[:1].to_pylist()
            self.faults.caution(row["sheet"], row["line"], header, row["text"], message, pc.sum(mask).as_py())

    def _text(self, header: str) -> pa.Array:
        if header not in self._texts:
            position = self.found.position(header)
            field = next((field for field in self.found.feed.fields if field.header == header), None)
            free = bool(field and field.column.type.kind is Kind.TEXT and not field.column.type.choices)
            text = (
                pa.nulls(self.size, pa.string())
                if position is None
                else cells.tidy(self.chunk.cells[position], text=free)
            )
            if position is not None and not free and (not field or field.optional or field.default is not None):
                dash_is_zero = bool(field and field.default == "0")
                if dash_is_zero and self.found.partial:
                    text = pc.if_else(pc.equal(text, "-"), "0", text)
                dated = bool(field and field.column.type.kind in (Kind.DATE, Kind.TIME))
                text = cells.without_nulls(text, *["-"] * (dash_is_zero or dated))
            self._texts[header] = text
        return self._texts[header]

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
        if self.style is Style.MAYBE_COMMA and column.type.numeric:
            self._caution(numbers.maybe_thousands(text), header, text, numbers.MAYBE_THOUSANDS)
        return values

    def _field(self, field: Field, deleting: pa.Array, earlier: dict[str, pa.Array]) -> pa.Array:
        text = self._text(field.header)
        if not field.key and any_of(deleting):
            text = pc.if_else(deleting, None, text)
        if field.header in self.found.other_units:
            values, earlier[CONVERTED + field.name] = self._converted(field, text, earlier[TIME])
        else:
            values = self._parsed(field.header, text, field.column)
        if self.found.partial and not field.key:
            return values
        if field.default is not None:
            earlier[DEFAULTED + field.name] = pc.is_null(text)
        if not text.null_count:
            return values
        if not field.optional and field.default is None:
            blank = pc.is_null(text) if field.key else pc.and_not(pc.is_null(text), deleting)
            self._flag(blank, field.header, "a blank, but this column needs a value. Enter one; 0 is not assumed.")
        return pc.coalesce(values, default_of(field, earlier))

    def _converted(self, field: Field, text: pa.Array, starts: pa.Array) -> tuple[pa.Array, pa.Array]:
        """Reads a quantity that is written in another unit. Gives its values, and how each came about."""
        unit, measure, datatype = self.found.other_units[field.header], field.measure, field.column.type
        header = self.sheet.header[self.found.position(field.header) or 0]
        assert measure

        def factor(start: datetime) -> Decimal:
            found = measures.factor(unit, measure, self._length(start))
            assert found
            return found

        factors = each_distinct(starts, factor, pa.decimal256(15, 6))
        written = self._parsed(header, text, Column(field.name, _BEFORE_CONVERSION))
        values = exact.rounded(pc.multiply(written.cast(pa.decimal256(30, 15)), factors), datatype.scale)
        too_large = pc.fill_null(exact.too_large(values, datatype), False)
        problem = f"is too large for {field.header}, {datatype.spec}. Check the value and its unit."
        self._report(header, text, dict.fromkeys(text.filter(too_large).to_pylist(), problem))
        steps = each_distinct(factors, measures.as_steps, pa.string())
        how = pc.binary_join_element_wise(text, f" {unit}", steps, "")
        return pc.if_else(too_large, None, values).cast(arrow_type(datatype)), how

    def _length(self, start: datetime) -> timedelta:
        return self.found.feed.lengths(clock.trade_date(start))[0]

    def _check_what_other_columns_state(self, values: dict[str, pa.Array]) -> None:
        """Holds each further time, zone, end and unit against how the rows' times and quantities are read."""
        for other in self.found.times[1:]:
            self._compare(other, values[TIME])
        for statement in self.found.time_statements:
            self._check_time_statement(statement, values[TIME])
        for end in self.found.last_day_columns:
            self._check_stated(end.position, self._stated(end.position), end.check, values[LAST_DAY])
        for unit_column in self.found.unit_columns:
            self._check_unit_column(unit_column, values[TIME])

    def _check_unit_column(self, column: UnitColumn, starts: pa.Array) -> None:
        text = self._stated(column.position)
        if not column.likely:  # it may have another text in each row, and few of those need a closer look
            text = pc.if_else(pc.match_substring_regex(text, r"(?i)^\D*[km]w\D*$"), text, None)
        if text.null_count < self.size:
            lengths = each_distinct(starts, self._length, pa.duration("s"))
            self._check_stated(column.position, text, column.check, lengths)

    def _check_time_statement(self, column: TimeStatement, starts: pa.Array) -> None:
        def check(text: str, time: str, start: datetime) -> None:
            *others, last = self.found.feed.lengths(clock.trade_date(start))
            for length in others:
                with suppress(BadValue):
                    return column.check(text, RowTime.of(self.found.times, time, start, length))
            return column.check(text, RowTime.of(self.found.times, time, start, last))

        text = self._stated(column.position)
        self._check_stated(column.position, text, check, self.found.times[0].texts(self.chunk), starts)

    def _stated(self, position: int) -> pa.Array:
        return cells.without_nulls(cells.tidy(self.chunk.cells[position]), "-")

    def _check_stated(self, position: int, text: pa.Array, check: Callable[..., None], *beside: pa.Array) -> None:
        """Checks each distinct cell of a column, with the row's values in `beside`. A blank states nothing."""
        given = pa.table({str(at): column for at, column in enumerate((text, *beside))})
        distinct = given.drop_null().group_by(given.column_names, use_threads=False).aggregate([])
        problems: list[str | None] = []
        for cell, *others in zip(*distinct.to_pydict().values(), strict=True):
            try:
                check(cell, *others)
                problems.append(None)
            except BadValue as problem:
                problems.append(f"{quoted(cell)} {problem}")
        if any(problems):
            found = pa.array(problems, pa.string()).take(match(given, distinct, given.column_names))
            rows = self.places.append_column("problem", found)
            header = self.sheet.header[position]
            self.bad |= self.faults.flag(rows, pc.is_valid(found), header, lambda row: row["problem"])

    def _compare(self, other: Timing, starts: pa.Array) -> None:
        """A second time column that disagrees shows that one of the two is not what its header says."""
        text, column = cells.without_nulls(other.texts(self.chunk)), other.column
        coded, problems, meanings = text.dictionary_encode(), {}, []
        for cell in coded.dictionary.to_pylist():
            try:
                meanings.append(column.starts(cell, beside_another=True))
            except BadValue as problem:
                meanings.append([])
                problems[cell] = str(problem)
        self._report(column.header, text, problems)
        own = pc.floor_temporal(starts, unit="hour") if column.ends == clock.HOUR or column.whole_hours else starts
        either = (
            pa.array([(x * 3)[at] if x else None for x in meanings], starts.type).take(coded.indices) for at in range(3)
        )
        differs = reduce(pc.and_, (pc.not_equal(values, own) for values in either))
        if any_of(differs):
            rows, first = (
                self.places.append_column("text", text).append_column(TIME, starts),
                self.found.times[0].column,
            )
            self.bad |= self.faults.flag(
                rows,
                differs,
                column.header,
                lambda row: (
                    f"{quoted(row['text'])} disagrees with {first.header}, by which the row begins at "
                    f"{clock.eastern(row[TIME])} Eastern. Correct the one that is wrong, or remove its column."
                ),
            )

    def _times(self, timing: Timing) -> pa.Array:
        feed, column = self.found.feed, timing.column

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

        text = timing.texts(self.chunk)
        self._flag(pc.is_null(text), column.header, "a blank, but each row needs its time. Enter it or remove the row.")
        values, problems = cells.each(text, start, pa.timestamp("s"))
        self._report(column.header, text, problems)
        return values

    def _range(self, columns: DayColumns) -> tuple[pa.Array, pa.Array]:
        """Reads the start of each row's first day, and its last day."""
        first = self._dates(columns.first, DATE)
        last = first if columns.last == columns.first else self._dates(columns.last, LAST_DATE)
        first_header, last_header = self.sheet.header[columns.first], self.sheet.header[columns.last]
        rows = self.places.append_column("last", last)
        days_after = pc.days_between(first, last)
        self.bad |= self.faults.flag(
            rows,
            pc.less(days_after, 0),
            last_header,
            lambda row: f"'{row['last']}' is before {first_header}. Check both dates.",
        )
        self.bad |= self.faults.flag(
            rows,
            pc.greater_equal(days_after, LONGEST_RANGE),
            last_header,
            lambda row: f"'{row['last']}' makes the row hold for more than {LONGEST_RANGE:,} days. {_NO_OPEN_END}",
        )
        return each_distinct(first, clock.day_start, pa.timestamp("s")), last

    def _dates(self, position: int, datatype: DataType) -> pa.Array:
        feed, header = self.found.feed, self.sheet.header[position]
        cure = _NO_OPEN_END if datatype.ends else "Enter it or remove the row."

        def day(text: str) -> date:
            found = times.day(text, ends=datatype.ends)
            if found.year not in YEARS:
                raise BadValue(f"is in the year {found.year}. {cure if datatype.ends else 'Check the date.'}")
            if found not in feed.period:
                raise BadValue(f"is outside the trade dates that {feed.name} covers, {feed.period}. Check the date.")
            return found

        text = cells.without_nulls(cells.tidy(self.chunk.cells[position]), "-")
        self._flag(pc.is_null(text), header, f"a blank, but each row needs this date. {cure}")
        values, problems = cells.each(text, day, pa.date32())
        self._report(header, text, problems)
        return values

    def _events(self, fields: list[Field], time: pa.Array, deleting: pa.Array) -> dict[str, pa.Array]:
        ends = dict(zip((event_times.START, event_times.END), fields, strict=True))
        given = pa.table({"row": time, **{end: self._text(x.header) for end, x in ends.items()}, "x": deleting})
        distinct = given.group_by(given.column_names, use_threads=False).aggregate([])
        placed = []
        for row, start, end, deletes in zip(*distinct.to_pydict().values(), strict=True):
            found: dict[str, object] = {}
            start_only = deletes or (self.found.partial and not end)
            try:
                if row and (start or end):
                    found["start"], found["end"] = event_times.place(row, start, end, deleting=start_only)
            except event_times.BadEvent as problem:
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
            if position == named + 1:  # past a gap, a value is no part of the row
                problem = "a value with no heading, so the row may have shifted. Fix the row, or name the column."
                self._flag(pc.is_valid(cells.tidy(column)), header, problem)
