"""Checks of a file's shape: its time labels, duplicate rows, and hours that the day does not have."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.recomputing import Verdict
from settlement.engine import columns as c
from settlement.engine.frames import each_distinct, ordered, repeats, same
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.market import clock
from settlement.outputs.cells import hour_position


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    line: int
    row: str
    column: str
    printed: str
    computed: str
    detail: str


def checks(file: MsrsFile) -> dict[str, tuple[int, list[Finding]]]:
    """For each check that the file allows: how many rows it covered, and what it found."""
    found = {"No duplicate rows": _duplicates(file)}
    if file.layout.labels:
        found["Only the day's own hours"] = _absent_hours(file)
    elif (labels := _labels(file)) is not None:
        found["EPT against GMT labels"] = labels
    return {title: (len(file.values), findings) for title, findings in found.items()}


def _duplicates(file: MsrsFile) -> list[Finding]:
    names = [*file.report.key, c.TRADE_DATE.name, c.DATA_LABEL.name, c.BILLING_MONTH.name]
    key = [name for name in names if name in file.values.column_names]
    rows = ordered(file.values.select([*key, "line"]), key)
    lines = rows["line"].to_pylist()
    return [
        Finding(Verdict.DIFFERENT, lines[at], "", "", "", "", f"a duplicate of the row in line {lines[at - 1]}")
        for at in np.flatnonzero(repeats(rows, key))
    ]


def _labels(file: MsrsFile) -> list[Finding] | None:
    pair = [x for x in file.layout.columns if x.title.endswith("Ending") and x.name in file.values.column_names]
    if len(pair) < 2:
        return None
    ept, gmt = pair
    wrong = ~same(file.values[ept.name], file.values[gmt.name])
    findings = []
    for text, row in zip(file.text.filter(wrong).to_pylist(), file.values.filter(wrong).to_pylist(), strict=True):
        column, other, label = (ept, gmt, clock.ept_label) if row[gmt.name] else (gmt, ept, clock.gmt_label)
        expected = label(row[c.INTERVAL_START.name], file.layout.interval)
        detail = f"it does not match {other.title} {text[other.name]}"
        findings.append(
            Finding(Verdict.DIFFERENT, row["line"], "", column.title, text[column.name] or "", expected, detail)
        )
    return findings


def _absent_hours(file: MsrsFile) -> list[Finding]:
    findings = []
    for position, hour in enumerate(c.HOURS):
        if hour.name in file.values.column_names:
            absent = each_distinct(
                file.values[c.TRADE_DATE.name],
                lambda day, position=position: position not in map(hour_position, clock.intervals(day)),  # type: ignore[misc]
                pa.bool_(),
            )
            for row in file.text.filter(pc.and_(absent, pc.not_equal(pc.sign(file.values[hour.name]), 0))).to_pylist():
                detail = f"{row[c.TRADE_DATE.name]} has no such hour"
                findings.append(Finding(Verdict.DIFFERENT, row["line"], "", hour.title, row[hour.name], "0", detail))
    return findings
