"""Warns of what a file of whole rows does to earlier files that its sender may not mean."""

from dataclasses import dataclass, field

import pyarrow as pa

from settlement.inputs.feeds import differences
from settlement.store import loads
from settlement.store.database import Tx
from settlement.workflow.loading import completing, patching
from settlement.workflow.loading.before_and_after import BeforeAndAfter


@dataclass
class Overrides:
    """Gathers, over a file's days, the numbers of the loads that it bears on."""

    refused_after: int | None  # the last load before the file was first refused, if it ever was
    undone: set[int] = field(default_factory=set)  # corrections that it takes back by repeating older rows
    since_refusal: set[int] = field(default_factory=set)  # those that came after its refusal, and lose rows to it
    patches: set[int] = field(default_factory=set)  # those that lose cells to it
    without_the_nodes: set[int] = field(default_factory=set)  # later ones that may lack the nodes which it adds

    def note(self, change: BeforeAndAfter, before: pa.Table, *, completes: bool) -> None:
        feed = change.feed
        if completes:
            self.without_the_nodes |= completing.later_loads_without_the_nodes(change)
        else:
            self.undone |= differences.undone(feed, change.history, change.sent, before, change.after)
        self.patches |= patching.overridden(feed, change.earlier, change.after)
        if self.refused_after is not None:
            losers = differences.overridden(feed, before, change.after)["load"].unique().to_pylist()
            self.since_refusal |= {number for number in losers if number > self.refused_after}

    def warnings(self, tx: Tx, name: str, number: int) -> list[str]:
        found = [
            f"{name} brings back earlier values, and undoes {load}. "
            f"If that is not meant, withdraw it on its page or with: settlement withdraw {number}"
            for load in loads.with_numbers(tx, self.undone)
        ]
        found += [
            f"{name} was refused before {load} came, and now undoes rows of it. If that is the newer file, take it "
            "in again."
            for load in loads.with_numbers(tx, self.since_refusal - self.undone)
        ]
        found += [
            f"{name} overrides cells of the patch {load}. If those still hold, take the patch in again."
            for load in loads.with_numbers(tx, self.patches - self.undone)
        ]
        found += [
            f"{name}: the later {load} may have corrections for the added nodes that were left out too. "
            f"Take it in again: archive/{load.archived_as}"
            for load in loads.with_numbers(tx, self.without_the_nodes)
            if any(entry.get("left_out", True) for entry in load.summary)
        ]
        return found
