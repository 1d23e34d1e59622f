"""What to tell the user of a header that is not quite a feed's, or is none at all."""

import difflib
import re
from functools import lru_cache

from settlement.engine.feeds import DELETE, TIME_HEADER, Feed
from settlement.inputs.formats.sheets import normal
from settlement.inputs.recognition.end_headers import names_an_end
from settlement.inputs.recognition.headings import Header
from settlement.inputs.recognition.time_columns import TIME_NAMES
from settlement.inputs.values import measures, zones
from settlement.market import clock
from settlement.reports import FEEDS, OURS, UNUSED_FEEDS

_USUAL_NAMES = {
    "effective_from": r"(effective|valid)?(from|start|begin|since|effective)(date)?",
    "effective_to": r"(effective|valid)?(to|end|until|through|expiry|expiration|termination|retirement)(date)?",
}
_FAILURE = re.compile(
    r"too many requests|rate limit|access denied|unauthori[sz]ed|forbidden|not found|bad (gateway|request)|timed? ?out|"
    r"unavailable|subscription key|\berror\b|exception|log ?in|sign ?in|git-lfs",
    re.IGNORECASE,
)


@lru_cache(maxsize=1 << 16)
def _likeness(name: str, target: str) -> float:
    return difflib.SequenceMatcher(None, name, target).ratio()


def near(wanted: str, header: Header, likeness: float = 0.7) -> str | None:
    """The header that may be `wanted` misspelt. A short name, or another feed's column, must be all but the same."""
    target = normal(wanted)
    for text, name in zip(header.sheet.header, header.names, strict=True):
        ratio = _likeness(name, target) if len(name) <= 3 * len(target) else 0
        if name in header.known.names or len(target) < 5:
            if ratio > 0.95 and name != target:
                return text
        elif ratio >= likeness or (len(name) > 6 and (target.startswith(name) or target in name)):
            return text
    return None


def meant(feed: Feed, wanted: str, header: Header, likeness: float = 0.7) -> str | None:
    """The header that may stand for `wanted`: its name on PJM's reports, a usual other name, or a misspelling."""
    columns = [field.column for field in feed.fields if field.header == wanted]
    titles = {_without_unit(name) for column in columns for name in (wanted, column.title, column.xml) if name}
    for text in header.unknown():
        if _without_unit(text) in titles or re.fullmatch(_USUAL_NAMES.get(wanted, ""), normal(text)):
            return text
    found = near(wanted, header, likeness)
    known = header.known.names
    another = found and normal(found) not in known and _without_unit(found) in known - {normal(wanted)}
    return None if another else found


def _without_unit(header: str) -> str:
    return normal(header.partition("(")[0])


def resembles(feed: Feed, header: Header) -> bool:
    """Whether there is good evidence that the file is meant to be this feed."""
    needed = [field for field in feed.fields if not field.optional]
    seen = [field for field in needed if header.has(field.header) or meant(feed, field.header, header, 0.85)]
    named = normal(feed.name) in normal(header.sheet.name)
    return bool(seen) and (named or (2 * len(seen) >= len(needed) and any(not field.key for field in seen)))


def lacking(feed: Feed, header: Header, columns: list[str]) -> str:
    hints = []
    for name in columns:
        text = meant(feed, name, header)
        if not text:
            hints.append(name)
        elif name == TIME_HEADER and names_an_end(text):
            hints.append(f"{our_ending_headers(text)} (is it {text!r}?)")
        else:
            hints.append(f"{_in_unit_of(text, feed, name)} (is it {text!r}?)")
    hour = ' An hour column must say which end it names, as "Hour Ending" does.'
    return (
        f"it lacks the column{'s' * (len(hints) > 1)} {', '.join(hints)}. "
        f"The Feeds page and `settlement template {feed.name}` have the header, "
        f"and the setting `headers` maps yours to it.{hour * (TIME_HEADER in columns and header.has('hour'))}"
    )


def our_ending_headers(text: str) -> str:
    """Names our headers for a column of ends, on the clock that its own header names."""
    zone = "GMT" if zones.named_in(text) == zones.UTC else "EPT"
    return f"{zone} Hour Ending or {zone} Interval Ending"


def _in_unit_of(text: str, feed: Feed, wanted: str) -> str:
    """Names our column so that whoever renames `text` to it keeps its unit, or is told to convert the values."""
    unit = measures.named_in(text)
    measure = next((field.measure for field in feed.fields if field.header == wanted), None)
    if not unit or not measure or not feed.grid:
        return wanted
    factor = measures.factor(unit, measure, feed.grid.length(clock.today()))
    renamed = measures.in_unit(wanted, measure, unit)
    if factor and renamed:
        return renamed
    return wanted if factor == 1 else f"{wanted}, with its values converted from {unit} to {measure.value}"


def other_kind(header: Header) -> str | None:
    """What the file is, if it is of a known kind that is no feed."""
    head = [cells for _, cells in header.sheet.head]
    hour = re.compile(r"(?:ept|kwh?|mwh?)?(?:he|hr|h|hour(?:ending)?)?0?(\d\d??)(?:00)?(?:kwh?|mwh?)?")
    clock_time = re.compile(r"\s*\d\d?(:\d\d){0,2} ?[ap]m\s*", re.IGNORECASE)
    if any(
        {*map(str, range(1, 24))} <= {x[1] for cell in cells if (x := hour.fullmatch(normal(cell)))}
        or len({*filter(clock_time.fullmatch, cells)}) >= 23
        for cells in head
    ):
        return (
            "is a meter file with the hours across. Give it a row for each hour, with the columns Date and Hour Ending: "
            "a spreadsheet's Unpivot does that."
        )
    if name := next((name for column, name in UNUSED_FEEDS.items() if header.has(column)), None):
        prices = ", ".join(feed.name for feed in FEEDS.values() if feed.from_pjm)
        return f"is Data Miner's {name}, which no report here uses. Remove it. The price feeds are: {prices}."
    text = " ".join(cell for cells in head for cell in cells).strip()
    if len(head) < 10 and not header.known.columns.intersection(header.names) and _FAILURE.search(text):
        return f"is an error message, not data: the download failed ({text[:120]!r}). Download it again."
    return None


def on_ignored_columns(feed: Feed, header: Header) -> list[str]:
    """Warns of columns that are not read. An optional one under another name would be dropped without a word."""
    absent = [field.header for field in feed.fields if field.optional and not header.has(field.header)]
    misspelt = {}
    for name in (*absent, DELETE):
        text = None if header.has(name) else meant(feed, name, header, 0.8)
        if text and text in header.ignored(feed).values():
            misspelt[text] = _in_unit_of(text, feed, name)
    found = [
        f"the column {text!r} is ignored. If it is meant to be {name}, rename it and send the file again."
        for text, name in misspelt.items()
    ]
    unread = [(text, name) for text, name in _unread_columns(feed, header) if text not in misspelt]
    unknown = [text for text, name in unread if name not in header.known.columns] + header.beside
    if absent and unknown:
        found.append(
            f"{', '.join(map(repr, unknown))} {'is' if len(unknown) == 1 else 'are'} not known and ignored, while the "
            f"optional {', '.join(absent)} {'is' if len(absent) == 1 else 'are'} absent. Map or ignore yours in the "
            "setting `headers`."
        )
    elif unknown and feed.name not in OURS.feeds:
        found.append(
            f"{', '.join(map(repr, unknown))} {'is' if len(unknown) == 1 else 'are'} not in {feed.name}, and not stored. "
            "Add what you need to the feed and send the file again. Mark the rest as ignored in the setting `headers`."
        )
    of_other_feeds = [(text, name) for text, name in unread if name in header.known.columns]
    return found + _on_columns_of_other_feeds(feed, header, of_other_feeds)


def _unread_columns(feed: Feed, header: Header) -> list[tuple[str, str]]:
    """Lists them as the file writes them, each with our name for it."""
    expected = {"", *map(normal, feed.unused_columns), *(TIME_NAMES if feed.from_pjm else ())}
    return [(text, header.names[at]) for at, text in header.ignored(feed).items() if header.names[at] not in expected]


def _on_columns_of_other_feeds(feed: Feed, header: Header, columns: list[tuple[str, str]]) -> list[str]:
    by_feed: dict[str, list[str]] = {}
    for text, name in columns:
        having = [other for other in FEEDS.values() if any(normal(field.header) == name for field in other.fields)]
        likeliest = min(having, key=lambda other: len(header.lacks(other)))
        by_feed.setdefault(likeliest.name, []).append(text)
    return [
        f"the file is read as {feed.name}. Its {other} columns are ignored ({', '.join(texts)}): send those in a file of "
        "their own, or mark them as ignored in the setting `headers`."
        for other, texts in by_feed.items()
    ]
