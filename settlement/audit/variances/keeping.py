"""Keeps the stored variances in line with their figures, and takes the analyst's changes."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cache, partial

from settlement.audit.variances import states, stored
from settlement.audit.variances.counting import PjmFiles
from settlement.audit.variances.figures import DayFigures, days_behind, figures
from settlement.errors import WrongCall
from settlement.market.calendar import period_named
from settlement.store import loads, our_amounts, variances
from settlement.store.database import Store, Tx
from settlement.store.variances import STATES, Variance

ITSELF = "settlement"  # who made a change that nobody asked for
_LONGEST_TEXT = 2000
_FILES_NAMED = 3


@dataclass(frozen=True)
class _Update:
    state_change: states.StateChange
    changes_state: bool


def refresh(store: Store) -> list[Variance]:
    """Brings the variances in line with PJM's files and our amounts. Returns those whose state has changed."""
    threshold = store.home.settings.variance_threshold
    with store.read() as tx:
        if not _updates(tx, threshold):
            return []
    changed = []
    with store.write() as tx:
        for update in _updates(tx, threshold):
            saved = variances.save(tx, update.state_change.variance, ITSELF, update.state_change.note)
            if update.changes_state:
                changed.append(saved)
    return changed


def _updates(tx: Tx, threshold: Decimal) -> list[_Update]:
    pjm = PjmFiles(stored.in_force(tx))
    known = {variance.key: variance for variance in variances.find(tx)}
    in_force = {load.id for load in loads.pjm_reports(tx)}
    ours_in = cache(partial(our_amounts.of_month, tx))
    named = partial(_named, tx)
    updates = []
    for key in sorted({*pjm.keys(), *known}):
        now = figures(pjm.about(key), ours_in(key.month).get(key, []), threshold)
        was = known.get(key)
        state_change = (
            states.after_comparing(was, now, set(was.loads) - in_force, named)
            if was
            else states.opened(key, now, named)
        )
        if state_change and state_change.variance != was:
            updates.append(_Update(state_change, changes_state=not was or was.state != state_change.variance.state))
    return updates


def _named(tx: Tx, files: Collection[int]) -> str:
    names = ", ".join(str(loads.get(tx, file)) for file in sorted(files)[-_FILES_NAMED:])
    return f"{names} and others" if len(files) > _FILES_NAMED else names


def days_of(tx: Tx, variance: Variance) -> list[DayFigures]:
    """Returns the days that a variance's figures cover, each with our amount and, where its files give days, PJM's."""
    return days_of_each(tx, [variance])[variance.id]


def days_of_each(tx: Tx, found: Collection[Variance]) -> dict[int, list[DayFigures]]:
    """Returns `days_of` by the variances' numbers, reading PJM's files and our amounts once for all."""
    pjm = PjmFiles(stored.in_force(tx) if found else [])
    ours_in = cache(partial(our_amounts.of_month, tx))
    return {
        each.id: days_behind(pjm.about(each.key), ours_in(each.month).get(each.key, []), each.theirs, each.ours)
        for each in found
    }


def change(
    store: Store,
    number: int,
    who: str,
    state: str | None,
    note: str | None = None,
    reference: str | None = None,
    *,
    owner: str | None = None,
    follow_up: str | None = None,
) -> Variance:
    """Changes a variance as the analyst typed it. What is None stays as it is, and an empty text is cleared."""
    if state not in (None, *STATES):
        raise WrongCall(f"{state!r} is no state. Choose from {', '.join(STATES)}.")
    for text in filter(None, (note, reference, owner)):
        if len(text) > _LONGEST_TEXT or not "".join(text.split()).isprintable():
            raise WrongCall(f"A note, reference or owner is plain text of at most {_LONGEST_TEXT:,} characters.")
    with store.write() as tx:
        was = variances.get(tx, number)
        now = replace(
            was,
            note=was.note if note is None else note,
            reference=was.reference if reference is None else reference,
            owner=was.owner if owner is None else " ".join(owner.split()),
            follow_up=was.follow_up if follow_up is None else _follow_up_date(follow_up.strip()),
        )
        if state and state != was.state:
            now = replace(now, state=state, accepted_amount=was.size, resolved_by="")
        if now == was:
            return was
        return variances.save(tx, now, who, " ".join(filter(None, [note, *_handed_over(was, now)])))


def _follow_up_date(text: str) -> date | None:
    if not text:
        return None
    named = period_named(text)
    if not named or named.first != named.last:
        raise WrongCall(f"The day to follow up must be a date such as 2026-07-15, not {text[:40]!r}.")
    return named.first


def _handed_over(was: Variance, now: Variance) -> Iterator[str]:
    """Words a new owner or day to follow up, for the history."""
    if now.owner != was.owner:
        yield f"Owner: {now.owner or 'nobody'}."
    if now.follow_up != was.follow_up:
        yield f"Follow up: {now.follow_up or 'no date'}."
