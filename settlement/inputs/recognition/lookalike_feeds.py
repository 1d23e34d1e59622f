"""Tells apart those of PJM's feeds that have the same columns."""

import re
from contextlib import suppress

import pyarrow.compute as pc

from settlement.engine.feeds import Feed
from settlement.errors import Refused
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import Sheet, normal
from settlement.inputs.recognition.headings import Header
from settlement.market import clock
from settlement.reports import prices

# A header alone is taken for their twins'.
SECOND = (prices.FIVE_MINUTE_LMPS, prices.VERIFIED_FIVE_MINUTE_LMPS, prices.DA_RESERVE_RESULTS)

_FIVE_MINUTES = re.compile(
    r"five[\W_]*m(in|n|(?![a-z]))|(?<!\d)0?5[\W_]*(min(ute)?s?|mn|m)(?![a-z])|(?<!\d)0?5min|(?<![a-z])(rt|min)[-_]?5(?![-_]?\d)"
)
_UNVERIFIED_COLUMN = "occ_check"  # of the five-minute feed


def told_apart(feed: Feed, header: Header) -> tuple[Feed, list[str]]:
    """The feed, and warnings."""
    if feed is prices.RT_LMPS:
        return _lmps(header)
    return _reserve_results(header) if feed is prices.RESERVE_RESULTS else feed, []


def is_unverified(header: Header) -> bool:
    return header.has(_UNVERIFIED_COLUMN) or "unverified" in normal(header.sheet.name)


def is_hourly_only_by_its_times(feed: Feed, header: Header) -> bool:
    return feed is prices.RT_LMPS and not header.times[0].column.ends and not _says_hourly(header.sheet.name)


def _says_hourly(name: str) -> bool:
    return "rthrl" in normal(name) or "hourly" in name.lower()


def _own_name(sheet: Sheet) -> str:
    """In a workbook or archive, the sheet's own name counts before the file's."""
    return re.split(r", sheet |, file |[/\\]", sheet.name)[-1].lower()


def _lmps(header: Header) -> tuple[Feed, list[str]]:
    sheet, time = header.sheet, header.times[0].column
    if time.ends:
        return prices.RT_LMPS if time.ends == clock.HOUR else prices.FIVE_MINUTE_LMPS, []
    own = _own_name(sheet)
    hourly = _says_hourly(own)
    if (
        header.has(_UNVERIFIED_COLUMN)
        or _FIVE_MINUTES.search(own)
        or (_FIVE_MINUTES.search(sheet.name.lower()) and not hourly)
    ):
        return prices.FIVE_MINUTE_LMPS, []
    if not (line := _first_off_the_hour(header)):
        return prices.RT_LMPS, []
    warning = (
        f"{sheet.name}, line {line}: this time is off the hour, so all rows are read as five-minute prices, despite "
        "the file's name. If they are hourly, withdraw this load and correct the time."
    )
    return prices.FIVE_MINUTE_LMPS, [warning] * (hourly or "rthrl" in normal(sheet.name))


def _reserve_results(header: Header) -> Feed:
    sheet, time, names = header.sheet, header.times[0].column, header.names
    both = (prices.RESERVE_RESULTS, prices.DA_RESERVE_RESULTS)
    if normal(prices.REG_CCP.name) in names or time.ends == clock.FIVE_MINUTES or _first_off_the_hour(header):
        return prices.RESERVE_RESULTS
    for name in (_own_name(sheet), re.split(r"[/\\]", sheet.name.partition(", ")[0])[-1]):
        if named := [feed for feed in both if normal(name).startswith(normal(feed.name))]:
            return named[0]
    at = names.index(prices.SERVICE.name)
    services = {normal(x) for chunk in sheet.chunks(lambda *_: None) for x in pc.unique(chunk.cells[at]).to_pylist()}
    spelt = [[normal(word) in services for word in words] for words in prices.SERVICE.type.spellings]
    if any(any(found[1:]) for found in spelt) and not any(found[0] for found in spelt):
        return prices.DA_RESERVE_RESULTS
    raise Refused(
        f"{sheet.name} is ambiguous: it may be {' or '.join(feed.name for feed in both)}. Start its name with the "
        "feed's, put it in an inbox folder named for the feed, or use `ingest --feed`."
    )


def _first_off_the_hour(header: Header) -> int:
    """Its line, or 0."""
    for chunk in header.sheet.chunks(lambda *_: None):
        cells = header.times[0].texts(chunk)
        for text in pc.unique(cells).drop_null().to_pylist():
            with suppress(BadValue):
                if header.times[0].column.starts(text)[0].minute:
                    return chunk.lines[pc.index(cells, text).as_py()].as_py()
    return 0
