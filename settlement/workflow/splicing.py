"""Makes a month's final files from its days' published ones, where the close changed nothing but the label.

That is several times quicker than printing the rows again, and gives the same bytes.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from settlement.engine import columns as c
from settlement.market.calendar import Period
from settlement.outputs.document import Heading, published_path
from settlement.outputs.msrs_text import CSV, XML, TextFormat
from settlement.reports import REPORTS
from settlement.store import files, versions
from settlement.store.database import Tx
from settlement.store.versions import FINAL, Version


class Unfit(Exception):
    """A day's file cannot be used, so the rows have to be printed."""


@dataclass(frozen=True)
class _Day:
    version: Version
    headings: dict[int, Heading]
    checksums: dict[str, str]


class Splicer:
    def __init__(self, tx: Tx, out: Path, finals: Sequence[Version], customers: set[int]) -> None:
        self.out, self.layout, self._days = out, versions.layout(tx, finals[0]), {}
        for final in finals:
            twin = versions.by_id(tx, final.previous_id)
            if twin and twin.digest and twin.digest == final.digest and versions.layout(tx, twin) == self.layout:
                title, day = REPORTS[twin.report].title, Period(twin.trade_date, twin.trade_date)
                accounts = (x.account for x in versions.recipients(tx, [twin]) if x.account.id in customers)
                headings = {account.id: Heading(title, account, day, twin.created_at) for account in accounts}
                self._days[final.id] = _Day(twin, headings, files.checksums(tx, twin))

    def covers(self, version_id: int) -> bool:
        return version_id in self._days and self.layout.columns[-1] == c.VERSION

    def lines(self, version_id: int, customer: int) -> dict[TextFormat, bytes | memoryview]:
        """An account's rows of one final version, in each format."""
        found: dict[TextFormat, bytes | memoryview] = {}
        day, counts = self._days[version_id], set()
        for form, ending in ((CSV, ",{}\r\n"), (XML, f">{{}}</{c.VERSION.xml}></ROW>\n")):
            text = _published(self.out, day, customer, form)
            head = form.head(self.layout, day.headings[customer]).encode()
            old, new = (ending.format(label).encode() for label in (day.version.label, FINAL))
            if not text.startswith(head) or old in head:
                raise Unfit
            relabelled = text.replace(old, new)
            counts.add((len(text) - len(relabelled)) // (len(old) - len(new)))
            found[form] = memoryview(relabelled)[len(head) : -len(form.tail)]
        if len(counts) > 1:  # in CSV, a user's text can look like the end of a line
            raise Unfit
        return found


def _published(out: Path, day: _Day, customer: int, form: TextFormat) -> bytes:
    heading = day.headings[customer]
    path = (
        f"{published_path(heading.account.code, heading.period, day.version.report, day.version.label)}.{form.suffix}"
    )
    try:
        text = (out / path).read_bytes()
    except OSError:
        raise Unfit from None
    if hashlib.sha256(text).hexdigest() != day.checksums.get(path):
        raise Unfit
    return text
