"""What the user's own values do to the dollars of PJM's report. It needs no database."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.pjm_rows import days_of
from settlement.audit.compare.comparison import ZERO, columns_behind
from settlement.audit.explain.amounts import ending_of, subject_of
from settlement.audit.explain.branches import Path, readings_used
from settlement.audit.what_if.matching import Matching
from settlement.audit.what_if.recomputation import Recomputation
from settlement.audit.what_if.user_files import OwnValues, mask
from settlement.engine import applying, exact
from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS, NUMBER
from settlement.engine.declaration import Formula, Posting
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed
from settlement.engine.frames import match
from settlement.engine.printing import show
from settlement.engine.spelling import spell
from settlement.errors import Blocked, counted
from settlement.inputs.pjm.msrs_reader import MsrsFile

DETAILED = 1000  # rows of a day whose calculation is spelt out


@dataclass(frozen=True)
class Cell:
    ending: str
    column: Column
    theirs: str
    yours: str
    source: str  # the user's file and line, or for a computed cell its formula
    filled: str = ""  # that formula with the user's values


@dataclass
class Effect:
    """On one row, or on one unit's day where the line items are worked out by the day."""

    account: str
    day: date
    ending: str
    subject: str
    cells: list[Cell] = field(default_factory=list)
    workings: list[Cell] = field(default_factory=list)
    amounts: dict[int, tuple[Decimal, Decimal]] = field(default_factory=dict)  # theirs and yours, where they differ
    behind: dict[int, set[str]] = field(default_factory=dict)

    def causes(self, line_item: int) -> list[Cell]:
        return [cell for cell in self.cells if cell.column.name in self.behind[line_item]] or self.cells


@dataclass
class Outcome:
    file: MsrsFile
    printed: dict[tuple[str, int], Decimal | None] = field(default_factory=dict)  # by account and line item
    moved: dict[tuple[str, int], Decimal] = field(default_factory=lambda: defaultdict(lambda: ZERO))
    effects: list[Effect] = field(default_factory=list)
    compared: int = 0
    incomplete: bool = False  # a value that may move dollars could not be applied
    warnings: dict[str, None] = field(default_factory=dict)
    readings: set[str] = field(default_factory=set)

    def warn(self, text: str) -> None:
        self.warnings[text] = None

    @property
    def differs(self) -> bool:
        """Rows whose cents cancel out differ all the same, but parts of a cent that reach no line item do not."""
        parts = (yours - theirs for x in self.effects for theirs, yours in x.amounts.values())
        return any(self.moved.values()) or any(map(applying.cents, parts))


def feeds_of(file: MsrsFile) -> list[Feed]:
    days = pc.unique(file.values[c.TRADE_DATE.name]).to_pylist()
    days += [file.period.first] if file.period and not days else []
    return list(dict.fromkeys(use.feed for day in days for use in file.report.feeds(day)))


def apply(file: MsrsFile, own: OwnValues) -> Outcome:
    result, report = Outcome(file, warnings=dict.fromkeys(file.notes)), file.report
    for day in days_of(file):
        if day.day not in report.period:
            result.warn(f"This report does not cover these dates: {report.why_left_out}")
        behind = {x.line_item: columns_behind(report, day.day, x) | _grouping(x) for x in report.postings}
        matching = Matching(file, day.day, day.rows, own, result.warn)
        both = Recomputation(day, matching, set().union(*behind.values()))
        result.compared += both.compared
        result.incomplete |= matching.unplaced or bool(both.unworkable.any())
        _Day(result, both, behind).record()
    result.effects.sort(key=lambda x: -sum(abs(yours - theirs) for theirs, yours in x.amounts.values()))
    return result


def _grouping(posting: Posting) -> set[str]:
    return {column.name for rollup in posting.rollups for column in rollup.by}


class _Day:
    def __init__(self, result: Outcome, both: Recomputation, behind: dict[int, set[str]]) -> None:
        self.result, self.both, self.behind = result, both, behind
        self.report, self.day, self.layout = result.file.report, both.day.day, both.day.layout
        self.group = [x for x in self.report.key if not (self.layout.labels and x == c.INTERVAL_START.name)]
        named = both.printed.group_by([c.CUSTOMER_ID.name, c.CUSTOMER_CODE.name]).aggregate([]).to_pydict().values()
        self.codes = {number: code or str(number) for number, code in zip(*named, strict=True)}
        self.effects: dict[tuple[Any, ...], Effect] = {}
        self.touched = np.zeros(both.size, bool)

    def record(self) -> None:
        self._cells()
        for posting in self.report.postings:
            self._printed(posting)
            if self.touched.any():
                self._amounts(posting)
        if self.touched.any():
            self._workings()
            self._offers()
            self._cautions()
        self.result.effects += self.effects.values()

    def _effect(self, row: dict[str, Any]) -> Effect:
        key = {name: row[name] for name in self.group}
        ending, account = ending_of(self.layout, key.get(c.INTERVAL_START.name)), self.codes[row[c.CUSTOMER_ID.name]]
        fresh = Effect(account, self.day, ending, subject_of(self.report, key), behind=self.behind)
        return self.effects.setdefault(tuple(key.values()), fresh)

    def _where(self, rows: np.ndarray) -> str:
        (row,) = self.both.printed.filter(rows)[:1].to_pylist()
        when = f"{self.day} ending {ending_of(self.layout, row[c.INTERVAL_START.name])}"
        more = f" and {counted(int(rows.sum()) - 1, 'more row')}" * int(rows.sum() > 1)
        return ", ".join(filter(None, [subject_of(self.report, row), when])) + more

    def _cells(self) -> None:
        both = self.both
        prices = {name for feed in both.matching.feeds if feed.from_pjm for name in feed.values}
        in_use = np.full(both.size, not self.layout.labels)  # a grid prints 0 for the prices of an idle hour
        for label in (x for x in self.layout.labels if x.name not in prices):
            for side in (both.theirs, both.ours):
                in_use |= mask(pc.not_equal(pc.sign(side[label.name]), 0))
        for name, x in both.replaced.items():
            rows = x.rows & in_use
            self.touched |= rows
            keys = both.printed.select(self.report.key)
            columns = (keys, both.theirs[name], both.ours[name], x.places)
            for row, theirs, yours, place in zip(*(y.filter(rows).to_pylist() for y in columns), strict=True):
                shown = show(theirs, x.column.type)
                if name in both.unprinted:
                    shown = f"{'not 0' if x.column.type.numeric and theirs else shown} (implied)"
                ending, source = ending_of(self.layout, row[c.INTERVAL_START.name]), both.matching.own.locate(place)
                self._effect(row).cells.append(Cell(ending, x.column, shown, show(yours, x.column.type), source))
        for label in (x for x in self.layout.labels if x.name in prices):
            if (rows := self.touched & mask(pc.equal(pc.sign(both.ours[label.name]), 0))).any():
                self.result.warn(f"{self._where(rows)}: {label.label} is 0, as in an idle hour. If it is not, give it.")

    def _printed(self, posting: Posting) -> None:
        amounts: dict[int, Decimal | None] = dict.fromkeys(self.codes)
        with suppress(Blocked):
            amounts |= applying.post(posting, self.both.printed)
        for number, amount in amounts.items():
            so_far = self.result.printed.get(key := (self.codes[number], posting.line_item), ZERO)
            self.result.printed[key] = None if so_far is None or amount is None else so_far + amount

    def _amounts(self, posting: Posting) -> None:
        both, item = self.both, posting.line_item
        affected = mask(pc.is_valid(match(both.printed, both.printed.filter(self.touched), self.group)))
        sides = [self._kept(side.filter(affected)) for side in (both.theirs, both.ours)]
        try:
            billed = [applying.billed_rows(posting, side) if len(side) else None for side in sides]
        except Blocked as error:
            self.result.warn(f"Line item {item} cannot be worked out for {self.day}, and is left out. {error}")
            self.result.incomplete = True
            return
        with suppress(Blocked):  # the day's sum is rounded as a whole, unless another row has a gap
            whole = [self._kept(side) for side in (both.theirs, both.ours)]
            applying.post(posting, whole[0])
            sides = whole
        for sign, side in zip((-1, 1), sides, strict=True):
            for number, amount in applying.post(posting, side).items():
                self.result.moved[self.codes[number], item] += sign * amount
        pairs: dict[tuple[Any, ...], list[Decimal]] = defaultdict(lambda: [ZERO, ZERO])
        for at, rows in enumerate(billed):
            for *key, amount in (
                zip(*rows.select([*self.group, c.AMOUNT.name]).to_pydict().values(), strict=True) if rows else ()
            ):
                pairs[tuple(key)][at] += amount
        for group, (theirs, yours) in pairs.items():
            if theirs != yours:
                self.effects[group].amounts[item] = (theirs, yours)
                self.result.readings.update(reading.name for reading in posting.readings)

    def _kept(self, rows: pa.Table) -> pa.Table:
        keep = self.report.keep
        return (
            rows.filter(pc.fill_null(exact.evaluate(keep, exact.with_aggregates(keep, rows)), True)) if keep else rows
        )

    def _workings(self) -> None:
        both = self.both
        for formula in both.formulas:
            column, name = formula.column, formula.column.name
            if name not in both.changed or name in both.replaced:
                continue
            changed = both.changed[name] & self.touched
            ours = exact.with_aggregates(formula.expression, both.ours)
            self.result.readings.update(readings_used(formula.expression, ours.filter(changed)))
            off = changed & mask(
                exact.combine("<>", both.theirs[name], exact.rounded(both.printed[name], column.type.scale))
            )
            if off.any():
                self.result.warn(
                    f"{self._where(off)}: PJM's {column.label} is not exactly what its own cells give. That is not "
                    "counted here: run `check` without --with to see it."
                )
            moved = changed & mask(exact.combine("<>", both.theirs[name], both.ours[name]))
            for at in np.flatnonzero(moved)[:DETAILED].tolist():
                path = Path(ours[at : at + 1])
                (row,), taken = path.row.select([*self.report.key, name]).to_pylist(), path.follow(formula.expression)
                values = (show(x, column.type) for x in (both.theirs[name][at].as_py(), row[name]))
                theirs, yours = values
                ending, rule = ending_of(self.layout, row[c.INTERVAL_START.name]), spell(taken, lambda x: x.label)
                self._effect(row).workings.append(Cell(ending, column, theirs, yours, rule, path.filled(taken)))

    def _offers(self) -> None:
        """The dollars that a feed needs beside its MWh come from curves, which no report shows."""
        replaced = self.both.replaced
        for feed in self.report.activity_feeds(self.day):
            dollars = [x for x in feed.fields if x.column.type == DOLLARS and not x.optional]
            stale: dict[Column, np.ndarray] = {}
            for x in (x for x in feed.fields if x.name in replaced and "MWh" in x.column.title):
                quantity = x.default if isinstance(x.default, Column) else None if x.optional else x.column
                market = [y for y in dollars if quantity and y.name.split("_")[0] == quantity.name.split("_")[0]]
                for y in market or dollars if quantity else ():
                    rows = replaced[x.name].rows & (~replaced[y.name].rows if y.name in replaced else True)
                    stale[y.column] = stale.get(y.column, False) | rows
            for column, rows in stale.items():
                if rows.any():
                    self.result.warn(
                        f"{self._where(rows)}: the MWh changed, but PJM's {column.label} stays as it was, since the "
                        f"report does not show the offer curve. If it changes too, give {feed.header(column.name)}."
                    )

    def _cautions(self) -> None:
        both, ours = self.both, self.both.ours
        for column, rows, switches in both.doubts:
            (row,) = ours.filter(rows)[:1].to_pylist()
            taken = ", ".join(f"{x.name} {show(row[x.name], x.type)}" for x in switches)
            self.result.warn(
                f"{self._where(rows)}: {column.label} turns on what the report does not show. It is worked out with "
                f"{taken}, and is wrong if that is."
            )
        for rule in (x for x in self.report.rules if self.day in x.period):
            if isinstance(rule, Formula) or not {x.name for x in rule.when.columns()} <= {*ours.column_names}:
                continue
            if (rows := self.touched & mask(exact.column_of(rule.when, ours))).any():
                cells = {name: show(value, NUMBER) for name, value in ours.filter(rows)[:1].to_pylist()[0].items()}
                self.result.warn(f"{self._where(rows)}: {rule.message.format_map(cells)}")
        for caveat in (x for x in self.report.caveats if self.day in x.period):
            if caveat.when is None or (self.touched & mask(exact.column_of(caveat.when, ours))).any():
                self.result.warn(caveat.message)
