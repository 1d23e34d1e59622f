"""Decides when a variance opens, resolves and opens again."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from settlement.audit.variances import wording
from settlement.audit.variances.figures import Figures
from settlement.money import dollars
from settlement.store.billing import ZERO
from settlement.store.variances import OPEN, RESOLVED, Variance, VarianceKey

FileNames = Callable[[Collection[int]], str]


@dataclass(frozen=True)
class StateChange:
    variance: Variance
    note: str | None = None  # for its history, if the change belongs there


def opened(key: VarianceKey, now: Figures, named: FileNames) -> StateChange | None:
    """Opens a variance where there is none yet. A line that we cannot check needs a report to show a difference."""
    if now.agree or (now.unchecked and not now.has_reports):
        return None
    variance = _with_figures(Variance(key.customer_id, key.line_item, key.month), now)
    return StateChange(variance, f"Found in {named(now.files)}.")


def after_comparing(was: Variance, now: Figures, withdrawn: Collection[int], named: FileNames) -> StateChange:
    """Resolves a variance whose figures now agree, opens again one whose figures do not, or just updates them."""
    if not now.comparable:
        return _kept(was, now)
    if was.outstanding and now.agree and now.rows_differ and _same_amounts(was, now) and now.files == was.loads:
        # Its rows cancel each other, and an adjustment of ours that waits for its bill has not put them all right.
        return StateChange(was)
    variance = _with_figures(was, now)
    by = _moved_by(was, now, withdrawn, named)
    has_moved = (now.difference, now.size) != (was.difference, was.size)
    state_was_chosen = was.accepted_amount == was.size  # by somebody who saw these figures
    awaits_resolution = was.outstanding and not state_was_chosen
    # This is the only place where a variance resolves itself. With PJM's last file withdrawn, both figures are zero.
    if now.agree and not was.resolved_by and (has_moved or awaits_resolution):
        resolved = replace(variance, state=RESOLVED, resolved_by=by, accepted_amount=ZERO)
        return StateChange(resolved, f"Removed by {by}. Recovered: {dollars(now.recovered)}.")
    if not now.agree and was.resolved_by:
        return _opened_again(was, variance)
    if not has_moved:
        return StateChange(variance)
    changed_sign = now.difference * was.difference < 0 and not now.has_waiting
    if not now.agree and not was.outstanding and (now.size > was.accepted_amount or changed_sign):
        variance = replace(variance, state=OPEN)
    return StateChange(
        variance, f"The difference went from {dollars(was.difference)} to {dollars(now.difference)} through {by}."
    )


def _same_amounts(was: Variance, now: Figures) -> bool:
    return (now.pjm, now.ours) == (was.theirs, was.ours)


def _kept(was: Variance, now: Figures) -> StateChange:
    """Keeps the state and figures of a line that can no longer be compared, and says why."""
    if was.resolved_by and now.unchecked and not now.agree and now.pjm != was.theirs:
        # It was resolved on another amount than PJM's, as earlier releases did with such a line.
        return _opened_again(was, _with_figures(was, now))
    cause = wording.cause(now)
    return StateChange(replace(was, cause=cause), None if cause == was.cause else cause)


def _opened_again(was: Variance, variance: Variance) -> StateChange:
    note = (
        f"Opened again. It was marked as resolved by {was.resolved_by}, but the two do not agree: "
        f"PJM has {dollars(variance.theirs)} and we have {dollars(variance.ours)}."
    )
    return StateChange(replace(variance, state=OPEN, resolved_by=""), note)


def _with_figures(variance: Variance, now: Figures) -> Variance:
    """Gives a variance today's figures.

    Once the two agree, the period and the cause go on saying what the variance was about.
    """
    variance = replace(variance, theirs=now.pjm, ours=now.ours, size=now.size, recovered=now.recovered, loads=now.files)
    if now.agree:
        return replace(variance, cause="") if variance.cause.startswith(wording.NOT_COMPARED) else variance
    return replace(variance, period=wording.period(variance.month, now), cause=wording.cause(now))


def _moved_by(was: Variance, now: Figures, withdrawn: Collection[int], named: FileNames) -> str:
    """Names the event that changed the difference, such as "our correction"."""
    new = [file for file in now.files if file not in was.loads]
    any_withdrawn = any(file in withdrawn for file in was.loads)
    if any_withdrawn and all(file < max(was.loads) for file in new):
        return "the withdrawal of PJM's file"
    if now.ours != was.ours and now.pjm == was.theirs:
        return "our correction"
    adjusting = [file for file in new if file in now.adjusting_files]
    if adjusting:
        return f"an adjustment on a later bill, {named(adjusting)}"
    if new:
        return f"PJM's new file, {named(new)}"
    if now.files != was.loads:
        return "PJM's new file"
    if (now.ours, now.size) != (was.ours, was.size):
        return "our correction"
    return "the setting variance_threshold" if now.pjm == was.theirs else "a new comparison of the same files"
