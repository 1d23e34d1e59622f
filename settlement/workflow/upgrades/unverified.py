"""Loads of schema 0001 took PJM's unverified prices for the user's own, which outrank all others."""

from contextlib import closing, suppress
from dataclasses import replace

from settlement.engine.feeds import Feed
from settlement.errors import Refused
from settlement.home import Home
from settlement.inputs.formats import containers
from settlement.inputs.recognition import lookalike_feeds
from settlement.inputs.recognition.headings import Headings
from settlement.reports import FEEDS
from settlement.store import facts, loads
from settlement.store.loads import Load
from settlement.workflow.loading.candidates import Candidate
from settlement.workflow.loading.intake import Intake, Transaction, inside, signature
from settlement.workflow.loading.load_file import withdraw
from settlement.workflow.loading.receipts import Receipt
from settlement.workflow.upgrades.rereading import LAST_OLD_LOAD

_DONE = "unverified loads ranked"


def rank_anew(intake: Intake, reading: Transaction) -> list[Receipt]:
    """Withdraws unverified prices that an earlier release ranked highest, and loads them again as the lowest."""
    with reading() as tx:
        last = facts.get(tx, LAST_OLD_LOAD)
        if not last or facts.get(tx, _DONE):
            return []
        old_loads = loads.in_force_up_to(tx, last)
    misranked = [(load, feed) for load in old_loads if (feed := _unverified_feed(intake.home, load))]
    with intake.transaction() as tx:
        receipts = [_load_anew(replace(intake, transaction=inside(tx)), load, feed) for load, feed in misranked]
        facts.put(tx, _DONE, True)
    return receipts


def _load_anew(intake: Intake, load: Load, feed: Feed) -> Receipt:
    file = Candidate(intake.home.archive / load.archived_as, load.name, feed)
    try:
        with intake.transaction() as tx:
            withdraw(tx, intake.home if intake.archive else None, load.id)
            receipt = intake.load(file, signature(file.path))
    except Refused as refusal:
        warning = f"{load} holds unverified prices that outrank final ones: withdraw it. {refusal}"
        return Receipt(load.name, load.id, summary=load.summary, warnings=[warning])
    receipt.warnings.append(f"{load} holds unverified prices. It is taken in anew, below all others.")
    return receipt


def _unverified_feed(home: Home, load: Load) -> Feed | None:
    """Gives the feed of a load that is all unverified prices."""
    feed = FEEDS.get(load.summary[0]["feed"]) if len(load.summary) == 1 else None
    return feed if feed and feed.versioned and _is_unverified(home, load, feed) else None


def _is_unverified(home: Home, load: Load, feed: Feed) -> bool:
    with suppress(Refused, OSError), closing(containers.sheets(home.archive / load.archived_as, load.name)) as sheets:
        for sheet in sheets:
            sheet.find_header(Headings().known)
            if lookalike_feeds.is_unverified(feed, Headings().read(sheet)):
                return True
    return "unverified" in load.name.lower()
