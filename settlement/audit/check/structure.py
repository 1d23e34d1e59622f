"""Checks of a file's shape: its time labels, duplicate rows, and hours that the day does not have."""

from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.masks import is_not_zero
from settlement.audit.check.recomputing import Verdict
from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.expressions import Column, Expression
from settlement.engine.frames import each_distinct, holds, ordered, repeats, same
from settlement.engine.spelling import spell
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.market import clock
from settlement.outputs.cells import hour_position

_ENDINGS = {column.name for column in (*c.HOUR_ENDING, *c.INTERVAL_ENDING)}


@dataclass(frozen=True)
class Finding:
    """A cell or row of the file that is not exactly what it should be."""

    verdict: Verdict
    line: int
    row: str
    column: str
    printed: str
    computed: str
    detail: str


def checks(file: MsrsFile) -> dict[str, list[Finding]]:
    """Runs each check that the file allows on all of its rows. Gives the findings under the check's title."""
    found = {"No duplicate rows": _duplicates(file)}
    keep = file.report.keep
    if keep is not None and keep.terms() and all(column.name in file.values.column_names for column in keep.columns()):
        found["Only hours that the row holds for"] = _outside_their_hours(file, keep)
    endings = [column for column in file.layout.columns if column.name in _ENDINGS & set(file.values.column_names)]
    if file.layout.labels:
        found["Only the day's own hours"] = _absent_hours(file)
    elif len(endings) == 2:
        found["EPT against GMT labels"] = _mismatched_labels(file, *endings)
    return found


def _outside_their_hours(file: MsrsFile, keep: Expression) -> list[Finding]:
    """Finds rows that the calendar rules out, such as an on-peak FTR's on a holiday."""
    outside = file.values.filter(pc.invert(exact.column_of(keep, file.values)))
    detail = f"a row needs {spell(keep)}"
    return [Finding(Verdict.DIFFERENT, line, "", "", "", "", detail) for line in outside["line"].to_pylist()]


def _duplicates(file: MsrsFile) -> list[Finding]:
    names = [*file.report.key, c.TRADE_DATE.name, c.DATA_LABEL.name, c.BILLING_MONTH.name]
    key = [name for name in names if name in file.values.column_names]
    rows = ordered(file.values.select([*key, "line"]), key)
    lines = rows["line"].to_pylist()
    return [
        Finding(Verdict.DIFFERENT, lines[at], "", "", "", "", f"a duplicate of the row in line {lines[at - 1]}")
        for at in np.flatnonzero(repeats(rows, key))
    ]


def _mismatched_labels(file: MsrsFile, ept: Column, gmt: Column) -> list[Finding]:
    """Finds the rows whose two time labels name different intervals. The GMT one counts where it can be read."""
    wrong = ~same(file.values[ept.name], file.values[gmt.name])
    findings = []
    for text, row in zip(file.text.filter(wrong).to_pylist(), file.values.filter(wrong).to_pylist(), strict=True):
        if row[gmt.name]:
            column, other = ept, gmt
            expected = clock.ept_label(row[c.INTERVAL_START.name], file.layout.interval)
        else:
            column, other = gmt, ept
            expected = clock.gmt_label(row[c.INTERVAL_START.name], file.layout.interval)
        detail = f"it does not match {other.title} {text[other.name]}"
        findings.append(
            Finding(Verdict.DIFFERENT, row["line"], "", column.title, text[column.name] or "", expected, detail)
        )
    return findings


def _absent_hours(file: MsrsFile) -> list[Finding]:
    """Finds a grid's numbers in an hour that the day does not have, as when the clocks change."""
    findings = []
    for position, hour in enumerate(c.HOURS):
        if hour.name not in file.values.column_names:
            continue
        is_absent = each_distinct(file.values[c.TRADE_DATE.name], partial(_lacks_hour, position), pa.bool_())
        for row in file.text.filter(holds(is_absent) & is_not_zero(file.values[hour.name])).to_pylist():
            detail = f"{row[c.TRADE_DATE.name]} has no such hour"
            findings.append(Finding(Verdict.DIFFERENT, row["line"], "", hour.title, row[hour.name], "0", detail))
    return findings


def _lacks_hour(position: int, day: date) -> bool:
    return all(hour_position(start) != position for start in clock.intervals(day))
