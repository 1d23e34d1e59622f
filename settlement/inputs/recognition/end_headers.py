"""Tells from a header's words whether its column gives the start or the end of what a row covers."""

import re
from enum import Enum, auto

from settlement.inputs.formats.sheets import normal

_ZONE = "utc|gmt|[ecmp][sdp]t|et|eastern|central|local|prevailing|standard"
_WHEN = "datetime|timestamp|time|dttm|ts|interval|period|block"
_DAY = "date|day|dt"
_HOUR = "hour|hr|he"
_END = "ending|ended|ends|end|stops|stop|finish"
_UP_TO = "to|thru|through|until|till"
_START = "beginning|begins|begin|starting|starts|start|from|hb"
# Things that span many rows, so that their end is no row's.
_OTHER_THINGS = (
    "event|contract|deal|term|outage|dispatch|curtailment|test|tag|effective|registration|enrollment|"
    "billing|bill|report|season|month|year|week|use|user"
)
_KNOWN_WORD = re.compile("|".join((_WHEN, _DAY, _END, _START, _UP_TO, _ZONE, "reading|read|hour")))


class End(Enum):
    """What a header says of the end that its column gives."""

    OF_THE_INTERVAL = auto()  # each cell must be the end of its row's interval
    OF_THE_HOUR = auto()  # or of its row's hour
    OF_THE_DAYS = auto()  # it gives a date, perhaps with a time
    PERHAPS = auto()  # it may as well give a place or a reading, so only its cells can tell


def end_in(header: str) -> End | None:
    """Returns None if the header names no end of a row."""
    words = [word for word in _words(header) if not re.fullmatch(f"{_ZONE}|of|at|the", word)]
    rest = [word for word in words if not re.fullmatch(f"{_END}|{_UP_TO}", word)]
    if rest == words or _any_is(_OTHER_THINGS, words) or _any_is(_START, words):
        return None
    if _any_is(_HOUR, rest) and _all_are(f"{_HOUR}|time", rest):
        return End.OF_THE_HOUR
    if _any_is(_DAY, rest) and not _any_is("time", rest):
        return End.OF_THE_DAYS
    if not _any_is(_END, words):  # as in "Time To", but not in "Time to Full Load"
        return End.OF_THE_INTERVAL if rest and _all_are(f"{_WHEN}|{_DAY}", rest) else End.PERHAPS
    return End.OF_THE_INTERVAL if not rest or _any_is(_WHEN, rest) else End.PERHAPS


def names_an_end(header: str) -> bool:
    words = _words(header)
    return _any_is(f"{_END}|{_UP_TO}|he", words) and not _any_is(_START, words)


def names_a_start(header: str) -> bool:
    words = _words(header)
    return _any_is(_START, words) and not _any_is(f"{_END}|{_UP_TO}|he", words)


def _words(header: str) -> list[str]:
    """Splits at spaces, punctuation and capitals. INTERVALEND has none of these, and is split into words we know."""
    run_together = normal(header)
    known = _KNOWN_WORD.findall(run_together)
    if "".join(known) == run_together:
        return known
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header).lower())


def _any_is(pattern: str, words: list[str]) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _all_are(pattern: str, words: list[str]) -> bool:
    return all(re.fullmatch(pattern, word) for word in words)
