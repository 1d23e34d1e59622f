"""Checks a file from PJM against itself. It needs no database."""

import operator
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check import structure
from settlement.audit.check.pjm_rows import PjmDay, days_of, label_of
from settlement.audit.check.recomputing import Recomputed, Verdict, recompute
from settlement.audit.check.structure import Finding
from settlement.audit.explain.amounts import ending_of, subject_of
from settlement.audit.explain.branches import Path, readings_used
from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS, Kind
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Aggregate, Column
from settlement.engine.frames import each_distinct
from settlement.engine.printing import show
from settlement.errors import Blocked
from settlement.inputs.pjm.msrs_cells import PLACES
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.money import NO_DOLLARS

DETAILED = 1000  # findings of each verdict that are spelt out; all are counted


@dataclass(frozen=True)
class ImpliedCredit:
    """A unit's credit for a day before ownership shares, which no row of the file shows."""

    day: date
    subject: str
    name: str
    amount: Decimal


@dataclass
class Check:
    """What the check of one file found."""

    file: MsrsFile
    counts: dict[str, Counter[Verdict]] = field(default_factory=lambda: defaultdict(Counter))  # by column
    findings: list[Finding] = field(default_factory=list)
    line_items: dict[tuple[str, int], Decimal | None] = field(default_factory=dict)  # by account; None if unknown
    credits: list[ImpliedCredit] = field(default_factory=list)
    readings: set[str] = field(default_factory=set)
    notes: dict[str, None] = field(default_factory=dict)  # each once, in order

    def total(self, verdict: Verdict) -> int:
        return sum(counts[verdict] for counts in self.counts.values())

    def note(self, text: str) -> None:
        self.notes[text] = None


def check(file: MsrsFile) -> Check:
    """Checks a file's shape and each computed cell, and adds up its line items."""
    result = Check(file, notes=dict.fromkeys(file.notes))
    for title, findings in structure.checks(file).items():
        result.counts[title].update({Verdict.EXACT: len(file.values) - len(findings), Verdict.DIFFERENT: len(findings)})
        result.findings += findings
    places = _places(file)
    for day in days_of(file):
        _note_dates(result, day)
        if day.layout.labels:
            _check_totals(result, day)
            _note_unknown_labels(result, day)
        _note_stand_ins(result, day)
        _check_formulas(result, day, _places_of_grid(day) if day.layout.labels else places)
        _add_up_line_items(result, day)
    if file.layout.reading:
        result.readings.add(file.layout.reading.name)
    result.findings.sort(key=lambda finding: (-finding.verdict, finding.line))
    return result


def _places(file: MsrsFile) -> dict[str, int]:
    """Tells to how many decimals each column is exact.

    That is its scale, unless the file prints it with a fixed number of decimals. Dropped zeros prove nothing.
    """
    places = {}
    for column in file.layout.columns:
        if column.type.kind is not Kind.DECIMAL or column.name not in file.text.column_names:
            continue
        cells = pc.unique(file.text[column.name]).drop_null()
        decimals = pc.utf8_length(pc.replace_substring_regex(cells, r"^[^.]*\.?", ""))
        fewest = pc.min(decimals).as_py() or 0
        most = pc.max(decimals).as_py() or 0
        is_fixed = fewest == most and most >= 2
        places[column.name] = min(most, PLACES) if is_fixed else column.type.scale
    return places


def _places_of_grid(day: PjmDay) -> dict[str, int]:
    """Gives each label's scale. A grid's columns are hours, which tell nothing of one label's decimals."""
    return {label.name: label.type.scale for label in day.layout.labels if label.type.kind is Kind.DECIMAL}


def _note_dates(result: Check, day: PjmDay) -> None:
    report = result.file.report
    if day.day not in report.period:
        result.note(f"This report does not cover these dates: {report.why_left_out}")
    for caveat in report.caveats:
        if caveat.when is None and day.day in caveat.period:
            result.note(caveat.message)


def _note_unknown_labels(result: Check, day: PjmDay) -> None:
    for text in pc.unique(day.printed[c.DATA_LABEL.name]).to_pylist():
        if label_of(day.layout, text) is None:
            result.note(f"The data label {text!r} is not known, and is passed over.")


def _note_stand_ins(result: Check, day: PjmDay) -> None:
    for column in day.layout.stored:
        if column.name in day.stand_ins:
            other = day.stand_ins[column.name]
            result.note(f"The file has no {column.label}. It is taken as {other.label if other is not None else 0}.")


def _check_formulas(result: Check, day: PjmDay, places: dict[str, int]) -> None:
    """Recomputes each printed result. One that rests on a guess is never called different."""
    printed = [formula for formula in day.formulas if formula.column.name in day.shown and not formula.prepares]
    for recomputed in recompute(printed, day.rows, places):
        inputs = recomputed.formula.expression.columns()
        guessed = [column for column in inputs if day.stand_ins.get(column.name) is not None]
        if result.file.report.keep is not None:
            # A sum or maximum may take in rows that the report's filter leaves out.
            guessed += [column for column in inputs if isinstance(column, Aggregate)]
        if guessed:
            recomputed.verdicts[recomputed.verdicts == Verdict.DIFFERENT] = Verdict.UNDECIDED
            recomputed.unknown += guessed
        _record(result, day, recomputed, day.line_column(recomputed.formula.column.name))


def _check_totals(result: Check, day: PjmDay) -> None:
    """Checks that each row of dollars in a grid has the total of its hours."""
    if c.TOTAL.name not in day.printed.column_names:
        return
    hours = [hour for hour in c.HOURS if hour.name in day.printed.column_names]
    in_dollars = each_distinct(
        day.printed[c.DATA_LABEL.name], lambda text: _in_dollars(label_of(day.layout, text)), pa.bool_()
    )
    total = Formula(c.TOTAL, reduce(operator.add, hours))
    cents = {column.name: 2 for column in (*hours, c.TOTAL)}
    for recomputed in recompute([total], day.printed.filter(in_dollars), cents):
        _record(result, day, recomputed, "line")


def _in_dollars(label: Column | None) -> bool:
    return label is not None and label.type == DOLLARS


def _record(result: Check, day: PjmDay, recomputed: Recomputed, line_column: str) -> None:
    """Counts one column's verdicts, and spells out those that are not exact."""
    verdicts, counts = np.unique(recomputed.verdicts, return_counts=True)
    for verdict, count in zip(verdicts, counts, strict=True):
        result.counts[recomputed.formula.column.label][Verdict(verdict)] += int(count)
    if Verdict.UNDECIDED in verdicts:
        result.note(_why_undecided(day, recomputed))
    if recomputed.values is None:
        return
    result.readings.update(readings_used(recomputed.formula.expression, recomputed.rows))
    for verdict in (Verdict.DIFFERENT, Verdict.WITHIN):
        room = max(DETAILED - sum(finding.verdict is verdict for finding in result.findings), 0)
        for position in np.flatnonzero(recomputed.verdicts == verdict)[:room].tolist():
            path = Path(recomputed.rows[position : position + 1])
            (row,) = path.row.to_pylist()
            column = recomputed.formula.column
            ending = ending_of(day.layout, row.get(c.INTERVAL_START.name))
            finding = Finding(
                verdict=verdict,
                line=row[line_column],
                row=" ".join(filter(None, [str(day.day), ending, subject_of(result.file.report, row)])),
                column=column.label,
                printed=show(row[column.name], column.type),
                computed=show(recomputed.values[position].as_py(), column.type),
                detail=_spelt_out(recomputed.formula, path),
            )
            result.findings.append(finding)


def _spelt_out(formula: Formula, path: Path) -> str:
    """Gives a formula with one row's values, and the readings that it rests on there."""
    filled = path.filled(path.follow(formula.expression))
    return filled + "".join(f"; reading {name}" for name in path.readings)


def _why_undecided(day: PjmDay, recomputed: Recomputed) -> str:
    column = recomputed.formula.column
    used = {column.name, *(source.name for source in recomputed.formula.expression.columns())}
    gap = day.first_gap(recomputed.rows.filter(recomputed.verdicts == Verdict.UNDECIDED), used)
    if gap:
        return f"{column.label} cannot be checked, since {gap}. Make sure that the download is whole."
    why = "a cell is empty, or a divisor 0"
    if recomputed.unknown:
        why = f"it turns on what the file does not show ({'; '.join(source.label for source in recomputed.unknown)})"
    return f"{column.label} cannot be decided where {why}. That is no error."


def _add_up_line_items(result: Check, day: PjmDay) -> None:
    """Adds the day's amounts, as the file prints them, to the line items that it implies."""
    report = result.file.report
    codes = day.account_codes()
    for posting in report.postings:
        if isinstance(posting.amount, Column) and posting.amount.name not in day.shown:
            continue
        result.readings.update(reading.name for reading in posting.readings)
        try:
            amounts = applying.by_account(posting, day.rows)
        except Blocked:
            result.note(f"Line item {posting.line_item} cannot be worked out: a cell that it needs is empty or absent.")
            for code in codes.values():
                result.line_items[code, posting.line_item] = None
            continue
        for customer_id, amount in amounts.items():
            key = (codes[customer_id], posting.line_item)
            so_far = result.line_items.get(key, NO_DOLLARS)
            if so_far is not None:
                result.line_items[key] = so_far + amount
        if posting.per:
            credit = posting.amount.columns()[0]
            for row in applying.rolled_up(posting.per, day.rows).to_pylist():
                result.credits.append(ImpliedCredit(day.day, subject_of(report, row), credit.label, row[credit.name]))
