"""Time zones as files name them."""

import re
from datetime import datetime, timedelta

from settlement.market import clock

_FIXED = {"utc": 0, "gmt": 0, "z": 0, "zulu": 0, "etcutc": 0}
_HOURS_BEHIND_EASTERN = dict.fromkeys(("local", "localtime", "prevailing"), 0)
for _behind, (_region, _city) in enumerate(
    (("eastern", "newyork"), ("central", "chicago"), ("mountain", "denver"), ("pacific", "losangeles"))
):
    _letter = _region[0]
    _FIXED |= dict.fromkeys((f"{_letter}st", f"{_region}standard", f"{_region}standardtime"), -5 - _behind)
    _FIXED |= dict.fromkeys((f"{_letter}dt", f"{_region}daylight", f"{_region}daylighttime"), -4 - _behind)
    _HOURS_BEHIND_EASTERN |= dict.fromkeys(
        (
            *(f"{_letter}t", f"{_letter}pt", f"{_letter}st{_letter}dt", f"{_letter}st{5 + _behind}{_letter}dt"),
            *(_region + rest for rest in ("", "time", "prevailing", "prevailingtime", "timeuscanada")),
            *(f"us{_region}", f"america{_city}"),
        ),
        _behind,
    )
_OFFSET = re.compile(r"(?:utc|gmt)? ?(?P<sign>[-+]?)(?P<hours>\d\d?)(?::?(?P<minutes>[03]0)(?::00)?|\.0+)?", re.ASCII)
_IN_A_HEADER = re.compile(r"(?<![a-z])(utc|gmt|[ecmp][sdp]t|eastern|central|mountain|pacific)(?![a-z])")

UTC, EASTERN = "UTC", "Eastern"


def eastern_offset(moment: datetime) -> timedelta:
    return clock.eastern(moment) - moment


def is_a_name(text: str) -> bool:
    """Tells whether a text is a time zone's name, and too long to be a code for something else."""
    name = _letters(text)
    return len(name) > 2 and (name in _FIXED or name in _HOURS_BEHIND_EASTERN)


def offset_of(text: str, moment: datetime) -> timedelta | None:
    """Gives a zone's offset from UTC at this moment, or None if the text is no zone that we know."""
    if found := _OFFSET.fullmatch(text.lower()):
        offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        return -offset if found["sign"] == "-" else offset
    name = _letters(re.sub(r"\((utc|gmt).*?\)", "", text.lower()))  # as Windows lists them
    if name in _FIXED:
        return _FIXED[name] * clock.HOUR
    if name in _HOURS_BEHIND_EASTERN:
        return eastern_offset(moment) - _HOURS_BEHIND_EASTERN[name] * clock.HOUR
    return None


def named_in(header: str) -> str:
    """Gives the zone that a header names: UTC, Eastern, or another as it is written. It is empty if there is none."""
    found = _IN_A_HEADER.search(header.lower())
    if not found:
        return ""
    if found[1] in ("utc", "gmt"):
        return UTC
    return EASTERN if found[1].startswith("e") else found[1].upper()


def _letters(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text.lower())
