"""Failures that a user can fix. They are shown as a message, never as a traceback."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date

SHOWN = 20


@dataclass
class Culprits:
    """The refused files and blocked days whose causes a failure's text gives, so that an alert need not repeat them."""

    files: set[str] = field(default_factory=set)
    days: set[tuple[str, date]] = field(default_factory=set)  # each a report and a trade date

    def add(self, other: "Culprits") -> None:
        self.files |= other.files
        self.days |= other.days


class SettlementError(Exception):
    """Something was refused or blocked. Trying again without a change does not help."""

    def __init__(self, *arguments: object, culprits: Culprits | None = None) -> None:
        super().__init__(*arguments)
        self.culprits = culprits or Culprits()


class WrongCall(SettlementError):
    """The arguments or the settings make no sense."""


class NotFound(SettlementError):
    """The account, version or load that was asked for does not exist."""


class Unavailable(SettlementError):
    """A database, disk or service failed. Trying again may help."""


class Blocked(SettlementError):
    """A report cannot be settled for a day from the inputs in force."""

    def __init__(
        self, message: str, unpriced: Collection[tuple[str, date]] = (), *, culprits: Culprits | None = None
    ) -> None:
        super().__init__(message, culprits=culprits)
        self.unpriced = unpriced  # the feeds and dates that lack rows, if nothing else is wrong


class NothingToBill(SettlementError):
    """A month has no rows and no adjustments, so it is not closed."""


@dataclass(frozen=True)
class Mistake:
    """Something that is wrong with a report's declaration, and its cure."""

    text: str
    part: object = None  # the column, feed, step or posting that has it. None stands for the report as a whole


class BadDeclaration(SettlementError, ValueError):
    """A report cannot be registered as it is declared."""

    def __init__(self, report: str, mistakes: Sequence[Mistake]) -> None:
        texts = list(dict.fromkeys(mistake.text for mistake in mistakes))
        super().__init__(f"The report {report} cannot be registered.\n{listing(texts)}")
        self.mistakes = mistakes


class Refused(SettlementError):
    """A file is not accepted."""


def listing(lines: Sequence[str], total: int | None = None) -> str:
    """The first few of many faults, one to a line, and how many more there are."""
    shown = list(lines[:SHOWN])
    more = (len(lines) if total is None else total) - len(shown)
    return "\n".join([*shown, f"... and {more:,} more"] if more > 0 else shown)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
