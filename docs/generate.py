"""Writes the pages that follow from the declarations: `make docs`. A test fails when they are out of date."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from settlement.engine import columns as c
from settlement.engine.declaration import Formula, Guard, Layout, Notice, Report
from settlement.engine.expressions import Column, Expression
from settlement.engine.feeds import Field
from settlement.engine.spelling import lay_out, spell
from settlement.engine.steps import Only
from settlement.market.calendar import ALWAYS
from settlement.reports import FEEDS, READINGS, REPORTS

NOTICE = "<!-- Written by docs/generate.py. Change the declarations, then run `make docs`. -->"


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (headers, ["---"] * len(headers), *rows))


def readings_in(expression: Expression) -> str:
    return ", ".join(f"[{x.name}](readings.md#{x.name})" for x in expression.readings())


def formula(name: str, expression: Expression, *about: object) -> str:
    rests = readings_in(expression)
    details = "; ".join(map(str, filter(None, [*about, rests and f"reading {rests}"])))
    return f"{name}{details and f' ({details})'}:\n\n```\n{lay_out(expression)}\n```"


def layout_section(report: Report, layout: Layout) -> Iterator[str]:
    yield f"### Columns{f': {layout.name}, {layout.period}' if len(report.layouts) > 1 else ''}"
    if layout.reading:
        yield f"{layout.reading.what} See the reading [{layout.reading.name}](readings.md#{layout.reading.name})."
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
    names = dict.fromkeys(use.feed.name for use in (*report.activity, *report.uses))
    feeds = ", ".join(f"[`{name}`](feeds.md#{name})" for name in names)
    yield f"**{report.title}**. Basis: {report.basis}. Table: `{report.table}`. Feeds: {feeds}."
    if report.period != ALWAYS:
        yield f"It covers trade dates {report.period}: {report.why_left_out} Other rows are left out, with a warning."
    for caveat in report.caveats:
        items = ", ".join(map(str, caveat.line_items))
        yield f"**{f'On {items}' if items else f'On trade dates {caveat.period}'}:** {caveat.message}"
    yield "### Formulas"
    for x in (rule for rule in report.rules if isinstance(rule, Formula)):
        yield formula(x.column.label, x.expression, x.period != ALWAYS and x.period.within(report.period))
    notes = [f"A row appears when `{spell(report.keep)}`."] if report.keep is not None else []
    for rule in (*report.steps, *report.rules):
        if isinstance(rule, Only) and report.keep is None:
            notes.append(f"A row appears when `{spell(rule.when)}`.")
        elif isinstance(rule, Guard):
            notes.append(f"The day is blocked ({rule.period}) when `{spell(rule.when)}`.")
        elif isinstance(rule, Notice):
            notes.append(f"A warning ({rule.period.within(report.period)}): {rule.message}")
    yield "\n".join(f"- {note}" for note in notes)
    yield "### Line items"
    rollups = dict.fromkeys(rollup for posting in report.postings for rollup in posting.rollups)
    for rollup in rollups:
        yield from (f"{new.label} is the sum of {old.label}, for each {rollup.name}." for new, old in rollup.sums)
        yield from (formula(x.column.label, x.expression, f"for each {rollup.name}") for x in rollup.formulas)
    for posting in report.postings:
        each = f"for each {posting.per.name if posting.per else 'row'}"
        yield formula(
            f"**{posting.line_item}** {posting.name}",
            posting.amount,
            each,
            posting.period != ALWAYS and posting.period.within(report.period),
            posting.omits and f"without {posting.omits}",
        )
    for layout in report.layouts:
        yield from layout_section(report, layout)


def reports_page() -> Iterator[str]:
    yield "# Reports"
    yield (
        "Each report's formulas, line items and columns. A computed column is rounded once, to its type's scale; a "
        "plain NUMBER keeps 6 decimals. A line item adds up amounts that are each rounded to the cent, unless it "
        "names the reading `sub-cent`: then they keep 6 decimals, and only the day's sum is rounded. "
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
        rows = []
        if feed.daily:
            rows.append(
                ("[**days**](inputs.md#feeds-of-days)", "`effective_from` and `effective_to`, or one date", "required")
            )
        elif feed.grid:
            rows.append(("**time**", feed.grid.value, "required"))
        rows += [
            (f"**`{x.header}`**" if x.key else f"`{x.header}`", x.column.type.spec, if_blank(x)) for x in feed.fields
        ]
        yield table(("Column", "Type", "If absent or blank"), rows)


def readings_page() -> Iterator[str]:
    yield "# Our readings of unclear passages"
    yield (
        "Our sources leave some points open. Each reading below is ours, and **PJM has confirmed none of "
        "them**. `explain` and `check` name a reading wherever an amount rests on it."
    )
    for reading in READINGS.values():
        yield from (f"## {reading.name}", reading.what, f"*Why:* {reading.why}")
    yield "## Slips that we read past"
    slips = [(name, *slip) for name, report in REPORTS.items() for slip in report.slips]
    yield table(("Report", "The document says", "We take it as"), slips)


def pages() -> dict[str, str]:
    made = {"reports.md": reports_page(), "feeds.md": feeds_page(), "readings.md": readings_page()}
    return {name: "\n\n".join([NOTICE, *filter(None, parts)]) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
