"""Reads an MSRS download in one of our layouts, as PJM, a spreadsheet or we ourselves wrote it."""

from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.declaration import Layout, Report
from settlement.engine.expressions import Column
from settlement.engine.frames import each_distinct
from settlement.errors import Refused
from settlement.inputs.faults import Faults
from settlement.inputs.formats.sheets import Sheet
from settlement.inputs.pjm import msrs_cells, msrs_heading
from settlement.inputs.pjm.heading import StatedAccount
from settlement.inputs.pjm.msrs_layouts import LayoutFit
from settlement.market import clock
from settlement.market.calendar import Period


@dataclass
class MsrsFile:
    name: str
    report: Report
    layout: Layout
    text: pa.Table  # the cells as printed, under their columns' names, and each row's line
    values: pa.Table  # the same, typed and not rounded; a time label is its interval's start; with trade_date
    account: StatedAccount  # by its heading
    stated_period: Period | None
    notes: list[str] = field(default_factory=list)

    @property
    def abbreviation(self) -> str:
        return self.report.abbreviation

    @property
    def title(self) -> str:
        return self.report.title

    @property
    def period(self) -> Period | None:
        first, last = pc.min_max(self.values[c.TRADE_DATE.name]).as_py().values()
        return Period(first, last) if first else self.stated_period


def read(sheet: Sheet, fit: LayoutFit) -> MsrsFile:
    report, layout = fit.report, fit.layout
    faults = Faults(sheet.name, [sheet.name])
    present = [column for column in layout.columns if column in fit.positions]
    needed = _needed_columns(sheet, fit)
    text = msrs_cells.text_of(sheet, fit.positions, faults)
    values = msrs_cells.values_of(text, present, needed, faults, sheet.separator)
    faults.raise_if_any()

    if layout.interval == clock.DAY:
        starts = each_distinct(values[c.TRADE_DATE.name], clock.day_start, pa.timestamp("s"))
        values = values.append_column(c.INTERVAL_START.name, starts)
    if layout.labels and len(values):  # a grid's layouts have the same columns, and differ by date
        layout = report.layout(pc.min(values[c.TRADE_DATE.name]).as_py())
    heading = msrs_heading.read(sheet)
    notes = [*sorted(sheet.warnings), *faults.cautions(), *heading.notes, *_notes_on_columns(sheet, layout, fit)]
    return MsrsFile(sheet.name, report, layout, text, values, heading.account, heading.period, notes)


def _needed_columns(sheet: Sheet, fit: LayoutFit) -> list[Column]:
    """Returns the columns that identify a row, and refuses a sheet that lacks one."""
    dated = [column for column in (c.TRADE_DATE, c.DATA_LABEL) if column in fit.layout.columns]
    needed = [*fit.report.subject[:1], *dated, c.CUSTOMER_ID]
    lacking = [column.title for column in needed if column not in fit.positions]
    if not dated and not any(column.title in msrs_cells.TIME_LABELS for column in fit.positions):
        lacking.append("EPT or GMT time")
    if lacking:
        raise Refused(f"{sheet.name} looks like {fit.report.abbreviation}, but lacks the column {', '.join(lacking)}.")
    return needed


def _notes_on_columns(sheet: Sheet, layout: Layout, fit: LayoutFit) -> list[str]:
    notes = []
    absent = [column.title for column in layout.columns if column not in fit.positions]
    if absent:
        notes.append(f"The file lacks these columns, as older files may: {', '.join(absent)}.")
    unknown = [name for position, name in enumerate(sheet.header) if name and position not in fit.positions.values()]
    if unknown:
        notes.append(f"These columns are not known, and are passed over: {', '.join(unknown)}.")
    return notes
