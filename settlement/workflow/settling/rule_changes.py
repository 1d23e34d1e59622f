"""Decides whether a run brings in rules that have changed since a day was settled, and finds what they move."""

from dataclasses import dataclass, field

import pyarrow as pa

from settlement.engine import applying, splitting
from settlement.engine import columns as c
from settlement.engine.applying import Amounts, differences
from settlement.engine.fingerprint import fingerprint
from settlement.money import dollars
from settlement.store import accounts, billing, days, versions
from settlement.store.database import Tx
from settlement.store.loads import covered_by
from settlement.store.versions import Version
from settlement.workflow.settling.computing import BlockedDay, Computed, ComputedDay, compute

_UNKNOWN_RULES = "other"  # the fingerprint is the same, but the same inputs give other amounts
_AMOUNTS_NAMED = 5


@dataclass(frozen=True)
class RuleEffect:
    """How a day's fresh amounts differ from those of its latest version."""

    moved: Amounts
    by_rules: Amounts = field(default_factory=dict)  # the part that the same inputs give under this release's rules
    held_under: str | None = None  # the fingerprint under which the day stays, if the run must bill nothing
    warning: str | None = None


def weigh(tx: Tx, computed: ComputedDay, latest: Version | None, *, asked: bool) -> RuleEffect:
    """Compares a day that is not blocked with its latest version, and writes nothing.

    A day that nobody `asked` for is run because its inputs changed. It takes up changed rules only if those inputs
    correct its figures.
    """
    report, day = computed.report, computed.day
    recorded = days.rules_of(tx, report, day)
    former_rules = None if recorded == fingerprint(report, day) else recorded
    before = billing.amounts(tx, latest.id) if latest else {}
    moved = differences(splitting.totals(computed.split), before)
    if not latest:
        if former_rules and len(computed.rows) and not asked:
            warning = "The rules have changed since it was run, and now give it rows. Run it to bill them."
            return RuleEffect(moved, held_under=former_rules, warning=warning)
        return RuleEffect(moved)
    if not (moved or former_rules):
        return RuleEffect(moved)

    replayed = _under_todays_rules(tx, computed, latest)
    if isinstance(replayed, BlockedDay):
        return RuleEffect(moved, warning=f"The rules have changed since {latest.label} too, and may have moved money.")
    by_rules = differences(splitting.totals(replayed.split), before)
    if (by_rules or former_rules) and not asked and _has_the_same_figures(computed, replayed.rows):
        return RuleEffect(moved, by_rules, held_under=former_rules or _UNKNOWN_RULES)
    if not by_rules:
        return RuleEffect(moved)
    warning = f"The rules have changed since {latest.label}, which moved {in_words(tx, by_rules)}."
    by_inputs = differences(moved, by_rules)
    if by_inputs:
        warning += f" The corrected inputs moved {in_words(tx, by_inputs)}, so both moved money."
    return RuleEffect(moved, by_rules, warning=warning)


def in_words(tx: Tx, amounts: Amounts) -> str:
    """Names the largest amounts, as in "ALDER 2340 by 225.00"."""
    largest = sorted(amounts, key=lambda key: -abs(amounts[key]))[:_AMOUNTS_NAMED]
    who = accounts.with_ids(tx, {customer for customer, _ in largest})
    words = [f"{who[customer].code} {item} by {dollars(amounts[customer, item])}" for customer, item in largest]
    if len(amounts) > len(largest):
        words.append(f"{len(amounts) - len(largest):,} more")
    return ", ".join(words)


def _has_the_same_figures(computed: ComputedDay, replayed: pa.Table) -> bool:
    figures = applying.substance(computed.report.layout(computed.day))
    if computed.report.by_billing_month:
        figures.append(c.BILLING_MONTH.name)
    return bool(computed.rows.select(figures).equals(replayed.select(figures)))


def _under_todays_rules(tx: Tx, computed: ComputedDay, latest: Version) -> Computed:
    """Computes the day from the latest version's own loads, and from those of any feed that only today's rules need."""
    former = versions.loads_of(tx, latest)
    if set(former) == computed.used:
        return computed
    replayed = compute(tx, computed.report, computed.day, among=former)
    if isinstance(replayed, ComputedDay):
        return replayed
    former_feeds = {feed for load in former for feed in _feeds_of(tx, load)}
    of_new_feeds = [load for load in computed.used if former_feeds.isdisjoint(_feeds_of(tx, load))]
    return compute(tx, computed.report, computed.day, among=[*former, *of_new_feeds])


def _feeds_of(tx: Tx, load: int) -> set[str]:
    return {feed for feed, _ in covered_by(tx, load)}
