"""A page of a report's rows, as tables of cells. The database does the paging and the totals."""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

import pyarrow as pa

from settlement.audit.explain.amounts import ending_of
from settlement.audit.explain.trace import Question
from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS, Kind, Measure
from settlement.engine.expressions import Column
from settlement.market import clock
from settlement.outputs.cells import as_text, hour_position, lay_out
from settlement.store.database import Tx
from settlement.store.row_pages import AccountRows
from settlement.workflow.publishing.export import Selection

ROWS_TO_A_PAGE = 200
UNIT_DAYS_TO_A_PAGE = 4
_EASTERN_TIMES = (c.TRADE_DATE, c.EPT_HOUR_ENDING, c.EPT_INTERVAL_ENDING)


@dataclass(frozen=True)
class PageCell:
    text: str
    figure: bool = False
    question: Question | None = None
    note: str = ""


@dataclass(frozen=True)
class PageGrid:
    columns: list[Column]
    rows: list[list[PageCell]]
    caption: str = ""
    credits: list[tuple[int, Question]] = field(default_factory=list)


@dataclass(frozen=True)
class RowChoice:
    """Which of a report's rows a page shows."""

    number: int = 1
    find: str = ""  # an ID, or a part of a name or other text
    sort: str = ""  # the name of a column
    descending: bool = False


class ReportPage:
    def __init__(self, tx: Tx, selection: Selection, choice: RowChoice) -> None:
        self.selection, self.choice, self.number = selection, choice, choice.number
        self.report, self.layout = selection.report, selection.layout
        self.rows = AccountRows(tx, selection.versions, selection.heading.account.id, selection.billed_in)
        if choice.find:
            self.rows.keep_matching(choice.find, self._searched_columns())
        self.computed = {formula.column.name for formula in self.report.formulas(selection.versions[0].trade_date)}
        self.size = UNIT_DAYS_TO_A_PAGE if self.layout.labels else ROWS_TO_A_PAGE
        self.count = self.rows.count_unit_days() if self.layout.labels else self.rows.count()
        self.pages = -(-self.count // self.size)

    def _searched_columns(self) -> list[Column]:
        """Those that are the same in all rows of a grid, so that a unit's day is found whole."""
        printed = [column for column in self.layout.columns if column in self.layout.stored and column not in c.ACCOUNT]
        return [column for column in printed if column.type.kind in (Kind.TEXT, Kind.INTEGER)]

    @cached_property
    def sortable(self) -> dict[str, Column]:
        """The columns by which rows can be sorted, each with the stored one that gives its order. A grid has none."""
        if self.layout.labels:
            return {}
        shown = [column for column in self._shown_columns() if column != c.VERSION]
        return {column.name: c.INTERVAL_START if column in c.DERIVED else column for column in shown}

    def _shown_columns(self) -> list[Column]:
        """Puts the time, the subject and the dollars first, so that they are in view however wide the report is."""
        columns = [column for column in self.layout.columns if column not in c.ACCOUNT]
        subject = {column.name for column in self.report.subject}
        billed = {column.name for posting in self.report.postings for column in posting.amount.columns()}
        times = [column for column in columns if column in _EASTERN_TIMES]
        names = [column for column in columns if column.name in subject or column.is_name]
        dollars = [column for column in columns if column.measure is Measure.DOLLARS and column.name in billed]
        return list(dict.fromkeys([*times, *names, *dollars, *columns]))

    def totals(self) -> dict[str, Decimal]:
        """Over the whole range: the account's own dollars and energy, not prices or PJM's totals."""
        summed = [
            x.name
            for x in self.layout.stored
            if x.adds_up and (x.measure is Measure.DOLLARS or (x.measure is Measure.MWH and not self.layout.labels))
        ]
        return self.rows.sums(summed)

    def grids(self) -> list[PageGrid]:
        if self.layout.labels:
            return [self._unit_grid(rows) for rows in self.rows.page_of_unit_days(self.number, self.size)]
        return [self._flat_grid()]

    def _question(self, row: dict, column: Column | None, ending: str | None) -> Question:
        day = clock.trade_date(row[c.INTERVAL_START.name])
        subject = row[self.report.subject[0].name] if self.report.subject else None
        item = self.report.postings[0].line_item
        return Question(
            day,
            item,
            row[c.VERSION.name],
            subject,
            ending,
            column.name if column is not None else None,
            self.report.abbreviation,
        )

    def _flat_grid(self) -> PageGrid:
        by = self.sortable.get(self.choice.sort)
        rows = self.rows.page(self.number, self.size, by, descending=self.choice.descending)
        laid_out = lay_out(self.layout, rows)
        columns = self._shown_columns()
        lines = []
        for row, *texts in zip(rows.to_pylist(), *(as_text(x, laid_out).to_pylist() for x in columns), strict=True):
            ending = ending_of(self.layout, row[c.INTERVAL_START.name])
            lines.append(
                [
                    PageCell(
                        text or "",
                        x.type.kind is Kind.DECIMAL,
                        self._question(row, x, ending) if x.name in self.computed else None,
                    )
                    for x, text in zip(columns, texts, strict=True)
                ]
            )
        return PageGrid(columns, lines)

    def _unit_grid(self, rows: pa.Table) -> PageGrid:
        """Only the day's real 23, 24 or 25 hours."""
        (first,) = rows[:1].to_pylist()
        whole_day = self._question(first, None, None)
        stored = set(rows[c.INTERVAL_START.name].to_pylist())
        hours = {start: c.HOURS[hour_position(start)] for start in clock.intervals(whole_day.day)}
        sources, lines = dict(self.report.links), []
        for label, texts in zip(self.layout.labels, lay_out(self.layout, rows).to_pylist(), strict=True):
            linked = label.name in self.computed or label in sources
            total = self._question(first, label, None)
            origin = f"from PJM's {sources[label]}" if label in sources else ""
            line = [PageCell(label.title, question=total if origin else None, note=origin)]
            for start, hour in hours.items():
                question = self._question(first, label, clock.hour_name(start)) if linked and start in stored else None
                line.append(PageCell(texts[hour.name], True, question))
            lines.append([*line, PageCell(texts[c.TOTAL.name] or "", True, total if label.type == DOLLARS else None)])
        share = f"{first[c.OWNERSHIP_SHARE.name].normalize():f}"
        caption = (
            f"{whole_day.day} · {first[c.UNIT_NAME.name]} ({whole_day.subject}) · share {share} · {whole_day.version}"
        )
        credits = [
            (x.line_item, Question(whole_day.day, x.line_item, whole_day.version, whole_day.subject))
            for x in self.report.postings
        ]
        return PageGrid([c.DATA_LABEL, *hours.values(), c.TOTAL], lines, caption, credits)
