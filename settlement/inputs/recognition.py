"""Tells from a sheet's header which feed it is, and where that feed's columns are."""

import difflib
from dataclasses import dataclass

from settlement.errors import Refused
from settlement.inputs.feeds import (
    DELETE,
    FEEDS,
    FIVE_MINUTE_LMPS,
    REGULATION_BILL,
    REGULATION_PRICES,
    TIME_HEADER,
    Feed,
)
from settlement.inputs.sheets import Sheet, normal
from settlement.inputs.times import TIME_COLUMNS, TimeColumn

VOCABULARY = frozenset(
    [normal(field.header) for feed in FEEDS.values() for field in feed.fields]
    + [normal(column.header) for column in TIME_COLUMNS]
    + [DELETE]
)


@dataclass(frozen=True)
class Recognised:
    feed: Feed
    time: TimeColumn | None
    positions: dict[str, int]  # by normal header
    warnings: list[str]

    def position(self, header: str) -> int | None:
        return self.positions.get(normal(header))


def recognise(sheet: Sheet, told: Feed | None = None) -> Recognised:
    names = [normal(header) for header in sheet.header]
    time = next((column for column in TIME_COLUMNS if normal(column.header) in names), None)
    where = f"{sheet.name}, line {sheet.header_line}"
    if told is REGULATION_PRICES and not _lacks(REGULATION_BILL, names, time) and _lacks(told, names, time):
        told = REGULATION_BILL
    feed = told or _nearest(sheet, names, time)
    # A file of deletions needs only its key. Any other row in it is refused for the values that it lacks.
    if lacking := _lacks(feed, names, time, keys_only=DELETE in names):
        opening = f"this is not a {feed.name} file" if told else f"the header fits no feed. The nearest is {feed.name}"
        hints = [f"{name} (is it {near!r}?)" if (near := _near(name, sheet)) else name for name in lacking]
        raise Refused(
            f"{where}: {opening}, but it lacks the column{'s' * (len(hints) > 1)} {', '.join(hints)}. "
            f"`settlement template {feed.name}` prints the header."
        )
    wanted = [field.header for field in feed.fields] + [DELETE] + ([time.header] if time and feed.grid else [])
    for header in wanted:
        if names.count(normal(header)) > 1:
            raise Refused(f"{where}, column {header}: the header has this column twice. Remove one.")
    warnings = [
        f"{where}: the column {near!r} is ignored. If it is meant to be {header}, rename it and send the file again."
        for header in wanted
        if normal(header) not in names and (near := _near(header, sheet, 0.8))
    ]
    positions = {normal(header): names.index(normal(header)) for header in wanted if normal(header) in names}
    return Recognised(feed, time if feed.grid else None, positions, warnings)


def _lacks(feed: Feed, names: list[str], time: TimeColumn | None, *, keys_only: bool = False) -> list[str]:
    needed = [field.header for field in feed.fields if not field.optional and (field.key or not keys_only)]
    return [TIME_HEADER] * bool(feed.grid and not time) + [header for header in needed if normal(header) not in names]


def _nearest(sheet: Sheet, names: list[str], time: TimeColumn | None) -> Feed:
    """The feed that explains the most columns, even if it lacks one: a smaller feed that fits would lose the rest."""

    def fit(feed: Feed) -> tuple[int, bool, bool, bool]:
        found = sum(normal(field.header) in names for field in feed.fields) + bool(feed.grid and time)
        keyed = DELETE in names and not _lacks(feed, names, time, keys_only=True)
        return found, not _lacks(feed, names, time), keyed, normal(feed.name) in normal(sheet.name)

    fits = {feed.name: fit(feed) for feed in FEEDS.values() if feed is not FIVE_MINUTE_LMPS}
    best = [FEEDS[name] for name, score in fits.items() if score == max(fits.values())]
    if len(best) > 1 and any(fits[best[0].name][1:3]):
        raise Refused(
            f"{sheet.name}, line {sheet.header_line}: the header fits {' and '.join(feed.name for feed in best)} "
            "alike. Put the file in an inbox folder named for its feed, or use `ingest --feed`."
        )
    return min(best, key=lambda feed: sum(not _near(name, sheet) for name in _lacks(feed, names, time)))


def _near(wanted: str, sheet: Sheet, likeness: float = 0.7) -> str | None:
    unknown = {normal(header): header for header in sheet.header if normal(header) not in VOCABULARY}
    found = difflib.get_close_matches(normal(wanted), unknown, n=1, cutoff=likeness)
    longer = [name for name in unknown if len(name) > 6 and (normal(wanted).startswith(name) or normal(wanted) in name)]
    return unknown[(found or longer)[0]] if found or longer else None
