"""Writes the pages that follow from the declarations: `make docs`. A test fails when they are out of date."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from settlement.inputs.feeds import FEEDS, Field
from settlement.market import columns as c
from settlement.market.calendar import ALWAYS
from settlement.market.expressions import Column, Expression, Reading, spell
from settlement.market.line_items import LINE_ITEMS
from settlement.market.readings import READINGS
from settlement.reports import REPORTS
from settlement.reports.declaration import Formula, Guard, Layout, Report

NOTICE = "<!-- Written by docs/generate.py. Change the declarations, then run `make docs`. -->"


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (headers, ["---"] * len(headers), *rows))


def readings_in(expression: Expression) -> str:
    names = dict.fromkeys(node.name for node in expression.walk() if isinstance(node, Reading))
    return ", ".join(f"[{name}](readings.md#{name})" for name in names)


def layout_section(report: Report, layout: Layout) -> Iterator[str]:
    yield f"### Columns{f': {layout.name}, {layout.period}' if len(report.layouts) > 1 else ''}"
    stored = {column.name for column in layout.stored}
    rows = [
        (x.number, x.title, f"`{x.xml}`", x.type.spec, f"`{x.name}`" if x.name in stored else "")
        for x in layout.columns
        if x not in c.HOURS[3:-1]
    ]
    yield table(("Number", "CSV", "XML", "Type", "SQL"), rows)
    if layout.labels:
        yield (
            f"The hour columns run from 01 to 24, with 02* after 02. Each unit and day has these {len(layout.labels)} "
            "rows. Total is filled for those in dollars, and an hour with no input is 0 in all of them."
        )
        yield table(("Data Label", "SQL"), [(x.title, f"`{x.name}`") for x in layout.labels])


def report_section(report: Report) -> Iterator[str]:
    yield f"## {report.abbreviation}"
    feeds = ", ".join(f"[`{use.feed.name}`](feeds.md#{use.feed.name})" for use in (*report.activity, *report.uses))
    yield f"**{report.title}**, after {report.document} of PJM's format document. Table: `{report.table}`. Feeds: {feeds}."
    if report.period != ALWAYS:
        yield f"It covers trade dates {report.period}: {report.why_it_ends} Later rows are left out, with a warning."
    yield "### Formulas"
    formulas = [rule for rule in report.rules if isinstance(rule, Formula)]
    yield table(
        ("Column", "Formula", "Trade dates", "Readings"),
        [
            (x.column.label, f"`{spell(x.expression)}`", x.period.within(report.period), readings_in(x.expression))
            for x in formulas
        ],
    )
    notes = [f"A row appears when `{spell(report.keep)}`."] if report.keep else []
    for rule in report.rules:
        if isinstance(rule, Guard):
            notes.append(f"The day is blocked ({rule.period}) when `{spell(rule.when)}`.")
        elif not isinstance(rule, Formula):
            notes.append(f"A warning ({rule.period.within(report.period)}): {rule.message}")
    yield "\n".join(f"- {note}" for note in notes)
    yield "### Line items"
    rollups = dict.fromkeys(rollup for posting in report.postings for rollup in posting.rollups)
    steps: list[tuple[object, ...]] = []
    for rollup in rollups:
        steps += [(new.label, rollup.name, f"the sum of `{old.label}`", "") for new, old in rollup.sums]
        steps += [
            (x.column.label, rollup.name, f"`{spell(x.expression)}`", readings_in(x.expression))
            for x in rollup.formulas
        ]
    for x in report.postings:
        name = f"**{x.line_item}** {LINE_ITEMS[x.line_item]}"
        steps.append((name, x.per.name if x.per else "row", f"`{spell(x.amount)}`", readings_in(x.amount)))
    yield table(("Amount", "For each", "Formula", "Readings"), steps)
    for layout in report.layouts:
        yield from layout_section(report, layout)


def reports_page() -> Iterator[str]:
    yield "# Reports"
    yield (
        "Each report's formulas, line items and columns. A computed column is rounded once, to its type's scale; a "
        "plain NUMBER keeps 6 decimals. A line item adds up amounts that are each rounded to the cent. "
        "[Files](files.md) describes what surrounds the rows."
    )
    yield table(
        ("Report", "Title", "Line items"),
        [
            (f"[{name}](#{name.lower()})", x.title, ", ".join(str(p.line_item) for p in x.postings))
            for name, x in REPORTS.items()
        ],
    )
    for report in REPORTS.values():
        yield from report_section(report)


def if_blank(field: Field) -> str:
    if not field.optional:
        return "required"
    return f"`{field.default.name}`" if isinstance(field.default, Column) else field.default or "none"


def feeds_page() -> Iterator[str]:
    yield "# Feeds"
    yield (
        "The columns of each input feed. **Bold** ones form the key. [Inputs](inputs.md) says how values may be "
        "written and how corrections work, and `settlement template FEED` prints a header to start from."
    )
    for feed in FEEDS.values():
        yield f"## {feed.name}"
        yield feed.about + (f" Trade dates {feed.period}." if feed.period != ALWAYS else "")
        rows = [("**time**", feed.grid.value, "required")] if feed.grid else []
        rows += [
            (f"**`{x.header}`**" if x.key else f"`{x.header}`", x.column.type.spec, if_blank(x)) for x in feed.fields
        ]
        yield table(("Column", "Type", "If absent or blank"), rows)


def readings_page() -> Iterator[str]:
    yield "# Our readings of unclear passages"
    yield (
        "PJM's format documents leave some points open. Each reading below is ours, and **PJM has confirmed none of "
        "them**. `explain` and `check` name a reading wherever an amount rests on it."
    )
    for name, (what, why) in READINGS.items():
        yield from (f"## {name}", what, f"*Why:* {why}")
    yield "## Slips that we read past"
    yield table(
        ("Report", "The document says", "We take it as"),
        [
            ("LRChCr", "RT Retail Rate Used is column 1240.11", "1241.14"),
            (
                "LRTier1Cr",
                "The hourly rule ends on 02/01/2018",
                "2018-04-01, to which PJM postponed five-minute settlement",
            ),
            ("EmLRCh", "Load reconciliation in MWh is added to MW", "Just that"),
            ("ORGenCrDet", "There are 28 rows, and it lists 33", "33"),
            ("RegCr", "Self-Scheduled Reg is column 2304.18", "2340.18"),
        ],
    )


def pages() -> dict[str, str]:
    made = {"reports.md": reports_page(), "feeds.md": feeds_page(), "readings.md": readings_page()}
    return {name: "\n\n".join([NOTICE, *filter(None, parts)]) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
