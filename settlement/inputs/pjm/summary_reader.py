"""Reads an MSRS report whose layout we do not know, for the dollars that its column numbers point to."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS, varchar
from settlement.engine.expressions import Column
from settlement.engine.frames import each_distinct, flat, repeats
from settlement.errors import counted
from settlement.inputs.faults import Faults
from settlement.inputs.formats.sheets import Chunk, Sheet
from settlement.inputs.pjm import msrs_cells, msrs_heading, summary_columns, summary_shifts
from settlement.inputs.pjm.heading import StatedAccount
from settlement.inputs.pjm.msrs_cells import TIME_LABELS
from settlement.inputs.pjm.summary_columns import NumberedColumn, SummaryColumns
from settlement.inputs.recognition.time_columns import Timing
from settlement.inputs.values import cells
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import LINE_ITEMS

# The shortest intervals first, and GMT before EPT, since it has no repeated hour.
_ENDINGS = (
    (clock.FIVE_MINUTES, (c.GMT_INTERVAL_ENDING, c.EPT_INTERVAL_ENDING)),
    (clock.HOUR, (c.GMT_HOUR_ENDING, c.EPT_HOUR_ENDING)),
)
_START = c.INTERVAL_START.name
_LONGEST_TITLE = 100


@dataclass(frozen=True)
class SummaryAmount:
    """One amount column, added up over an account's rows of one day, hour or interval."""

    account: StatedAccount
    column: NumberedColumn
    start: datetime
    amount: Decimal
    rows: int
    first_line: int


@dataclass
class SummaryFile:
    name: str
    title: str
    account: StatedAccount = field(default_factory=StatedAccount)  # by its heading
    stated_period: Period | None = None
    interval: timedelta = clock.DAY
    columns: list[NumberedColumn] = field(default_factory=list)  # the amounts that can be compared; may be none
    amounts: list[SummaryAmount] = field(default_factory=list)
    has_billing_month: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def abbreviation(self) -> str:
        return self.title

    @property
    def period(self) -> Period | None:
        starts = [amount.start for amount in self.amounts]
        return Period(clock.trade_date(min(starts)), clock.trade_date(max(starts))) if starts else self.stated_period


def is_summary(sheet: Sheet) -> bool:
    return summary_columns.numbers_row(sheet) is not None


def read(sheet: Sheet) -> SummaryFile:
    """Reads the amount columns of the line items that we compute. Without any, the rows are not read."""
    layout = summary_columns.read(sheet)
    stated = msrs_heading.read(sheet)
    file = SummaryFile(sheet.name, title_of(sheet), stated.account, stated.period)
    amounts = [column for column in layout.columns if column.is_amount]
    others = [f"{column.number} {column.name}" for column in amounts if column.line_item not in LINE_ITEMS]
    if others:
        file.notes.append(f"Not checked, since we do not compute their line items: {'; '.join(others)}.")
    computed = [column for column in amounts if column.line_item in LINE_ITEMS]
    if not computed:
        file.notes.append(f"{file.title} has no amount that we compute, so nothing in it is compared.")
        return file
    file.interval, labels = _time_columns(layout)
    is_of_one_day = stated.period is not None and stated.period.first == stated.period.last
    if not labels and layout.position_of(c.TRADE_DATE) is None and not is_of_one_day:
        file.notes.append(f"{file.title} has no column of dates, hours or intervals, so nothing in it is compared.")
        return file
    file.columns = computed
    file.has_billing_month = layout.position_of(c.BILLING_MONTH) is not None
    _read_rows(sheet, layout, labels, file)
    return file


def title_of(sheet: Sheet) -> str:
    """Returns the first line above the columns, unless that already is one of labels and values."""
    first = [cell.strip() for _, row in sheet.titles[:1] for cell in row if cell.strip()]
    is_title = first and not any(":" in cell for cell in first)
    return ", ".join(first)[:_LONGEST_TITLE] if is_title else "Summary report"


def _time_columns(layout: SummaryColumns) -> tuple[timedelta, list[Column]]:
    for length, labels in _ENDINGS:
        present = [label for label in labels if layout.position_of(label) is not None]
        if present:
            return length, present
    return clock.DAY, []


def _read_rows(sheet: Sheet, layout: SummaryColumns, labels: list[Column], file: SummaryFile) -> None:
    faults = Faults(sheet.name, [sheet.name])
    shared = {
        column: position
        for column in (*c.ACCOUNT, c.TRADE_DATE, *labels)
        if (position := layout.position_of(column)) is not None
    }
    amounts = {own: _as_column(own, is_amount=True) for own in file.columns}
    others = {
        own: _as_column(own, is_amount=False)
        for own in layout.columns
        if own not in amounts and own.position not in shared.values()
    }
    positions = shared | {column: own.position for own, column in (amounts | others).items()}
    text = msrs_cells.text_of(sheet, positions, faults, layout.names_line)
    summary_shifts.flag_misplaced(text, others, faults)
    if not faults.count:
        summary_shifts.flag_split_names(sheet, layout, file.columns, faults)
    identity = [column for column in shared if column not in labels]
    needed = [
        column for column in identity if column is not c.CUSTOMER_CODE and not (labels and column is c.TRADE_DATE)
    ]
    values = msrs_cells.values_of(text, [*identity, *amounts.values()], needed, faults, sheet.separator)
    starts = _starts(text, labels, faults) if labels else None
    faults.raise_if_any()

    values = values.append_column(_START, _day_starts(values, file) if starts is None else starts)
    for own, column in amounts.items():
        file.amounts += _added_up(values, own, column, file.account)
    stated = msrs_heading.read(sheet)
    file.stated_period = stated.period
    file.notes += [
        *sorted(sheet.warnings),
        *faults.cautions(),
        *stated.notes,
        *_notes_on_rows(text, [*amounts.values()]),
    ]


def _as_column(own: NumberedColumn, *, is_amount: bool) -> Column:
    return Column(f"column_{own.position}", DOLLARS if is_amount else varchar(200), f"{own.number} {own.name}")


def _starts(text: pa.Table, labels: list[Column], faults: Faults) -> pa.Array:
    """Returns the start of each row's interval. An Eastern ending may leave its date to the column Date."""
    found = []
    problems: dict[str, str] = {}
    for label in labels:
        column = TIME_LABELS[label.title]
        printed = flat(text[label.name])
        if column.eastern and c.TRADE_DATE.name in text.column_names:
            chunk = Chunk(flat(text["line"]), [printed, flat(text[c.TRADE_DATE.name])])
            printed = Timing(column, 0, date_position=1).texts(chunk)
        starts, problems = cells.each(printed, column.start, pa.timestamp("s"))
        found.append(starts)
    start = pc.coalesce(*found)
    msrs_cells.flag(faults, text, pc.is_null(start), labels[-1], problems, "is no time. Download the file again.")
    for row in text.filter(pc.not_equal(found[0], found[-1]))[:1].to_pylist():
        disagrees = "is another time than the row's GMT ending, which is the one that counts."
        faults.caution(0, row["line"], labels[-1].title, row[labels[-1].name], disagrees)
    return start


def _day_starts(values: pa.Table, file: SummaryFile) -> pa.Array:
    if c.TRADE_DATE.name in values.column_names:
        return each_distinct(values[c.TRADE_DATE.name], clock.day_start, pa.timestamp("s"))
    assert file.stated_period
    return pa.repeat(pa.scalar(clock.day_start(file.stated_period.first), pa.timestamp("s")), len(values))


def _added_up(values: pa.Table, own: NumberedColumn, column: Column, heading: StatedAccount) -> list[SummaryAmount]:
    owner = [shared.name for shared in c.ACCOUNT if shared.name in values.column_names]
    aggregates = [(column.name, "sum"), (column.name, "count"), ("line", "min")]
    groups = values.group_by([*owner, _START], use_threads=False).aggregate(aggregates)
    found = []
    for group in groups.to_pylist():
        customer_id, code = group.get(c.CUSTOMER_ID.name), group.get(c.CUSTOMER_CODE.name)
        account = StatedAccount(
            ids=frozenset([] if customer_id is None else [customer_id]),
            codes=frozenset([code.strip().upper()] if code else []),
        )
        found.append(
            SummaryAmount(
                account=account if account.ids or account.codes else heading,
                column=own,
                start=group[_START],
                amount=group[f"{column.name}_sum"] or Decimal(0),
                rows=group[f"{column.name}_count"],
                first_line=group["line_min"],
            )
        )
    return found


def _notes_on_rows(text: pa.Table, amounts: list[Column]) -> list[str]:
    notes = []
    for column in amounts:
        blanks = text[column.name].null_count
        if blanks:
            notes.append(f"Column {column.title} is blank in {counted(blanks, 'row')}, where nothing is added.")
    repeated = text["line"].filter(repeats(text, text.column_names[1:]))
    if len(repeated):
        notes.append(
            f"The file repeats {counted(len(repeated), 'row')}, the first at line {repeated[0]}, and each is counted."
        )
    return notes
