"""What became of each file that was handed in."""

from dataclasses import dataclass, field
from typing import Any

from settlement.inputs.feeds.differences import Tally


@dataclass
class Receipt:
    """What became of one file."""

    name: str
    load: int | None = None
    repeated: bool = False  # it is that load again, and changes nothing
    summary: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refusal: str | None = None
    waiting: bool = False

    def __str__(self) -> str:
        if self.refusal:
            return f"Refused: {self.refusal}"
        if self.waiting:
            return f"{self.name} changed while it was read, and waits for the next run."
        outcome = f"already in force as file {self.load}" if self.repeated else f"file {self.load}"
        return f"{self.name}: {outcome if self.load else 'would be taken in'}; {describe(self.summary)}"


def describe(summary: list[dict[str, Any]]) -> str:
    def one(entry: dict[str, Any]) -> str:
        counts = {name: count for name, count in entry.items() if name not in ("feed", "dates")}
        return f"{entry['feed']} {entry['dates']}".strip() + (f": {Tally(**counts)}" if counts else "")

    return "; ".join(map(one, summary))
