"""Tells from a sheet's header which feed it is, and where that feed's columns are."""

import difflib
import re
from dataclasses import dataclass

from settlement.engine.datatypes import Kind
from settlement.engine.feeds import DELETE, TIME_HEADER, Feed
from settlement.errors import Refused
from settlement.inputs import twins
from settlement.inputs.cells import value_of
from settlement.inputs.faults import BadValue
from settlement.inputs.sheets import Sheet, header_score, normal
from settlement.inputs.times import TIME_COLUMNS, TimeColumn, written
from settlement.reports import FEEDS
from settlement.reports.prices import VERIFIED_LMPS

ALIASES = {normal(alias): normal(x.header) for feed in FEEDS.values() for x in feed.fields for alias in x.aliases}
VOCABULARY = frozenset(
    [normal(field.header) for feed in FEEDS.values() for field in feed.fields]
    + [normal(column.header) for column in TIME_COLUMNS]
    + [DELETE, *ALIASES]
)

_USUAL_NAMES = {
    "effective_from": r"(effective|valid)?(from|start|begin|since|effective)(date)?",
    "effective_to": r"(effective|valid)?(to|end|until|through|expiry|expiration)(date)?",
}


@dataclass(frozen=True)
class Recognised:
    feed: Feed
    time: TimeColumn | None
    positions: dict[str, int]  # by normal header
    warnings: list[str]

    def position(self, header: str) -> int | None:
        return self.positions.get(normal(header))


def _headers(sheet: Sheet) -> tuple[list[str], TimeColumn | None]:
    names = [ALIASES.get(normal(header), normal(header)) for header in sheet.header]
    return names, next((column for column in TIME_COLUMNS if normal(column.header) in names), None)


def likeliest(sheet: Sheet) -> Feed:
    """By its header alone."""
    return _nearest(sheet, *_headers(sheet))


def recognise(sheet: Sheet, told: Feed | None = None) -> Recognised:
    names, time = _headers(sheet)
    where = f"{sheet.name}, line {sheet.header_line}"
    if told and _lacks(told, names, time):  # it may be a file of another shape that feeds it
        told = next((x for x in FEEDS.values() if told in x.stores and not _lacks(x, names, time)), told)
    feed = told or _nearest(sheet, names, time)
    # A file of deletions needs only its key. Any other row in it is refused for the values that it lacks.
    if lacking := _lacks(feed, names, time, keys_only=DELETE in names):
        opening = f"this is not a {feed.name} file" if told else f"the header fits no feed. The nearest is {feed.name}"
        hints = [f"{name} (is it {near!r}?)" if (near := _meant(feed, name, sheet)) else name for name in lacking]
        raise Refused(
            f"{where}: {opening}, but it lacks the column{'s' * (len(hints) > 1)} {', '.join(hints)}. "
            f"`settlement template {feed.name}` prints the header."
        )
    notes: list[str] = []
    if not told and time:
        feed, notes = twins.told_apart(feed, sheet, time, names)
    wanted = [field.header for field in feed.fields] + [DELETE] + ([time.header] if time and feed.grid else [])
    for header in wanted:
        if names.count(normal(header)) > 1:
            raise Refused(f"{where}, column {header}: the header has this column twice. Remove one.")
    warnings = notes + [
        f"{where}: the column {near!r} is ignored. If it is meant to be {header}, rename it and send the file again."
        for header in wanted
        if normal(header) not in names and (near := _meant(feed, header, sheet, 0.8))
    ]
    if not told:
        _refuse_half_of_the_verified_prices(sheet, feed, where)
        warnings += [
            f"{where}: the file is read as {feed.name}. Its {other.name} columns are ignored: send those in a file of their own."
            for other in FEEDS.values()
            if not (other.grid or feed.grid or other is feed or _lacks(other, names, time))
        ]
    positions = {normal(header): names.index(normal(header)) for header in wanted if normal(header) in names}
    found = Recognised(feed, time if feed.grid else None, positions, warnings)
    for line, cells in sheet.titles:
        if _is_a_row(found, cells) or 2 * header_score(cells, positions) > max(len(positions), 2):
            raise Refused(
                f"{sheet.name}, line {line}: this looks like data or another header, but stands above the header in "
                f"line {sheet.header_line}. Keep one header, above all rows."
            )
    return found


def _is_a_row(found: Recognised, cells: list[str]) -> bool:
    def cell(header: str) -> str:
        position = found.position(header)
        return cells[position].strip() if position is not None and position < len(cells) else ""

    needed = [field for field in found.feed.fields if not field.optional and found.position(field.header) is not None]
    if not all(cell(field.header) for field in needed):
        return False
    try:
        if found.time:
            written(cell(found.time.header))
        for field in needed:
            if field.column.type.kind is Kind.INTEGER:
                value_of(cell(field.header), field.column.type)
    except BadValue:
        return False
    return True


def _refuse_half_of_the_verified_prices(sheet: Sheet, feed: Feed, where: str) -> None:
    """With one of its two prices renamed, that file would pass for a file of the other price alone."""
    for field in VERIFIED_LMPS.fields if feed.versioned else ():
        if not field.optional and not feed.has(field.column) and (near := _near(field.header, sheet, 0.85)):
            raise Refused(f"{where}: the column {near!r} looks like {field.header}. Rename it, or remove it.")


def _lacks(feed: Feed, names: list[str], time: TimeColumn | None, *, keys_only: bool = False) -> list[str]:
    needed = [field.header for field in feed.fields if not field.optional and (field.key or not keys_only)]
    return [TIME_HEADER] * bool(feed.grid and not time) + [header for header in needed if normal(header) not in names]


def _nearest(sheet: Sheet, names: list[str], time: TimeColumn | None) -> Feed:
    """The feed that explains the most columns, even if it lacks one: a smaller feed that fits would lose the rest."""

    def fit(feed: Feed) -> tuple[int, bool, bool, bool, int, int]:
        found = sum(normal(field.header) in names for field in feed.fields) + bool(feed.grid and time)
        # A file that may feed several, but has the columns of one, is that one's.
        complete = not _lacks(feed, names, time)
        complete &= not any(_lacks(x, names, time) for x in feed.stores if not x.from_pjm)
        keyed = DELETE in names and not _lacks(feed, names, time, keys_only=True)
        named, keys = normal(feed.name) in normal(sheet.name), len(feed.keys) * (complete and not time)
        return found, complete, keyed, named, keys, -len(feed.stores) * complete

    candidates = [feed for feed in FEEDS.values() if feed not in twins.SECOND]
    if any(feed.grid and not _lacks(feed, names, time) for feed in candidates):
        candidates = [feed for feed in candidates if feed.grid]  # any reference columns only describe its rows
    fits = {feed.name: fit(feed) for feed in candidates}
    best = [FEEDS[name] for name, score in fits.items() if score == max(fits.values())]
    if len(best) > 1 and any(fits[best[0].name][1:3]):
        raise Refused(
            f"{sheet.name}, line {sheet.header_line}: the header fits {' and '.join(feed.name for feed in best)} "
            "alike. Put the file in an inbox folder named for its feed, or use `ingest --feed`."
        )
    return min(best, key=lambda feed: sum(not _near(name, sheet) for name in _lacks(feed, names, time)))


def _meant(feed: Feed, wanted: str, sheet: Sheet, likeness: float = 0.7) -> str | None:
    """The header that may stand for `wanted`: its name on PJM's reports, a usual other name, or a misspelling."""
    columns = [field.column for field in feed.fields if field.header == wanted]
    titles = {_without_unit(name) for column in columns for name in (column.title, column.xml) if name}
    for header in (header for header in sheet.header if normal(header) and normal(header) not in VOCABULARY):
        if _without_unit(header) in titles or re.fullmatch(_USUAL_NAMES.get(wanted, ""), normal(header)):
            return header
    near = _near(wanted, sheet, likeness)
    another = near and normal(near) not in VOCABULARY and _without_unit(near) in VOCABULARY - {normal(wanted)}
    return None if another else near


def _without_unit(header: str) -> str:
    return normal(re.sub(r"\(.*\)", "", header))


def _near(wanted: str, sheet: Sheet, likeness: float = 0.7) -> str | None:
    """The header that may be `wanted` misspelt. One that is another feed's column must be all but the same."""
    for header in sheet.header:
        name, target = normal(header), normal(wanted)
        ratio = difflib.SequenceMatcher(None, name, target).ratio()
        if name in VOCABULARY:
            if ratio > 0.95 and name != target:
                return header
        elif ratio >= likeness or (len(name) > 6 and (target.startswith(name) or target in name)):
            return header
    return None
