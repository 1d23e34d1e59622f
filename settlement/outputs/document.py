"""A report file before it has a format."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import PurePosixPath

from settlement.market.calendar import Period

END_OF_REPORT = "End of Report"

_DATE = r"(19|2\d)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
PUBLISHED = re.compile(
    rf"[\w-]+_(?P<first>{_DATE})_{_DATE}_(?P<report>[A-Za-z0-9]+)_(?P<label>FINAL|(PRELIM|ADJ)-\d+)\.(csv|xml|txt)"
)


@dataclass(frozen=True)
class Account:
    id: int
    code: str
    name: str


@dataclass(frozen=True)
class Heading:
    title: str
    account: Account
    period: Period
    created: datetime  # UTC


def published_path(code: str, period: Period, abbreviation: str, version: str) -> PurePosixPath:
    """Where a file goes under out/, without its suffix."""
    return PurePosixPath(code, f"{period.first:%Y-%m}", file_stem(code, period, abbreviation, version))


def file_stem(code: str, period: Period, abbreviation: str, version: str) -> str:
    return "_".join([code, _compact(period.first), _compact(period.last), abbreviation, version])


def _compact(day: date) -> str:
    return f"{day:%Y%m%d}"
