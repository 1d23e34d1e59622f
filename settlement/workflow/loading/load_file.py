"""Puts a file's rows into force or takes them out, and marks the days that this makes out of date."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import Feed
from settlement.engine.frames import any_of, match
from settlement.errors import Refused, SettlementError
from settlement.home import Home
from settlement.inputs.feeds import ranges
from settlement.inputs.feeds.delivery import Delivery
from settlement.inputs.feeds.differences import Tally
from settlement.inputs.feeds.parts import LoadPart
from settlement.inputs.feeds.precedence import in_force
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import feed_named
from settlement.store import loads
from settlement.store.database import Tx
from settlement.store.loads import Load
from settlement.workflow.loading import before_and_after, completing, patching, plausibility, reviews
from settlement.workflow.loading.before_and_after import BeforeAndAfter
from settlement.workflow.loading.invalidation import Invalidation
from settlement.workflow.loading.overrides import Overrides
from settlement.workflow.loading.replacing import ReplacedDays
from settlement.workflow.prices import portfolio
from settlement.workflow.recovery import history


class Loader:
    """One file on its way into force, as whole rows or as a patch. Its warnings are added to the delivery's."""

    def __init__(
        self,
        tx: Tx,
        number: int,
        delivery: Delivery,
        *,
        same_file: Load | None,
        replacement: ReplacedDays | None,
        portfolio_nodes_only: bool,
        completes: bool,
    ) -> None:
        """`same_file` is an earlier load of it that is in force, which with `completes` it is meant to add to."""
        self._tx = tx
        self._number = number
        self._delivery = delivery
        self._same_file = same_file
        self._replacement = replacement
        self._is_patch = delivery.partial
        self._nodes = portfolio.nodes_to_keep(tx, delivery) if portfolio_nodes_only and not self._is_patch else None
        self._completed: list[int] = []  # the earlier loads that it adds to
        if same_file and not replacement and not self._is_patch:
            some_nodes = self._nodes is not None
            self._completed = completing.loads_to_complete(
                tx, delivery, same_file, surely=completes, some_nodes=some_nodes
            )

        self.is_repeat = same_file is not None  # once it is loaded: it adds nothing to the same file in force
        self._patch = patching.matched_rows(tx, delivery) if self._is_patch else []  # this may settle which feed it is
        self._entries: dict[Feed, dict[str, Any]] = {feed: {"feed": feed.name} for feed in delivery.feeds}
        self._tallies = {feed: self._empty_tally(feed) for feed in delivery.feeds}
        self._covered: list[tuple[Feed, Period | None]] = []
        self._invalidation = Invalidation()
        self._overrides = Overrides(refused_after=loads.forget_refusal(tx, delivery.faults.file))

    def load(self) -> list[dict[str, Any]]:
        """Stores the rows, and returns a summary for each feed."""
        tx, delivery = self._tx, self._delivery
        if self._completed:
            loads.update(tx, self._number, completes=self._completed[0])
        for feed, dates, sent in self._sent():
            self._covered.append((feed, dates))
            rows = self._rows_to_store(feed, dates, sent)
            if len(rows) or not self._completed:
                self._put_in_force(feed, dates, rows)
        self._invalidation.mark(tx)
        if self._invalidation:
            self.is_repeat = False

        delivery.warnings += self._overrides.warnings(tx, delivery.faults.file, self._number)
        delivery.warnings += reviews.warnings(tx, self._number, self._covered)
        if not self.is_repeat:
            delivery.warnings += reviews.maybe_another_feed(tx, self._number, delivery)
        return self._summary()

    def implausible_quantities(self) -> list[str]:
        """Gives warnings that are not kept with the load, since a correction ends them."""
        return plausibility.warnings(self._tx, self._number, self._covered)

    def _sent(self) -> Iterator[tuple[Feed, Period | None, pa.Table]]:
        if self._is_patch:
            yield from self._patch
            return
        for feed, day, rows in self._delivery.parts():
            if feed.from_pjm or not self._completed:
                yield feed, ranges.dates_of(feed, day, rows), rows

    def _rows_to_store(self, feed: Feed, dates: Period | None, rows: pa.Table) -> pa.Table:
        """Leaves out the prices of other nodes than the portfolio's, and what the loads that it completes have."""
        tally = self._tallies[feed]
        if self._nodes is not None and feed.versioned:
            own = rows.filter(pc.is_in(rows[c.PNODE_ID.name], self._nodes))
            tally.left_out += len(rows) - len(own)
            rows = own
        if self._completed:
            lacking = completing.lacking(feed, rows, loads.parts(self._tx, feed, dates, self._completed))
            tally.same += len(rows) - len(lacking)
            rows = lacking
        return rows

    def _put_in_force(self, feed: Feed, dates: Period | None, rows: pa.Table) -> None:
        place = self._completed[0] if self._completed else self._number
        sent = LoadPart(self._number, rows, place=place, is_patch=self._is_patch)
        added = [sent]
        if self._replacement and dates:
            added = self._replacement.parts(feed, dates, sent, self._entries[feed])
        change = before_and_after.store(self._tx, feed, dates, added)

        if self._is_patch:
            self._check_patch(change)
        if clash := reviews.code_clash(self._tx, feed, change.before, change.after):
            raise Refused(clash)
        self._invalidation.note(feed, dates, change.before, change.after)
        portfolio.note_positions(self._tx, feed, rows)

        before = self._replacement.never_gone(change) if self._replacement else change.before
        self._tallies[feed].count(feed, change.sent, before, change.after)
        if not self._is_patch:
            self._review_whole_rows(change, before)

    def _check_patch(self, change: BeforeAndAfter) -> None:
        cells = patching.PatchedCells(change)
        cells.refuse_if_unsound(self._tx, self._delivery.faults.file)
        self._delivery.warnings += cells.left_behind(self._delivery.faults)
        if self._same_file and cells.were_given_after(self._same_file.id):
            self.is_repeat = False

    def _review_whole_rows(self, change: BeforeAndAfter, before: pa.Table) -> None:
        if self._completed or self._same_rows_came_later(change):
            self.is_repeat = False
        self._overrides.note(change, before, completes=bool(self._completed))
        self._delivery.warnings += reviews.deletions_of_nothing(change, before, self._delivery.faults)

    def _same_rows_came_later(self, change: BeforeAndAfter) -> bool:
        """Tells whether a load after the same file's gives its rows. That may be withdrawn, so this one is recorded."""
        if not self._same_file:
            return False
        givers = change.before["load"].take(match(change.sent.rows, change.before, change.feed.keys))
        return any_of(pc.greater(givers, self._same_file.id))

    def _empty_tally(self, feed: Feed) -> Tally:
        return Tally(unverified=self._delivery.unverified and feed.versioned, patch=self._is_patch, by_day=feed.daily)

    def _summary(self) -> list[dict[str, Any]]:
        for feed, entry in self._entries.items():
            periods = [dates for other, dates in self._covered if dates and other is feed]
            entry["dates"] = str(Period(periods[0].first, periods[-1].last)) if periods else ""
            entry |= asdict(self._tallies[feed])
        feeds = self._delivery.feeds
        if self._is_patch and self._covered:  # a line may feed several feeds, and give cells to only one
            feeds = list(dict.fromkeys(feed for feed, _ in self._covered))
        return [self._entries[feed] for feed in feeds]


def withdraw(tx: Tx, home: Home | None, number: int) -> tuple[Load, list[str]]:
    """Takes a load out of force, with those that complete it, and notes that in `home`'s history.

    Returns the load as it was, and warnings.
    """
    load = loads.get(tx, number)
    if load.withdrawn_at:
        return load, []
    family = loads.with_completions(tx, number)
    warnings = [warning for member in reversed(family) for warning in _take_out_of_force(tx, member.id, number)]
    if home:
        history.note_withdrawal(home, tx, load, len(family))
    return load, list(dict.fromkeys(warnings))


def _take_out_of_force(tx: Tx, number: int, named: int) -> list[str]:
    """`named` is the number that the user gave."""
    covered = [(feed_named(name), dates) for name, dates in loads.stored_by(tx, number)]
    invalidation = Invalidation()
    warnings: list[str] = []
    for feed, dates in covered:
        parts = loads.parts(tx, feed, dates)
        before = in_force(feed, parts)
        after = in_force(feed, [part for part in parts if part.load != number])
        if clash := reviews.code_clash(tx, feed, before, after):
            raise SettlementError(f"File {named} stays in force. Without it: {clash}")
        invalidation.note(feed, dates, before, after)
        warnings += patching.on_withdrawal(tx, number, feed, dates, parts)
    invalidation.mark(tx)
    loads.update(tx, number, withdrawn_at=clock.now())
    return warnings + reviews.warnings(tx, number, covered)
