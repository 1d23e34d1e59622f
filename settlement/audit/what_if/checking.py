"""Applies the user's files to PJM's reports, a day at a time."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow.compute as pc

from settlement.audit.check.pjm_rows import days_of
from settlement.audit.compare.comparison import columns_behind
from settlement.audit.what_if.effects import DayEffects
from settlement.audit.what_if.matching import match_day
from settlement.audit.what_if.recomputation import recompute_day
from settlement.audit.what_if.results import RecomputedReport, WhatIf
from settlement.audit.what_if.user_files import UserValues
from settlement.engine import columns as c
from settlement.engine.declaration import Posting
from settlement.engine.feeds import Feed
from settlement.errors import Refused, counted
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.recognition.headings import Headings


def check_with(files: Sequence[MsrsFile], paths: Sequence[Path], headings: Headings) -> WhatIf:
    """Computes PJM's `files` again with the user's values in `paths`."""
    feeds = list(dict.fromkeys(feed for file in files for feed in _feeds_of(file)))
    user = _read(paths, headings, feeds)
    reports = [_recompute(file, user) for file in files]
    unmatched, count = user.unmatched(feeds)
    notes = [*user.notes, *user.unused(feeds)]
    if count:
        notes.append(
            f"Not applied: {counted(count, 'row')} matching nothing in the report. A report may leave out a row that "
            "has no amount, and what such a row would earn or cost is not counted here."
        )
    if not any(report.compared for report in reports):
        notes.append("None of your values could be applied, so nothing was compared.")
    return WhatIf(reports, unmatched, count, notes)


def _feeds_of(file: MsrsFile) -> list[Feed]:
    days = pc.unique(file.values[c.TRADE_DATE.name]).to_pylist()
    if not days and file.period:
        days = [file.period.first]
    return [use.feed for day in days for use in file.report.feeds(day)]


def _read(paths: Sequence[Path], headings: Headings, feeds: Sequence[Feed]) -> UserValues:
    """Reads all of the files or refuses them all, since the dollars of some of them alone would mislead."""
    user = UserValues()
    likely = [feed for feed in feeds if feed.grid]
    refusals = []
    for path in dict.fromkeys(paths):
        try:
            user.read(path, headings, likely)
        except Refused as refusal:
            refusals.append(str(refusal))
    if refusals:
        raise Refused("\n".join(refusals))
    return user


def _recompute(file: MsrsFile, user: UserValues) -> RecomputedReport:
    report = file.report
    result = RecomputedReport(file, warnings=dict.fromkeys(file.notes))
    for day in days_of(file):
        if day.day not in report.period:
            result.warn(f"This report does not cover these dates: {report.why_left_out}")
        behind = {
            posting.line_item: columns_behind(report, day.day, posting) | _grouped_by(posting)
            for posting in report.postings
        }
        matching = match_day(file, day.day, day.rows, user, result.warn)
        sides = recompute_day(day, matching, set().union(*behind.values()))
        result.compared += sides.compared
        if matching.has_unplaced_prices or sides.unworkable.any():
            result.incomplete = True
        DayEffects(result, sides, behind).record()
    result.effects.sort(key=lambda effect: -effect.size)
    return result


def _grouped_by(posting: Posting) -> set[str]:
    return {column.name for rollup in posting.rollups for column in rollup.by}
