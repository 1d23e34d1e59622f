"""A page of a report's rows, as tables of cells. The database does the paging and the totals."""

from dataclasses import dataclass, field
from decimal import Decimal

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


class ReportPage:
    def __init__(self, tx: Tx, selection: Selection, number: int) -> None:
        self.selection, self.number = selection, number
        self.report, self.layout = selection.report, selection.layout
        self.rows = AccountRows(tx, selection.versions, selection.heading.account.id, selection.billed_in)
        self.computed = {formula.column.name for formula in self.report.formulas(selection.versions[0].trade_date)}
        self.size = UNIT_DAYS_TO_A_PAGE if self.layout.labels else ROWS_TO_A_PAGE
        self.count = self.rows.count_unit_days() if self.layout.labels else self.rows.count()
        self.pages = -(-self.count // self.size)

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
        rows = self.rows.page(self.number, self.size)
        laid_out = lay_out(self.layout, rows)
        columns = [x for x in self.layout.columns if x not in (c.CUSTOMER_ID, c.CUSTOMER_CODE)]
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
