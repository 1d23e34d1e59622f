"""Chooses the two versions of each day that `diff` compares."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from settlement.engine.declaration import Report
from settlement.errors import NotFound
from settlement.market.calendar import Period
from settlement.store import billing, versions
from settlement.store.database import Tx
from settlement.store.versions import FINAL, PRELIMINARY, Version

_LATEST = "LATEST"
_LAST_PRELIMINARY = "PRELIMINARY"


@dataclass(frozen=True)
class VersionPair:
    old: Version | None
    new: Version


def version_pairs(
    tx: Tx, reports: Sequence[Report], period: Period, old: str | None, new: str | None
) -> list[VersionPair]:
    """Finds the versions with these labels, for each report and day.

    Without labels they are a day's last two, a closed month's last preliminary and its final, and an open month's first
    and latest.
    """
    if period.first != period.last and not old and not new:
        if period.first in billing.closed(tx):
            old, new = _LAST_PRELIMINARY, FINAL
        else:
            old = f"{PRELIMINARY}-1"
    histories = list(_histories(tx, reports, period))
    if not histories:
        raise NotFound(f"{period} has no version to compare. `settlement status` shows what was run.")

    labels = {version.label for history in histories for version in history}
    known = f"The versions there are {', '.join(sorted(labels))}."
    for label in (old, new):
        if label and label.upper() not in (_LATEST, _LAST_PRELIMINARY, *labels):
            raise NotFound(f"{period} has no version {label}. {known}")
    pairs = list(filter(None, (_pair(history, old, new) for history in histories)))
    if not pairs:
        raise NotFound(f"{period} has no version to compare. {known}")
    return pairs


def _histories(tx: Tx, reports: Sequence[Report], period: Period) -> Iterator[list[Version]]:
    """Gives the versions of each report and day, oldest first."""
    for report in reports:
        for _, of_one_day in groupby(versions.history(tx, report, period), lambda version: version.trade_date):
            yield list(of_one_day)


def _pair(history: list[Version], old: str | None, new: str | None) -> VersionPair | None:
    later = _labelled(history, new or _LATEST)
    if not later:
        return None
    if not old:
        previous = next((version for version in history if version.id == later.previous_id), None)
        return VersionPair(previous, later)
    earlier = _labelled(history, old)
    # A day that was first settled at the close has no preliminary version, and all of it is new.
    if earlier or old.upper().startswith(PRELIMINARY):
        return VersionPair(earlier, later)
    return None


def _labelled(history: list[Version], label: str) -> Version | None:
    if label.upper() == _LATEST:
        fitting = history
    elif label.upper() == _LAST_PRELIMINARY:
        fitting = [version for version in history if version.kind == PRELIMINARY]
    else:
        fitting = [version for version in history if version.label == label.upper()]
    return fitting[-1] if fitting else None
