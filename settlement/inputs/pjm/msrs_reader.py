"""Reads an MSRS download of any of the reports, as PJM, a spreadsheet or we ourselves wrote it."""

import re
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.datatypes import DataType, Kind, Measure
from settlement.engine.declaration import Formula, Layout, Report
from settlement.engine.exact import arrow_type
from settlement.engine.expressions import Column
from settlement.engine.frames import each_distinct, flat
from settlement.errors import Refused
from settlement.inputs.faults import BadValue, Faults, quoted
from settlement.inputs.feeds.rows import data_rows
from settlement.inputs.formats import containers
from settlement.inputs.formats.delimited import Delimited
from settlement.inputs.formats.sheets import Sheet, normal
from settlement.inputs.pjm import bill_reader
from settlement.inputs.pjm.bill_reader import Bill
from settlement.inputs.pjm.msrs_xml import XmlSheet
from settlement.inputs.recognition import headers, headings, hints
from settlement.inputs.recognition.time_columns import TIME_COLUMNS
from settlement.inputs.values import cells, numbers, times
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.outputs.document import END_OF_REPORT
from settlement.outputs.escaping import FORMULA_STARTS
from settlement.reports import REPORTS

_LAYOUTS = [(report, layout) for report in REPORTS.values() for layout in report.layouts]
_VOCABULARY = frozenset(
    normal(name)
    for _, layout in _LAYOUTS
    for column in layout.columns
    for name in (column.title, column.xml, column.number, column.number.rstrip("0"))
)
_LABELS = {column.header: column for column in TIME_COLUMNS if column.ends}
PLACES = 9


@dataclass
class MsrsFile:
    name: str
    report: Report
    layout: Layout
    text: pa.Table  # the cells as printed, under their columns' names, and each row's line
    values: pa.Table  # the same, typed and not rounded; a time label is its interval's start; with trade_date
    titles: list[str]  # the cells of its heading
    notes: list[str] = field(default_factory=list)
    later_periods: list[Period] = field(default_factory=list)  # stated by the exports that were joined to the first

    @property
    def abbreviation(self) -> str:
        return self.report.abbreviation

    @property
    def stated_period(self) -> Period | None:
        """With those of joined exports, as far as they leave no gap."""
        whole = _stated_period(self.titles)
        ordered = sorted(self.later_periods, key=lambda period: period.first)
        for other in (*ordered, *reversed(ordered)):
            if whole and other.first <= whole.last + clock.DAY and whole.first <= other.last + clock.DAY:
                whole = Period(min(whole.first, other.first), max(whole.last, other.last))
        return whole

    @property
    def period(self) -> Period | None:
        first, last = pc.min_max(self.values[c.TRADE_DATE.name]).as_py().values()
        return Period(first, last) if first else self.stated_period


def unrounded(datatype: DataType) -> DataType:
    """Keeps the places that a file prints beyond its column's scale."""
    if datatype.kind is not Kind.DECIMAL:
        return datatype
    return replace(datatype, size=min(datatype.size - datatype.scale, 15) + PLACES, scale=PLACES)


def is_report(path: Path, name: str) -> bool:
    """Whether any sheet is one, or a bill. A report has most of some feed's columns, and would overwrite the user's own rows."""
    with closing(containers.sheets(path, name)) as sheets:
        return any(map(is_report_sheet, sheets))


def is_report_sheet(sheet: Sheet) -> bool:
    """Tells whether a sheet is one of PJM's reports or a bill. All XML is taken for one."""
    if _is_xml(sheet):
        return True
    sheet.find_header(_VOCABULARY)
    return bool(sheet.header and (_identify(sheet) or bill_reader.is_bill(sheet)))


def read_reports(path: Path, name: str) -> list[MsrsFile]:
    found = read_files(path, name)
    if bills := [x.name for x in found if isinstance(x, Bill)]:
        raise Refused(f"{bills[0]} is a bill, which has no inputs to check. Compare it with `settlement reconcile`.")
    return [x for x in found if isinstance(x, MsrsFile)]


def read_files(path: Path, name: str) -> list[MsrsFile | Bill]:
    """One, unless the file is a workbook or an archive of several. A sheet of notes beside them is passed over."""
    found, others = list[MsrsFile | Bill](), []
    for sheet in _sheets(path, name):
        sheet.find_header(_VOCABULARY)
        is_known = sheet.header and _identify(sheet)
        if not is_known and not sheet.name.endswith(", sheet Notes") and bill_reader.is_bill(sheet):
            found.append(bill_reader.read(sheet))
        elif is_known or isinstance(sheet, XmlSheet):
            found.append(_read(sheet))
        elif sheet.header:
            others.append((sheet.name, _unknown(sheet), _is_a_feed(sheet)))
    if not found:
        raise others[0][1] if others else Refused(f"{name} is empty. Download it again.")
    for other, _, is_a_feed in others:
        if is_a_feed:
            raise Refused(f"{other} is an input, but {found[0].name} is a report. Send them as separate files.")
        found[0].notes += [f"{other} is no report, and is passed over."] * (not other.endswith(", sheet Notes"))
    return found


def _is_a_feed(sheet: Sheet) -> bool:
    with suppress(Refused):
        sheet.find_header(headings.VOCABULARY)
        return bool(headers.recognise(sheet, headers.Manner()))
    return False


def _unknown(sheet: Sheet) -> Refused:
    titles = [cell.strip() for _, row in sheet.titles for cell in row if cell.strip()]
    what = f" It is titled {quoted(titles[0])}." if titles else ""
    if isinstance(sheet, XmlSheet):
        return Refused(
            f"{sheet.name} is XML, but none of the reports that can be read: {', '.join(REPORTS)}.{what} Send an input "
            "as CSV, XLSX or JSON. If this is an error message, the download failed."
        )
    if kind := hints.other_kind(headings.Headings().read(sheet)):
        return Refused(f"{sheet.name} {kind}")
    return Refused(f"{sheet.name} is no bill, and none of the reports that can be read: {', '.join(REPORTS)}.{what}")


def _sheets(path: Path, name: str) -> Generator[Sheet, None, None]:
    for sheet in containers.sheets(path, name):
        yield XmlSheet(sheet.name, sheet.path) if isinstance(sheet, Delimited) and _is_xml(sheet) else sheet


def _is_xml(sheet: Sheet) -> bool:
    start = sheet.start().lower() if isinstance(sheet, Delimited) else ""
    return bool(re.match(r"<[?!a-z_]", start)) and not re.search(r"<(html|head|body|h1)[\s>]", start)


def _number(cell: str) -> str:
    """A spreadsheet drops the last zero of 3000.80."""
    return cell.strip().ljust(7, "0") if re.fullmatch(r"\s*\d{4}\.\d\d?\s*", cell) else ""


def _positions(sheet: Sheet, layout: Layout) -> dict[Column, int]:
    """By column number, then by name."""
    rows = [sheet.header, *(row for _, row in sheet.titles[-1:])]
    numbered = max(
        ([_number(cell) for cell in row[: len(sheet.header)]] for row in rows), key=lambda row: sum(map(bool, row))
    )
    found = {column: numbered.index(column.number) for column in layout.columns if column.number in numbered}
    names = [(column, (normal(column.title), normal(column.xml))) for column in layout.columns]
    for position, header in enumerate(map(normal, sheet.header)):
        for column, spellings in names:
            if header in spellings and position not in found.values():
                found.setdefault(column, position)
    return found


def _identify(sheet: Sheet) -> tuple[Report, Layout, dict[Column, int]] | None:
    fitting = []
    for report, layout in _LAYOUTS:
        found = _positions(sheet, layout)
        # What no input has: a computed amount, a version, or the report's title.
        computed = (rule.column for rule in report.rules if isinstance(rule, Formula))
        telling = {x for x in computed if x.measure is Measure.DOLLARS} | {c.DATA_LABEL}
        titled = any(cell.strip() == report.title for _, row in sheet.titles for cell in row)
        stamped = c.VERSION in found and c.CUSTOMER_CODE in found
        if 2 * len(found) > len(layout.columns) and (found.keys() & telling or titled or stamped):
            fitting.append((report, layout, found))
    return max(fitting, key=lambda fit: len(fit[2]), default=None)


def _read(sheet: Sheet) -> MsrsFile:
    titles = [cell.strip() for _, row in sheet.titles for cell in row if cell.strip()]
    found = _identify(sheet)
    if not found and not sheet.header:
        found = next(((r, x, {}) for r, x in _LAYOUTS if r.title in titles), None)  # XML with no rows
    if not found:
        raise _unknown(sheet)
    report, layout, positions = found
    faults = Faults(sheet.name, [sheet.name])
    text = _text(sheet, positions or dict.fromkeys(layout.columns, 0), faults)
    present = [column for column in layout.columns if column.name in text.column_names]
    dated = [column for column in (c.TRADE_DATE, c.DATA_LABEL) if column in layout.columns]
    needed = [*report.subject[:1], *dated, c.CUSTOMER_ID]
    lacking = [column.title for column in needed if column not in present]
    if not dated and not any(column.title in _LABELS for column in present):
        lacking.append("EPT or GMT time")
    if lacking:
        raise Refused(f"{sheet.name} looks like {report.abbreviation}, but lacks the column {', '.join(lacking)}.")
    values = _values(text, present, needed, faults, sheet.separator)
    faults.raise_if_any()

    if layout.interval == clock.DAY:
        starts = each_distinct(values[c.TRADE_DATE.name], clock.day_start, pa.timestamp("s"))
        values = values.append_column(c.INTERVAL_START.name, starts)
    if layout.labels and len(values):  # a grid's layouts have the same columns, and differ by date
        layout = report.layout(pc.min(values[c.TRADE_DATE.name]).as_py())
    file = MsrsFile(sheet.name, report, layout, text, values, titles)
    file.notes += [*sorted(sheet.warnings), *faults.cautions()]
    file.later_periods = [*filter(None, map(_stated_period, sheet.later_titles.values()))]
    if (whole := file.stated_period) and (apart := [str(x) for x in file.later_periods if x.first not in whole]):
        file.notes.append(
            f"The joined exports leave a gap, so of {', '.join(apart)} only the days with rows are compared. "
            "Send those exports as separate files."
        )
    if not sheet.ends_properly:
        file.notes.append(f"The line '{END_OF_REPORT}' is missing, so the file may be cut off.")
    if absent := [column.title for column in layout.columns if column not in present]:
        file.notes.append(f"The file lacks these columns, as older files may: {', '.join(absent)}.")
    if unknown := [name for at, name in enumerate(sheet.header) if name and at not in positions.values()]:
        file.notes.append(f"These columns are not known, and are passed over: {', '.join(unknown)}.")
    return file


def _text(sheet: Sheet, positions: dict[Column, int], faults: Faults) -> pa.Table:
    schema = pa.schema([("line", pa.int32()), *((column.name, pa.string()) for column in positions)])
    tables = [schema.empty_table()]
    for raw in sheet.chunks(lambda line, text: faults.add(0, line, "", text)):
        keys = [positions[c.CUSTOMER_ID]] if c.CUSTOMER_ID in positions else []
        chunk = data_rows(sheet, raw, keys, [*positions.values()])
        columns = [cells.tidy(chunk.cells[at], text=column.type.kind is Kind.TEXT) for column, at in positions.items()]
        columns = [
            x if column.type.kind is Kind.TEXT else cells.without_nulls(x)
            for column, x in zip(positions, columns, strict=True)
        ]
        tables.append(pa.table([chunk.lines, *columns], schema=schema))
    text = pa.concat_tables(tables).combine_chunks()
    first = [cell for row in text[:1].drop_columns("line").to_pylist() for cell in row.values()]
    names_follow_numbers = any(map(_number, sheet.header)) and not any(cell and cell.isdigit() for cell in first)
    if not (names_follow_numbers and first):
        return text
    differs = (pc.not_equal(column, column[0]) for column in text.columns[1:] if column[0].is_valid)
    return text.filter(pc.fill_null(reduce(pc.or_, differs, pa.repeat(False, len(text))), True))


def _values(text: pa.Table, columns: list[Column], needed: list[Column], faults: Faults, separator: str) -> pa.Table:
    places = text.append_column("sheet", pa.repeat(0, len(text)))
    numeric = (pc.unique(text[column.name]).drop_null() for column in columns if column.type.numeric)
    has_commas = any(pc.any(pc.match_substring(values, ",")).as_py() for values in numeric)
    style = numbers.Style.POINT
    if has_commas or separator == ";":
        texts = (x for k in columns if k.type.numeric for x in text[k.name].drop_null().unique().to_pylist())
        style = numbers.survey(texts, separator)
    for column in columns if style is numbers.Style.MAYBE_COMMA else ():
        for row in text.filter(numbers.maybe_thousands(text[column.name]))[: column.type.numeric].to_pylist():
            faults.caution(0, row["line"], column.title, row[column.name], numbers.MAYBE_THOUSANDS)
    values = {"line": text["line"]}
    labels = {}
    for column in columns:
        values[column.name], problems = _typed(column, flat(text[column.name]), style)
        if column.title in _LABELS:
            labels[column] = problems  # one bad label is a finding of the check; two leave the row without a time
            continue
        if column in needed:
            problems[None] = "leaves the row without its identity. Download the file again."  # type: ignore[index]
        mask = pc.is_in(text[column.name], pa.array(problems.keys(), pa.string()))
        faults.flag(places, mask, column.title, lambda row, k=column.name, p=problems: f"{quoted(row[k])} {p[row[k]]}")  # type: ignore[misc]
    if labels:
        values[c.INTERVAL_START.name] = start = pc.coalesce(*(values[column.name] for column in reversed(labels)))
        column, problems = next(iter(labels.items()))
        faults.flag(
            places,
            pc.is_null(start),
            column.title,
            lambda row: f"{quoted(row[column.name])} {problems.get(row[column.name], 'is no time.')}",
        )
        values[c.TRADE_DATE.name] = each_distinct(start, clock.trade_date, pa.date32())
    return pa.table(values)


def _typed(column: Column, text: pa.Array, style: numbers.Style) -> cells.Parsed:
    if column.title in _LABELS:
        return cells.each(text, _LABELS[column.title].start, pa.timestamp("s"))
    if column.type.numeric:
        return cells.parse(text, unrounded(column.type), style)
    if column.type.capitals:
        text = pc.utf8_upper(text)
    read = {
        Kind.TEXT: lambda cell: cell[1:] if cell[0] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell,
        Kind.DATE: lambda cell: times.written(cell, in_market_years=True).wall.date(),
        Kind.MONTH: times.month,
        Kind.TIME: lambda cell: times.eastern_moments(cell)[0],
    }
    return cells.each(text, read[column.type.kind], arrow_type(column.type))


def _stated_period(titles: list[str]) -> Period | None:
    """The start and end date in the heading, if it has them."""
    dates = []
    for cell in titles:
        if re.fullmatch(r"\d{4}-\d\d-\d\d(T00:00:00)?|\d\d?/\d\d?/\d{4}", cell):
            with suppress(BadValue):
                dates.append(times.written(cell, in_market_years=True).wall.date())
    return Period(*dates[-2:]) if len(dates) >= 2 and dates[-2] <= dates[-1] else None
