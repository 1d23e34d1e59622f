"""Reads what stands above the columns of an MSRS report: its title, its account and its dates."""

import re
from dataclasses import dataclass
from datetime import date

from settlement.inputs.formats.sheets import Sheet, normal
from settlement.inputs.pjm import heading
from settlement.inputs.pjm.heading import StatedAccount
from settlement.inputs.pjm.msrs_xml import XmlSheet
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.outputs.document import END_OF_REPORT


@dataclass(frozen=True)
class MsrsHeading:
    account: StatedAccount
    period: Period | None  # with those of joined exports, as far as they leave no gap
    notes: list[str]


def titles_of(sheet: Sheet) -> list[str]:
    return [heading.bare(cell) for _, row in sheet.titles for cell in row if cell.strip()]


def read(sheet: Sheet) -> MsrsHeading:
    """Call it after the sheet's rows are read, since they show what was joined to it and how it ends."""
    titles = titles_of(sheet)
    rows = sheet.titles
    if isinstance(sheet, XmlSheet):  # its values come in the order of a CSV file's first lines
        rows = [(line, [cell]) for line, cell in enumerate(titles[:2], 1)] + [(0, [cell]) for cell in titles[2:]]
    later = [period for cells in sheet.later_titles.values() if (period := _stated_period(cells))]
    period = _joined(_stated_period(titles), later)
    notes = []
    apart = [str(other) for other in later if period and other.first not in period]
    if apart:
        notes.append(
            f"The joined exports leave a gap, so of {', '.join(apart)} only the days with rows are compared. "
            "Send those exports as separate files."
        )
    if not sheet.ends_properly:
        notes.append(f"The line '{END_OF_REPORT}' is missing, so the file may be cut off.")
    return MsrsHeading(heading.account_in(heading.entries_of(rows)), period, notes)


def _joined(whole: Period | None, others: list[Period]) -> Period | None:
    ordered = sorted(others, key=lambda period: period.first)
    for other in (*ordered, *reversed(ordered)):
        if whole and other.first <= whole.last + clock.DAY and whole.first <= other.last + clock.DAY:
            whole = Period(min(whole.first, other.first), max(whole.last, other.last))
    return whole


def _stated_period(cells: list[str]) -> Period | None:
    """Returns the dates that are labelled as the start and the end, or failing those the heading's last two."""
    dates: list[date] = []
    for entry in heading.entries_of([(0, cells)]):
        if re.search("(start|end)(date)?$", normal(entry.label)):
            dates += heading.dates_in(entry.text, may_be_a_number=True)[:1]
    if len(dates) < 2:
        moments = [heading.moment_of(cell) for cell in cells if not heading.is_timestamp(cell)]
        dates = [moment.date() for moment in moments if moment]
    return Period(*dates[-2:]) if len(dates) >= 2 and dates[-2] <= dates[-1] else None
