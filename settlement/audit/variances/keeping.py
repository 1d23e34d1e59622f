"""Keeps the stored variances in line with their figures, and takes the analyst's changes."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, partial

from settlement.audit.variances import states, stored
from settlement.audit.variances.counting import PjmFiles
from settlement.audit.variances.figures import DayFigures, days_behind, figures
from settlement.errors import WrongCall
from settlement.store import loads, our_amounts, variances
from settlement.store.database import Store, Tx
from settlement.store.variances import STATES, Variance

ITSELF = "settlement"  # who made a change that nobody asked for
_LONGEST_TEXT = 2000
_FILES_NAMED = 3


@dataclass(frozen=True)
class _Update:
    transition: states.StateChange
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
            saved = variances.save(tx, update.transition.variance, ITSELF, update.transition.note)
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
        transition = (
            states.followed(was, now, set(was.loads) - in_force, named) if was else states.opened(key, now, named)
        )
        if transition and transition.variance != was:
            updates.append(_Update(transition, changes_state=not was or was.state != transition.variance.state))
    return updates


def _named(tx: Tx, files: Collection[int]) -> str:
    names = ", ".join(str(loads.get(tx, file)) for file in sorted(files)[-_FILES_NAMED:])
    return f"{names} and others" if len(files) > _FILES_NAMED else names


def days_of(tx: Tx, variance: Variance) -> list[DayFigures]:
    """Returns the days that a variance's figures cover, each with our amount and, where its files give days, PJM's."""
    evidence = PjmFiles(stored.in_force(tx)).about(variance.key)
    ours = our_amounts.of_month(tx, variance.month).get(variance.key, [])
    return days_behind(evidence, ours, variance.theirs, variance.ours)


def change(
    store: Store, number: int, who: str, state: str | None, note: str | None = None, reference: str | None = None
) -> Variance:
    """Gives a variance a state, a note or a reference. What is None stays as it is."""
    if state not in (None, *STATES):
        raise WrongCall(f"{state!r} is no state. Choose from {', '.join(STATES)}.")
    for text in filter(None, (note, reference)):
        if len(text) > _LONGEST_TEXT or not "".join(text.split()).isprintable():
            raise WrongCall(f"A note or reference is plain text of at most {_LONGEST_TEXT:,} characters.")
    with store.write() as tx:
        was = variances.get(tx, number)
        now = replace(
            was, note=was.note if note is None else note, reference=was.reference if reference is None else reference
        )
        if state and state != was.state:
            now = replace(now, state=state, accepted_amount=was.size, resolved_by="")
        return variances.save(tx, now, who, note or "") if now != was else was
