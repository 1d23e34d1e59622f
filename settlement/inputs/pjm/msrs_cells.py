"""Turns the rows of an MSRS report into text columns, and those into values."""

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.datatypes import DataType, Kind
from settlement.engine.exact import arrow_type
from settlement.engine.expressions import Column
from settlement.engine.frames import each_distinct, flat
from settlement.inputs.faults import Faults, quoted
from settlement.inputs.feeds.rows import data_rows
from settlement.inputs.formats.sheets import Sheet
from settlement.inputs.pjm.msrs_layouts import column_number
from settlement.inputs.recognition.time_columns import TIME_COLUMNS
from settlement.inputs.values import cells, numbers, times
from settlement.market import clock
from settlement.outputs.escaping import FORMULA_STARTS

TIME_LABELS = {column.header: column for column in TIME_COLUMNS if column.ends}
PLACES = 9
_NO_IDENTITY = "leaves the row without its identity. Download the file again."


def unrounded(datatype: DataType) -> DataType:
    """Keeps the places that a file prints beyond its column's scale."""
    if datatype.kind is not Kind.DECIMAL:
        return datatype
    return replace(datatype, size=min(datatype.size - datatype.scale, 15) + PLACES, scale=PLACES)


def text_of(sheet: Sheet, positions: dict[Column, int], faults: Faults, names_line: int = 0) -> pa.Table:
    """Returns each row's line, and its cells as printed under their columns' names.

    `names_line` is the line of column names below a header of numbers, where that is known.
    """

    def complain(line: int, text: str) -> None:
        if line != names_line:
            faults.add(0, line, "", text)

    schema = pa.schema([("line", pa.int32()), *((column.name, pa.string()) for column in positions)])
    keys = [positions[column] for column in c.ACCOUNT if column in positions][:1] or [*positions.values()][:1]
    tables = [schema.empty_table()]
    for raw in sheet.chunks(complain):
        chunk = data_rows(sheet, raw.where(pc.not_equal(raw.lines, names_line)), keys, [*positions.values()])
        columns = [_tidy(chunk.cells[position], column) for column, position in positions.items()]
        tables.append(pa.table([chunk.lines, *columns], schema=schema))
    text = pa.concat_tables(tables).combine_chunks()
    is_headed_by_numbers = any(map(column_number, sheet.header))
    return _without_names(text) if is_headed_by_numbers and not names_line else text


def _tidy(printed: pa.Array, column: Column) -> pa.Array:
    if column.type.kind is Kind.TEXT:
        return cells.tidy(printed, text=True)
    return cells.without_nulls(cells.tidy(printed))


def _without_names(text: pa.Table) -> pa.Table:
    """Drops the first row, and any like it, if it has the columns' names and no values."""
    first = [cell for row in text[:1].drop_columns("line").to_pylist() for cell in row.values()]
    if not first or any(cell and cell.isdigit() for cell in first):
        return text
    differs = (pc.not_equal(column, column[0]) for column in text.columns[1:] if column[0].is_valid)
    return text.filter(pc.fill_null(reduce(pc.or_, differs, pa.repeat(False, len(text))), True))


def values_of(text: pa.Table, columns: list[Column], needed: list[Column], faults: Faults, separator: str) -> pa.Table:
    """Types the cells, without rounding them. Time labels also give each row's interval start and trade date."""
    style = _style(text, [column for column in columns if column.type.numeric], faults, separator)
    values = {"line": text["line"]}
    label_problems = {}
    for column in columns:
        values[column.name], problems = _typed(column, flat(text[column.name]), style)
        if column.title in TIME_LABELS:
            label_problems[column] = problems  # one bad label is a finding of the check; two leave no time
            continue
        is_bad = pc.is_in(text[column.name], pa.array(problems.keys(), pa.string()))
        if column in needed:
            is_bad = pc.or_(is_bad, pc.is_null(text[column.name]))
        flag(faults, text, is_bad, column, problems, _NO_IDENTITY)
    if label_problems:
        starts = pc.coalesce(*(values[column.name] for column in reversed(label_problems)))
        column, problems = next(iter(label_problems.items()))
        flag(faults, text, pc.is_null(starts), column, problems, "is no time.")
        values[c.INTERVAL_START.name] = starts
        values[c.TRADE_DATE.name] = each_distinct(starts, clock.trade_date, pa.date32())
    return pa.table(values)


def flag(
    faults: Faults, text: pa.Table, is_bad: pa.Array, column: Column, problems: dict[str, str], otherwise: str
) -> None:
    """Adds a fault for each bad cell of a column, with what is wrong with its text."""
    places = text.append_column("sheet", pa.repeat(0, len(text)))
    faults.flag(places, is_bad, column.title, partial(_fault_text, column, problems, otherwise))


def _fault_text(column: Column, problems: dict[str, str], otherwise: str, row: dict[str, Any]) -> str:
    cell = row[column.name]
    return f"{quoted(cell)} {problems.get(cell, otherwise)}"


def _style(text: pa.Table, numeric: list[Column], faults: Faults, separator: str) -> numbers.Style:
    """Finds the file's decimal mark, and warns of numbers that it leaves in doubt."""
    distinct = [pc.unique(text[column.name]).drop_null() for column in numeric]
    has_commas = any(pc.any(pc.match_substring(texts, ",")).as_py() for texts in distinct)
    if not has_commas and separator != ";":
        return numbers.Style.POINT
    style = numbers.survey((cell for texts in distinct for cell in texts.to_pylist()), separator)
    if style is numbers.Style.MAYBE_COMMA:
        for column in numeric:
            for row in text.filter(numbers.maybe_thousands(text[column.name]))[:1].to_pylist():
                faults.caution(0, row["line"], column.title, row[column.name], numbers.MAYBE_THOUSANDS)
    return style


def _typed(column: Column, text: pa.Array, style: numbers.Style) -> cells.Parsed:
    if column.title in TIME_LABELS:
        return cells.each(text, TIME_LABELS[column.title].start, pa.timestamp("s"))
    if column.type.numeric:
        return cells.parse(text, unrounded(column.type), style)
    if column.type.capitals:
        text = pc.utf8_upper(text)
    readers = {
        Kind.TEXT: _undefused,
        Kind.DATE: lambda cell: times.written(cell, in_market_years=True).wall.date(),
        Kind.MONTH: times.month,
        Kind.TIME: lambda cell: times.eastern_moments(cell)[0],
    }
    return cells.each(text, readers[column.type.kind], arrow_type(column.type))


def _undefused(cell: str) -> str:
    """Removes the apostrophe that keeps a spreadsheet from taking a text for a formula."""
    return cell[1:] if cell[0] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell
