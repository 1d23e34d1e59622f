"""Walks through a report's steps with the names of the columns alone, and finds what would fail on real rows."""

from collections.abc import Collection
from datetime import date
from string import Formatter

from settlement.engine import columns as c
from settlement.engine.calendar_terms import HOUR_CLASS
from settlement.engine.declaration import Formula, GatheringStep, Guard, Notice, Posting, Report, Rollup
from settlement.engine.expressions import Aggregate, Column, Constant, Expression, Operation
from settlement.engine.feeds import Feed
from settlement.engine.kinds import Mismatch, Result, require, result_of_type
from settlement.engine.steps import BlankIsZero, Gather, Join, Only, Sum
from settlement.errors import Mistake
from settlement.market import clock

_START = c.INTERVAL_START.name
_NOT_BROUGHT = (c.EFFECTIVE_FROM, c.EFFECTIVE_TO, c.ROW_IS_CURRENT, c.VERSION_NBR)
_INTERVALS = {clock.DAY: "days", clock.HOUR: "hours", clock.FIVE_MINUTES: "five minutes"}


class Rehearsal:
    def __init__(self, report: Report, day: date) -> None:
        self.report = report
        self.day = day
        self.layout = report.layout(day)
        self.length = report.first_interval(day)
        self.columns: dict[str, Column] = {_START: c.INTERVAL_START}  # those that the rows have so far
        self.identity: set[str] = set()  # those that tell one row from another
        self._mistakes: list[Mistake] = []
        self._part: object = None  # the one that is being checked

    def mistakes(self) -> list[Mistake]:
        self._start()
        for step in self.report.steps:
            self._part = step
            if self.day in step.period:
                self._apply(step)
        self.columns.setdefault(c.BILLING_MONTH.name, c.BILLING_MONTH)
        for rule in self.report.rules:
            self._part = rule
            if not isinstance(rule, Formula | Guard | Notice):
                self._note(f"A {type(rule).__name__} belongs in `steps`, not in `rules`.")
            elif self.day in rule.period:
                self._apply(rule)
        if self.report.keep is not None:
            self._part = None
            self._check(self.report.keep, Result.CONDITION, "The row filter", self.columns)
        self._part = self.layout
        self._end()
        for posting in self.report.postings:
            self._part = posting
            if self.day in posting.period:
                self._post(posting)
        return self._mistakes

    def _note(self, text: str) -> None:
        self._mistakes.append(Mistake(text, self._part))

    def _start(self) -> None:
        feeds = self.report.activity_feeds(self.day)
        self.identity = set(feeds[0].keys)
        for feed in feeds:
            if feed.keys != feeds[0].keys:
                self._note(f"{feed.name} and {feeds[0].name} have different keys. Join one of them instead.")
            self._add(feed, {name: column for name, column in _columns_of(feed).items() if name not in feed.keys})
            self.columns |= _columns_of(feed)

    def _apply(self, step: GatheringStep) -> None:
        match step:
            case Join():
                self._join(step)
            case Only(when):
                self._check(when, Result.CONDITION, "Only", self.columns)
                self.identity -= _pinned_by(when)
            case BlankIsZero(column):
                self._check(column, Result.NUMBER, "BlankIsZero", self.columns)
            case Sum():
                self._sum(step)
            case Formula(column, expression):
                self._check(expression, result_of_type(column.type), f"The formula for {column.name}", self.columns)
                if column.name in self.columns and not step.overrides:
                    self._note(
                        f"The rows already have {column.name} when this formula computes it. Give its column a new "
                        "name. If one formula follows another, end the first with period=before(...)."
                    )
                self.columns[column.name] = column
            case Guard(when, message):
                self._check(when, Result.CONDITION, "A Guard", self.columns)
                self._check_message(message)
            case Notice(when):
                self._check(when, Result.CONDITION, "A Notice", self.columns)
            case Gather():
                self.columns |= {column.name: column for column in step.makes}
                if self.report.revision is None:
                    self._note("The fingerprint cannot see into a Gather, so the report needs a `revision`.")

    def _join(self, join: Join) -> None:
        feed = join.feed
        offered = _columns_of(feed)
        for column in (*join.on, *join.brings):
            if column.name not in offered:
                self._note(f"The join to {feed.name} names {column.name}, which that feed does not have.")
        for column in join.on:
            if column.name in offered and column.name not in feed.keys:
                self._note(f"`on` names {column.name}, which is no key of {feed.name}. Make it one, or leave it out.")
        for theirs, own in (*join.on.items(), *join.brings.items()):
            if result_of_type(theirs.type) is not result_of_type(own.type):
                self._note(
                    f"{theirs.name} is {result_of_type(theirs.type)}, and {own.name} is not. Give both one type."
                )
        keys = join.keys(self.columns)
        lacking = [key for key in feed.keys if key not in keys and key != c.EFFECTIVE_FROM.name]
        if lacking and (feed.grid or feed.keys[0] in lacking):
            self._note(
                f"The join to {feed.name} needs {' and '.join(lacking)}, which no earlier step brings. Join a feed "
                "that has it first, or say with `on` which column it is."
            )
        if feed.grid and feed.grid.length(self.day) < self.length:
            self._note(
                f"The rows are {_INTERVALS[self.length]} at the join to {feed.name}, which is {feed.grid.value}. Join it "
                "before the Sum, or take the rows from a feed that is as fine."
            )
        if join.where is not None:
            self._check(join.where, Result.CONDITION, f"The join to {feed.name}", self.columns)
        self.identity.update(lacking)  # as with a unit's owners, a row becomes several
        brought = {new.name: new for new in join.brings.values()}
        self._add(feed, brought or {name: column for name, column in offered.items() if name not in keys})

    def _add(self, feed: Feed, brought: dict[str, Column]) -> None:
        for name in brought.keys() & self.columns.keys():
            self._note(
                f"{feed.name} brings {name}, which the rows already have. Say with `brings` what to call its columns."
            )
        self.columns |= brought

    def _sum(self, step: Sum) -> None:
        if step.over not in _INTERVALS or step.over < self.length:
            self._note("A Sum is over HOUR or DAY, and not over less than its rows.")
            return
        for column in step.by:
            self._check(column, result_of_type(column.type), "A Sum", self.columns)
            if step.by.count(column) > 1:
                self._note(f"A Sum lists {column.name} twice. Remove one.")
        for total, added in step.totals.items():
            self._check(added, Result.NUMBER, f"The sum {total.name}", self.columns)
            if total.name in self.columns:
                self._note(f"The sum {total.name} needs a name that the rows do not have yet.")
        self.length = step.over
        self.identity = {_START, *(column.name for column in step.by)}
        self.columns = {column.name: column for column in (c.INTERVAL_START, *step.by, *step.totals)}

    def _end(self) -> None:
        if self.length != self.layout.interval:
            self._note(
                f"The rows are {_INTERVALS[self.length]}, and the layout's are {_INTERVALS[self.layout.interval]}. "
                "Add a Sum, or change the layout."
            )
        for column in self.layout.stored:
            if column == c.CUSTOMER_CODE and column.name not in self.columns:
                self._note("No step brings the account's code. Add Join(ACCOUNTS), after any Sum.")
            elif column.name not in self.columns:
                self._note(f"The layout has {column.name}, which no feed, join or formula gives.")
            elif column.type.scale < self.columns[column.name].type.scale:
                self._note(f"The layout's {column.name} has fewer decimals than the column of that name.")
        for name in sorted(self.identity - set(self.report.key)):
            self._note(f"Rows that differ only in {name} cannot be told apart. Add it to `subject`, or Sum them.")

    def _post(self, posting: Posting) -> None:
        """Checks a line item, which is computed from the stored rows alone."""
        stored = [column.name for column in self.layout.stored]
        known = self._columns_of_rollup(posting.per, stored) if posting.per else stored
        self._check(posting.amount, Result.NUMBER, f"Line item {posting.line_item}", known, "is not in the layout")

    def _columns_of_rollup(self, rollup: Rollup, stored: list[str]) -> list[str]:
        source = self._columns_of_rollup(rollup.of, stored) if rollup.of else stored
        for column in (*rollup.by, *(added for _, added in rollup.sums)):
            self._check(
                column, result_of_type(column.type), f"The rollup {rollup.name}", source, "is not in the layout"
            )
        known = [column.name for column in (*rollup.by, *(total for total, _ in rollup.sums))]
        if rollup.within:
            known += self._columns_of_rollup(rollup.within, stored)
        for formula in rollup.formulas:
            self._check(formula.expression, Result.NUMBER, f"The formula for {formula.column.name}", known)
            known.append(formula.column.name)
        return known

    def _check(
        self, node: Expression, wanted: Result, user: str, known: Collection[str], lack: str = "no earlier step gives"
    ) -> None:
        try:
            require(node, wanted)
        except Mismatch as mismatch:
            self._note(f"{user}: {mismatch}")
            return
        if self.length == clock.DAY and HOUR_CLASS in node.terms():
            self._note(f"{user} uses HOUR_CLASS, but the rows are days. Use it in a step before the Sum.")
        needed = [_START] if node.terms() else []
        for column in node.columns():
            parts = (c.CUSTOMER_ID, column.of, *column.by) if isinstance(column, Aggregate) else (column,)
            needed += [part.name for part in parts]
        for name in needed:
            if name not in known:
                self._note(f"{user} uses {name}, which {lack}.")

    def _check_message(self, message: str) -> None:
        try:
            fields = [(field, form) for _, field, form, _ in Formatter().parse(message) if field is not None]
        except ValueError:
            self._note("A Guard's message has a lone brace. Write {{ or }} for one.")
            return
        for field, form in fields:
            if form:
                self._note(f"A Guard's message takes no format. Write {{{field}}} alone.")
            if field not in (*self.columns, "account", "when"):
                self._note(f"A Guard's message names {{{field}}}, which no earlier step gives.")


def _columns_of(feed: Feed) -> dict[str, Column]:
    return {field.name: field.column for field in feed.fields if field.column not in _NOT_BROUGHT}


def _pinned_by(condition: Expression) -> set[str]:
    """Finds the columns that have one value in all rows that meet a condition."""
    match condition:
        case Operation("=", (Column(name), Constant())):
            return {name}
        case Operation("and", (left, right)):
            return _pinned_by(left) | _pinned_by(right)
    return set()
