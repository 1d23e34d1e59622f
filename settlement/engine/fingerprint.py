"""A short digest of the rules that a report applies on a day. Names, messages and readings are no part of it."""

import hashlib
from datetime import date
from functools import lru_cache

from settlement.engine.declaration import Formula, Guard, Report, Rollup
from settlement.engine.expressions import Expression
from settlement.engine.spelling import spell


def fingerprint(report: Report, day: date) -> str:
    in_force = tuple(at for at, rule in enumerate(report.rules) if day in rule.period)
    return _digest(report, in_force if day in report.period else None)


@lru_cache(maxsize=1000)
def _digest(report: Report, in_force: tuple[int, ...] | None) -> str:
    if in_force is None:
        return "none"
    rules = [report.rules[at] for at in in_force]
    lines = [f"revision {report.revision}", f"keep {text_of(report.keep)}"]
    lines += [_formula(rule) for rule in rules if isinstance(rule, Formula)]
    lines += [f"block {text_of(rule.when)}" for rule in rules if isinstance(rule, Guard)]
    lines += sorted(f"{x.line_item} {_formula(x.formula)} {[*map(_rollup, x.rollups)]}" for x in report.postings)
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:12]


def text_of(expression: Expression | None) -> str:
    return spell(expression, lambda column: column.name) if expression else ""


def _formula(formula: Formula) -> str:
    return f"{formula.column.name} to {formula.column.type.scale} = {text_of(formula.expression)}"


def _rollup(rollup: Rollup) -> str:
    sums = [(new.name, old.name) for new, old in rollup.sums]
    return f"{[column.name for column in rollup.by]} {sums} {[*map(_formula, rollup.formulas)]}"
