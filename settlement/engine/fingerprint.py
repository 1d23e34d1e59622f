"""A short digest of the rules that a report applies on a day. Names, messages and readings are no part of it."""

import hashlib
from datetime import date
from functools import lru_cache

from settlement.engine.declaration import Formula, GatheringStep, Guard, Posting, Report, Rollup
from settlement.engine.expressions import Expression
from settlement.engine.spelling import spell
from settlement.engine.steps import BlankIsZero, Join, Only, Sum


def fingerprint(report: Report, day: date) -> str:
    return _digest(report, report.era(day)) if day in report.period else "none"


@lru_cache(maxsize=1000)
def _digest(report: Report, day: date) -> str:
    rules = [rule for rule in report.rules if day in rule.period]
    lines = [] if report.revision is None else [f"revision {report.revision}"]
    if report.revision is None or report.file:  # a user's file does not show a change in the steps that we supply
        lines += [_step(step) for step in report.steps if day in step.period and _step(step)]
    lines.append(f"keep {text_of(report.keep)}")
    lines += [_step(rule) for rule in rules if isinstance(rule, Formula)]
    lines += [_step(rule) for rule in rules if isinstance(rule, Guard)]
    lines += sorted(_posting(posting) for posting in report.postings if day in posting.period)
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:12]


def text_of(expression: Expression | None) -> str:
    return spell(expression, lambda column: column.name) if expression is not None else ""


def _step(step: GatheringStep) -> str:
    """Writes what a step does to amounts. One that only warns, or only inspects, has no text."""
    match step:
        case Formula(column, expression):
            return f"{column.name} to {column.type.scale} = {text_of(expression)}"
        case Guard(when):
            return f"block {text_of(when)}"
        case Join(feed):
            pairs = [(given.name, own.name) for given, own in (*step.on.items(), *step.brings.items())]
            return f"join {feed.name} {pairs} {text_of(step.where)}"
        case Only(when):
            return f"only {text_of(when)}"
        case BlankIsZero(column):
            return f"zero {column.name}"
        case Sum(over, by, totals):
            return (
                f"sum {over} {[column.name for column in by]} {[(new.name, old.name) for new, old in totals.items()]}"
            )
    return ""


def _posting(posting: Posting) -> str:
    return f"{posting.line_item} {_step(posting.formula)} {[_rollup(rollup) for rollup in posting.rollups]}"


def _rollup(rollup: Rollup) -> str:
    sums = [(new.name, old.name) for new, old in rollup.sums]
    return f"{[column.name for column in rollup.by]} {sums} {[_step(formula) for formula in rollup.formulas]}"
