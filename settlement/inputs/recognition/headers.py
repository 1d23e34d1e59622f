"""Tells from a sheet's header which feed it is, and where that feed's columns are."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from settlement.engine.datatypes import Kind
from settlement.engine.feeds import DELETE, TIME_HEADER, Alternative, Feed, FeedChoice
from settlement.errors import Refused
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import Sheet, header_score, normal
from settlement.inputs.recognition import end_headers, hints, lookalike_feeds, stating_rows
from settlement.inputs.recognition.headings import Header, Headings
from settlement.inputs.recognition.stating_columns import LastDayColumn, TimeStatement, UnitColumn
from settlement.inputs.recognition.time_columns import DayColumns, Timing
from settlement.inputs.values import measures, zones
from settlement.inputs.values.cells import value_of
from settlement.inputs.values.times import written
from settlement.market import clock
from settlement.reports import FEEDS, OURS, why_some_are_missing


class NoFeed(Refused):
    """Nothing suggests that the sheet is meant as an input, so beside other sheets it is passed over."""


@dataclass(frozen=True)
class Manner:
    """How a file is to be read."""

    told: Feed | None = None  # the feed that the user named, in place of the one that the columns suggest
    headings: Headings = field(default_factory=Headings)
    partial: bool = False  # it needs only a feed's keys and any of its other columns, and a blank changes nothing


@dataclass(frozen=True)
class Recognised:
    feed: Feed
    times: list[Timing]  # the first gives a row's time, and the others must agree
    positions: dict[str, int]  # by normal header
    warnings: list[str]
    header: Header
    partial: bool = False
    unverified: bool = False
    alternative: Alternative | None = None
    days: DayColumns | None = None  # in place of `times`, in a feed of days
    other_units: dict[str, str] = field(default_factory=dict)  # by our header: the unit that a quantity is written in
    unit_columns: Sequence[UnitColumn] = ()
    time_statements: Sequence[TimeStatement] = ()
    last_day_columns: Sequence[LastDayColumn] = ()
    ignored: Sequence[int] = ()  # the positions of named columns, in a feed of the participant's quantities
    units_line: int = 0  # of a row of units below the header

    @property
    def time_positions(self) -> list[int]:
        """The columns that give a row's time, or its days."""
        if self.days:
            return self.days.positions
        return self.times[0].positions if self.times else []

    def position(self, header: str) -> int | None:
        return self.positions.get(normal(header))


def likeliest(sheet: Sheet, manner: Manner) -> tuple[Feed, Header]:
    """By its header alone."""
    if told := manner.told:
        header = manner.headings.read(sheet, told)
        if header.lacks(told):  # it may be a file of another shape that feeds it
            told = next((x for x in FEEDS.values() if told in x.stores and not header.lacks(x)), told)
        return told, header
    plain = manner.headings.read(sheet)
    for feed in (FEEDS[name] for name in manner.headings.by_feed if name):
        if (header := manner.headings.read(sheet, feed)).lacks(feed, keys_only=manner.partial):
            continue
        if any(not plain.lacks(x) and plain.explained_by(x) > header.explained_by(feed) for x in FEEDS.values()):
            continue  # one feed's names must not capture a file that is another's as it stands
        if (nearest := _nearest(header, manner.partial)) is feed or feed.lookalike:
            return nearest, header
    return _nearest(plain, manner.partial), plain


def recognise(sheet: Sheet, manner: Manner) -> Recognised:
    feed, header = likeliest(sheet, manner)
    # A file of deletions needs only its key. Any other row in it is refused for the values that it lacks.
    lacking = header.lacks(feed, keys_only=manner.partial or header.has(DELETE))
    if manner.partial and not _has_a_value(header, feed):
        lacking = lacking or header.lacks(feed)
    if lacking:
        raise _refusal(feed, header, lacking, told=bool(manner.told))
    choice = FeedChoice(feed.name)
    if not manner.told:
        _refuse_half_of_a_wider_file(header, feed)
        _refuse_if_ours_and_the_users(header, feed, manner.partial)
        choice = lookalike_feeds.choose(feed, header)
        feed = FEEDS[choice.feed]

    wanted = (*(x.header for x in feed.fields), DELETE)
    positions = {normal(name): at for name in wanted if (at := header.position(name)) is not None}
    times = header.times if feed.grid and not feed.daily else []
    days = header.days if feed.daily else None
    warnings = [choice.warning] if choice.warning else []
    if not manner.partial or header.unknown():
        warnings += [f"{header.where}: {text}" for text in hints.on_ignored_columns(feed, header)]
    found = Recognised(
        feed,
        times,
        positions,
        warnings,
        header,
        partial=manner.partial,
        unverified=lookalike_feeds.is_unverified(feed, header),
        alternative=choice.alternative,
        days=days,
        other_units=_other_units(feed, header),
        unit_columns=header.unit_columns(feed),
        time_statements=header.time_statements(feed),
        last_day_columns=header.last_day_columns(feed),
        ignored=list(header.ignored(feed)) if feed.own_quantities else [],
        units_line=units_row[0] if (units_row := stating_rows.units_row(header)) else 0,
    )
    _refuse_repeated_columns(header, [header.names[at] for at in (*positions.values(), *found.time_positions)])
    _refuse_rows_above_the_header(sheet, found)
    _refuse_a_dropped_zone(header, times)
    _refuse_swapped_ends(header, times)
    stating_rows.check(header, feed)
    return found


def _other_units(feed: Feed, header: Header) -> dict[str, str]:
    """Finds the quantities that have to be converted, and refuses a unit from which no conversion is exact."""
    found = {}
    for x, unit in header.measured(feed):
        measure = x.measure
        if not measure or not feed.grid or unit == measure.value:
            continue
        if measures.factor(unit, measure, feed.grid.length(clock.today())) is None:
            raise Refused(
                f"{header.where}, column {header.sheet.header[header.position(x.header) or 0]}: this is in {unit}, "
                f"which cannot be converted to the {measure.value} of {x.header} in {feed.name}. Give the values in "
                f"{measure.value}, under a header that says so."
            )
        if x.is_quantity:
            found[x.header] = unit
    return found


def _refuse_a_dropped_zone(header: Header, times: list[Timing]) -> None:
    """Refuses a time column that the setting `headers` would read on another clock than its own header names."""
    for timing in (timing for timing in times if not timing.column.needs_offset):
        text = header.sheet.header[timing.position]
        zone = zones.named_in(text)
        read_as = zones.EASTERN if timing.column.eastern else zones.UTC
        if zone and zone != read_as:
            raise Refused(
                f"{header.where}, column {text}: its times are {zone}, but the setting `headers` has them read as "
                f"{read_as}. Map it to a column of its own zone. Times in any zone but UTC or Eastern must be converted."
            )


def _refuse_swapped_ends(header: Header, times: list[Timing]) -> None:
    """Refuses a time column that the setting `headers` would read as starts though it is headed as ends, or the reverse."""
    for timing in times:
        text = header.sheet.header[timing.position]
        if timing.column.ends and end_headers.names_a_start(text):
            problem = f"it gives starts, but the setting `headers` has them read as ends. Map it to {TIME_HEADER}"
            raise Refused(f"{header.where}, column {text}: {problem}, datetime_beginning_ept or Hour Beginning.")
        if not timing.column.ends and end_headers.names_an_end(text):
            problem = "it gives ends, but the setting `headers` has them read as starts"
            raise Refused(f"{header.where}, column {text}: {problem}. Map it to {hints.our_ending_headers(text)}.")


def _refuse_repeated_columns(header: Header, names: list[str]) -> None:
    for name in names:
        if header.names.count(name) > 1:
            column = header.sheet.header[header.names.index(name)]
            raise Refused(f"{header.where}, column {column}: the header has this column twice. Remove one.")


def _refuse_rows_above_the_header(sheet: Sheet, found: Recognised) -> None:
    ours = {normal(sheet.header[at]) for at in (*found.positions.values(), *(x.position for x in found.times[:1]))}
    for line, cells in sheet.titles:
        if _is_a_row(found, cells) or 2 * header_score(cells, ours) > max(len(ours), 2):
            raise Refused(
                f"{sheet.name}, line {line}: this looks like data or another header, but stands above the header in "
                f"line {sheet.header_line}. Keep one header, above all rows."
            )


def _has_a_value(header: Header, feed: Feed) -> bool:
    return any(header.has(feed.header(name)) for name in feed.values)


def _refusal(feed: Feed, header: Header, lacking: list[str], *, told: bool) -> Refused:
    notes = header.is_named_as_notes
    if kind := hints.other_kind(header):
        return (NoFeed if notes else Refused)(f"{header.sheet.name} {kind}")
    if told:
        return Refused(f"{header.where}: this is not a {feed.name} file: {hints.lacking(feed, header, lacking)}")
    if hints.resembles(feed, header):
        text = f"{header.where}: the header fits no feed. The nearest is {feed.name}, but {hints.lacking(feed, header, lacking)}"
        return (NoFeed if notes and not header.times else Refused)(text + why_some_are_missing())
    columns = ", ".join(text[:40] for text in header.sheet.header[:12] if text)
    return (Refused if header.times and not notes else NoFeed)(
        f"{header.where}: the header fits no feed ({columns}). The Feeds page and `settlement template --help` list the "
        f"feeds, and the setting `headers` maps your headers to ours.{why_some_are_missing()}"
    )


def _is_a_row(found: Recognised, cells: list[str]) -> bool:
    def cell(position: int | None) -> str:
        return cells[position].strip() if position is not None and position < len(cells) else ""

    needed = [
        x for x in found.feed.fields if not x.optional and x.default is None and found.position(x.header) is not None
    ]
    if not all(cell(found.position(x.header)) for x in needed):
        return False
    try:
        for position in found.time_positions[:1]:
            written(cell(position))
        for x in needed:
            if x.column.type.kind is Kind.INTEGER:
                value_of(cell(found.position(x.header)), x.column.type)
    except BadValue:
        return False
    return True


def _refuse_half_of_a_wider_file(header: Header, feed: Feed) -> None:
    """Refuses a file of several prices in which one is misspelt, since it would pass for a file of the others alone."""
    if not feed.versioned:
        return
    wider = [other for other in FEEDS.values() if other.versioned and len(other.stores) > 1]
    for price in (x for other in wider for x in other.fields if not x.optional and not feed.has(x.column)):
        if near := hints.near(price.header, header, 0.85):
            raise Refused(f"{header.where}: the column {near!r} looks like {price.header}. Rename it, or remove it.")


def _refuse_if_ours_and_the_users(header: Header, feed: Feed, partial: bool) -> None:
    """Refuses a file that is both one of ours and one of a user's own feed, since either choice would lose the other."""
    keys_only = partial or header.has(DELETE)
    if feed.name in OURS.feeds:
        unused = set(map(normal, feed.unused_columns))  # PJM's own files have them, whoever else names them
        unread = {at for at in header.unread(feed) if header.names[at] not in unused}
        users = [other for other in FEEDS.values() if other.name not in OURS.feeds]
        rivals = [other for other in users if any(header.position(x.header) in unread for x in other.fields)]
    else:
        # Beside the times of intervals, which our reference data never has, its columns only describe the rows.
        rivals = [other for other in OURS.feeds.values() if not other.grid and feed.daily]
    for other in rivals:
        if not header.lacks(other, keys_only=keys_only) and (not keys_only or _has_a_value(header, other)):
            raise Refused(
                f"{header.where}: the header fits both {feed.name} and {other.name}. Remove the columns of one, put "
                "the file in an inbox folder named for its feed, or use `ingest --feed`."
            )


class _Fit(NamedTuple):
    """How well a header fits a feed. The earlier fields count for more."""

    columns: int  # of the feed's that it has
    complete: bool
    keyed: bool  # it has the keys, which are all that a patch or a deletion needs
    same_units: int  # of its columns that it has in the feed's own unit
    same_kinds: int  # or at least as energy where it has energy, and as power where it has power
    named: bool  # the sheet is named for the feed
    keys: int
    directness: int  # a feed that is stored as itself comes before one that feeds several


def _nearest(header: Header, partial: bool) -> Feed:
    """Finds the feed that explains the most columns, even if it lacks one: a smaller one would lose the rest."""
    fits = _ours_first({feed: _fit(feed, header, partial) for feed in _candidates(header, partial)}, header)
    best_fit = max(fits.values())
    best = [feed for feed, fit in fits.items() if fit == best_fit]
    if best_fit.complete or best_fit.keyed:
        if len(best) > 1:
            raise Refused(
                f"{header.where}: the header fits {' and '.join(feed.name for feed in best)} alike. Put the file in an "
                "inbox folder named for its feed, or use `ingest --feed`."
            )
        return best[0]

    def with_misspellings(feed: Feed) -> tuple[int, _Fit]:
        misspelt = [name for name in header.lacks(feed) if hints.meant(feed, name, header)]
        return fits[feed].columns + len(misspelt), fits[feed]

    return max([feed for feed in fits if hints.resembles(feed, header)] or best, key=with_misspellings)


def _ours_first(fits: dict[Feed, _Fit], header: Header) -> dict[Feed, _Fit]:
    """Leaves out the user's own feeds where the file is one of ours as it stands, whatever other columns it has."""
    ours = {feed: fit for feed, fit in fits.items() if feed.name in OURS.feeds}
    is_ours = any((fit.complete or fit.keyed) and _has_a_value(header, feed) for feed, fit in ours.items())
    return ours if is_ours else fits


def _candidates(header: Header, partial: bool) -> list[Feed]:
    feeds = [feed for feed in FEEDS.values() if not feed.lookalike]
    whole = [feed for feed in feeds if feed.grid and not header.lacks(feed)]
    if any(not feed.daily or _has_a_value(header, feed) for feed in whole):
        feeds = [feed for feed in feeds if feed.grid]  # any reference columns only describe its rows
    if partial:
        keyed = [feed for feed in feeds if not header.lacks(feed, keys_only=True)]
        return [feed for feed in keyed if _has_a_value(header, feed)] or feeds
    return feeds


def _fit(feed: Feed, header: Header, partial: bool) -> _Fit:
    # A file that may feed several, but has the columns of only one, is that one's.
    complete = not any(header.lacks(x) for x in (feed, *(x for x in feed.stores if not x.from_pjm)))
    return _Fit(
        columns=header.explained_by(feed),
        complete=complete,
        keyed=(partial or header.has(DELETE)) and not header.lacks(feed, keys_only=True),
        same_units=sum(header.has_exactly(x.header) for x in feed.fields),
        same_kinds=sum(
            unit.endswith("h") == x.measure.value.endswith("h")
            for x, unit in header.measured(feed)
            if x.measure and x.is_quantity
        ),
        named=normal(feed.name) in normal(header.sheet.name),
        keys=len(feed.keys) if complete and not header.times else 0,
        directness=-len(feed.stores),
    )
