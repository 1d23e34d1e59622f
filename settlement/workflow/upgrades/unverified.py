"""Loads of schema 0001 took PJM's unverified prices for the user's own, which outrank all others."""

from contextlib import closing, suppress

from settlement.engine.feeds import Feed
from settlement.errors import Refused
from settlement.home import Home
from settlement.inputs.formats import containers
from settlement.inputs.recognition import lookalike_feeds
from settlement.inputs.recognition.headings import VOCABULARY, Headings
from settlement.reports import FEEDS
from settlement.store import facts, loads, tables
from settlement.store.database import Tx
from settlement.store.loads import Load

_DONE = "unverified loads ranked"


def misranked(tx: Tx, home: Home) -> list[tuple[Load, Feed]] | None:
    """Each with its feed. None once they have been seen to."""
    last = facts.get(tx, "last load of 0001")
    if not last or facts.get(tx, _DONE):
        return None
    found = []
    for load in loads.find(tx, tables.loads.c.id <= last, tables.loads.c.withdrawn_at.is_(None)):
        feeds = [FEEDS.get(entry["feed"]) for entry in load.summary]
        if len(feeds) == 1 and feeds[0] and feeds[0].versioned and _is_unverified(home, load, feeds[0]):
            found.append((load, feeds[0]))
    return found


def _is_unverified(home: Home, load: Load, feed: Feed) -> bool:
    with suppress(Refused, OSError), closing(containers.sheets(home.archive / load.archived_as, load.name)) as sheets:
        for sheet in sheets:
            sheet.find_header(VOCABULARY)
            if lookalike_feeds.is_unverified(feed, Headings().read(sheet)):
                return True
    return "unverified" in load.name.lower()


def done(tx: Tx) -> None:
    facts.put(tx, _DONE, True)
