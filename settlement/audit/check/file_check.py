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
from settlement.inputs.pjm.msrs_reader import PLACES, MsrsFile

DETAILED = 1000  # findings of each verdict that are spelt out; all are counted


@dataclass
class Check:
    file: MsrsFile
    counts: dict[str, Counter[Verdict]] = field(default_factory=lambda: defaultdict(Counter))  # by column
    findings: list[Finding] = field(default_factory=list)
    line_items: dict[tuple[str, int], Decimal | None] = field(default_factory=dict)  # by account; None if unknown
    credits: list[tuple[date, str, str, Decimal]] = field(default_factory=list)  # before the share: what no row shows
    readings: set[str] = field(default_factory=set)
    notes: dict[str, None] = field(default_factory=dict)

    def total(self, verdict: Verdict) -> int:
        return sum(counts[verdict] for counts in self.counts.values())

    def note(self, text: str) -> None:
        self.notes[text] = None


def check(file: MsrsFile) -> Check:
    result = Check(file, notes=dict.fromkeys(file.notes))
    places = _places(file)
    for title, (checked, findings) in structure.checks(file).items():
        result.counts[title].update({Verdict.EXACT: checked - len(findings), Verdict.DIFFERENT: len(findings)})
        result.findings += findings
    for day in days_of(file):
        _check_day(result, day, places)
        _imply(result, day)
    if file.layout.reading:
        result.readings.add(file.layout.reading.name)
    result.findings.sort(key=lambda finding: (-finding.verdict, finding.line))
    return result


def _places(file: MsrsFile) -> dict[str, int]:
    """A column's scale, unless the file prints it with a fixed number of decimals. Dropped zeros prove nothing."""
    found = {}
    for column in file.layout.columns:
        if column.type.kind is Kind.DECIMAL and column.name in file.text.column_names:
            cells = pc.unique(file.text[column.name]).drop_null()
            fewest, most = (
                pc.min_max(pc.utf8_length(pc.replace_substring_regex(cells, r"^[^.]*\.?", ""))).as_py().values()
            )
            found[column.name] = min(most, PLACES) if fewest == most and (most or 0) >= 2 else column.type.scale
    return found


def _check_day(result: Check, day: PjmDay, places: dict[str, int]) -> None:
    report = result.file.report
    if day.day not in report.period:
        result.note(f"This report does not cover these dates: {report.why_left_out}")
    for caveat in report.caveats:
        if caveat.when is None and day.day in caveat.period:
            result.note(caveat.message)
    if day.layout.labels:
        places = {label.name: label.type.scale for label in day.layout.labels if label.type.kind is Kind.DECIMAL}
        _check_totals(result, day)
        for text in pc.unique(day.printed[c.DATA_LABEL.name]).to_pylist():
            if not label_of(day.layout, text):
                result.note(f"The data label {text!r} is not known, and is passed over.")
    for column in day.layout.stored:
        if column.name in day.stand_ins:
            other = day.stand_ins[column.name]
            result.note(f"The file has no {column.label}. It is taken as {other.label if other else 0}.")

    printed = [formula for formula in day.formulas if formula.column.name in day.shown and not formula.prepares]
    for recomputed in recompute(printed, day.rows, places):
        guessed = [x for x in recomputed.formula.expression.columns() if day.stand_ins.get(x.name)]
        # A sum or maximum may take in rows that the report's filter leaves out.
        guessed += [x for x in recomputed.formula.expression.columns() if isinstance(x, Aggregate) and report.keep]
        if guessed:
            recomputed.verdicts[recomputed.verdicts == Verdict.DIFFERENT] = Verdict.UNDECIDED
            recomputed.unknown += guessed
        _record(result, day, recomputed, day.line_column(recomputed.formula.column.name))


def _check_totals(result: Check, day: PjmDay) -> None:
    if c.TOTAL.name not in day.printed.column_names:
        return
    hours = [hour for hour in c.HOURS if hour.name in day.printed.column_names]
    types = each_distinct(
        day.printed[c.DATA_LABEL.name], lambda text: _in_dollars(label_of(day.layout, text)), pa.bool_()
    )
    total = Formula(c.TOTAL, reduce(operator.add, hours))
    for recomputed in recompute([total], day.printed.filter(types), {x.name: 2 for x in (*hours, c.TOTAL)}):
        _record(result, day, recomputed, "line")


def _in_dollars(label: Column | None) -> bool:
    return label is not None and label.type == DOLLARS


def _record(result: Check, day: PjmDay, recomputed: Recomputed, line_column: str) -> None:
    formula, rows, column = recomputed.formula, recomputed.rows, recomputed.formula.column
    verdicts, counts = np.unique(recomputed.verdicts, return_counts=True)
    result.counts[column.label].update({Verdict(v): int(n) for v, n in zip(verdicts, counts, strict=True)})
    if Verdict.UNDECIDED in verdicts:
        lacking = "; ".join(x.label for x in recomputed.unknown)
        used = {x.name for x in (column, *formula.expression.columns())}
        if gap := day.first_gap(rows.filter(recomputed.verdicts == Verdict.UNDECIDED), used):
            result.note(f"{column.label} cannot be checked, since {gap}. Make sure that the download is whole.")
        else:
            why = (
                f"it turns on what the file does not show ({lacking})" if lacking else "a cell is empty, or a divisor 0"
            )
            result.note(f"{column.label} cannot be decided where {why}. That is no error.")
    if recomputed.values is None:
        return
    result.readings.update(readings_used(formula.expression, rows))
    for verdict in (Verdict.DIFFERENT, Verdict.WITHIN):
        room = DETAILED - sum(finding.verdict is verdict for finding in result.findings)
        for at in np.flatnonzero(recomputed.verdicts == verdict)[: max(room, 0)].tolist():
            path, (row,) = Path(rows[at : at + 1]), rows[at : at + 1].to_pylist()
            detail = path.filled(path.follow(formula.expression))
            ending = ending_of(day.layout, row.get(c.INTERVAL_START.name))
            result.findings.append(
                Finding(
                    verdict,
                    row[line_column],
                    " ".join(filter(None, [str(day.day), ending, subject_of(result.file.report, row)])),
                    column.label,
                    show(row[column.name], column.type),
                    show(recomputed.values[at].as_py(), column.type),
                    detail + "".join(f"; reading {name}" for name in path.readings),
                )
            )


def _imply(result: Check, day: PjmDay) -> None:
    """The line items that the file's own amounts add up to."""
    named = day.rows.group_by([c.CUSTOMER_ID.name, c.CUSTOMER_CODE.name]).aggregate([]).to_pydict().values()
    codes = {number: code or str(number) for number, code in zip(*named, strict=True)}
    for posting in result.file.report.postings:
        if isinstance(posting.amount, Column) and posting.amount.name not in day.shown:
            continue
        try:
            amounts: dict[int, Decimal | None] = {**applying.post(posting, day.rows)}
        except Blocked:
            amounts = dict.fromkeys(codes)
            result.note(f"Line item {posting.line_item} cannot be worked out: a cell that it needs is empty or absent.")
        for number, amount in amounts.items():
            so_far = result.line_items.get((codes[number], posting.line_item), Decimal("0.00"))
            result.line_items[codes[number], posting.line_item] = None if None in (so_far, amount) else so_far + amount  # type: ignore[operator]
        result.readings.update(reading.name for reading in posting.readings)
        if posting.per and None not in amounts.values():
            credit = posting.amount.columns()[0]
            for row in applying.rolled_up(posting.per, day.rows).to_pylist():
                result.credits.append((day.day, subject_of(result.file.report, row), credit.label, row[credit.name]))
