"""Rows beside the header that say how the table is meant: a row of units, or a title such as "Time zone: CST".

Like a column that states these, each is held against how the table is read.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise

from settlement.engine.datatypes import Measure
from settlement.engine.feeds import TIME_HEADER, Feed
from settlement.errors import Refused
from settlement.inputs.faults import BadValue, quoted
from settlement.inputs.formats.sheets import SheetRow, normal
from settlement.inputs.recognition.headings import Header
from settlement.inputs.recognition.stating_columns import UnitColumn, heads_a_unit, heads_a_zone
from settlement.inputs.values import measures, zones
from settlement.market import clock

_WINTER, _SUMMER = datetime(2020, 1, 15), datetime(2020, 7, 15)
_NO_UNIT = ("-", "$", "%", "($)", "(%)", "usd")
_LONGEST_UNIT = 15
_UNIT_IN_A_TITLE = re.compile(r"(?i)(?:\(|\bin )([km]wh?)(?:\)|\W*$)")  # "Interval data (kWh)", "All values in kWh"


def units_row(header: Header) -> SheetRow | None:
    """Finds a row of nothing but units right below the header."""
    below = [(line, cells) for line, cells in header.sheet.head if line > header.sheet.header_line]
    return below[0] if below and _has_only_units(below[0][1]) else None


def check(header: Header, feed: Feed) -> None:
    """Refuses the sheet if such a row disagrees with how it is read."""
    for line, text, column in _stated_units(header, feed):
        try:
            column.check(text, feed.grid.length(clock.today()) if feed.grid else clock.DAY)
        except BadValue as problem:
            raise Refused(f"{header.sheet.name}, line {line}: {quoted(text)} {problem}") from problem
    is_read_as_eastern = feed.grid and not feed.daily and all(timing.column.eastern for timing in header.times)
    for line, text in _stated_zones(header):
        if is_read_as_eastern and _is_another_zone(text):
            raise Refused(
                f"{header.sheet.name}, line {line}: the time zone is {quoted(text)}, but the times are read as Eastern. "
                f"Give them in UTC under {TIME_HEADER}, or on the Eastern clock, and make this line say so."
            )


def _stated_zones(header: Header) -> Iterator[tuple[int, str]]:
    """Gives the line and text of each zone, as in "Time zone: CST" or "All times are Central"."""
    for line, label, text in _labelled(header):
        if heads_a_zone(label):
            yield line, text
    for line, title in _whole_titles(header):
        _, _, said_of_times = title.lower().partition("times ")
        if zone := zones.named_in(said_of_times):
            yield line, zone


def _stated_units(header: Header, feed: Feed) -> Iterator[tuple[int, str, UnitColumn]]:
    """Gives each unit's line and text, with the columns that it speaks of."""
    subjects = [(field, unit) for field, unit in header.measured(feed) if field.measure is not Measure.DOLLARS]
    for line, label, text in _labelled(header):
        if heads_a_unit(label):
            yield line, text, UnitColumn(0, False, subjects)
    for line, title in _whole_titles(header):
        if (found := _UNIT_IN_A_TITLE.search(title)) and any(field.is_quantity for field, _ in subjects):
            yield line, found[1], UnitColumn(0, False, subjects)
    for line, cells in filter(None, (*header.sheet.titles[-1:], units_row(header))):
        for field, unit in subjects:
            position = header.position(field.header) or 0
            if position < len(cells) and _is_a_unit(cells[position]):
                yield line, cells[position].strip(), UnitColumn(position, False, [(field, unit)])


def _whole_titles(header: Header) -> Iterator[tuple[int, str]]:
    """Gives each title that has its line to itself, and so is no label of a figure beside it."""
    for line, cells in header.sheet.titles:
        texts = [cell[:200].strip() for cell in cells if cell.strip()]
        if len(texts) == 1:
            yield line, texts[0]


def _labelled(header: Header) -> Iterator[tuple[int, str, str]]:
    """Gives each text of the titles with its line, and with the text before it, which may be its label."""
    for line, cells in header.sheet.titles:
        texts = [part.strip() for cell in cells for part in re.split(r"(?<!\d)[:=]", cell[:200]) if part.strip()]
        for label, text in pairwise(texts):
            yield line, normal(label), text


def _has_only_units(cells: list[str]) -> bool:
    return all(cell.strip().lower() in ("", *_NO_UNIT) or _is_a_unit(cell) for cell in cells)


def _is_a_unit(cell: str) -> bool:
    return len(cell.strip()) <= _LONGEST_UNIT and not re.search(r"\d", cell) and bool(measures.named_in(cell))


def _is_another_zone(text: str) -> bool:
    """People write EST for the Eastern clock all year, so one season's agreement is enough."""
    offsets = {moment: zones.offset_of(text, moment) for moment in (_WINTER, _SUMMER)}
    return all(offset not in (None, zones.eastern_offset(moment)) for moment, offset in offsets.items())
