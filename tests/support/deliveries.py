"""A model of the inputs in force: rows of plain text, under the corrections that have not been withdrawn."""

import csv
import io
import json
import re
from dataclasses import dataclass
from datetime import date
from enum import Enum

from tests.support.books import CASES, example

TIME = "datetime_beginning_utc"
RANGE = ("effective_from", "effective_to")


class Way(Enum):
    WHOLE_ROW = "sends"
    PATCH = "patches"
    DELETE = "deletes"


@dataclass(frozen=True)
class Correction:
    feed: str
    position: int  # of the row, among the feed's first rows
    way: Way
    cells: dict[str, str]  # all of the file's one row


class Deliveries:
    def __init__(self, scenario):
        self.first_rows = _rows_on_each_day(scenario)
        self.corrections = {}  # by load

    def rows(self, feed):
        """Returns the feed's rows in force, each in its first position. A deleted one is None."""
        rows = list(self.first_rows[feed])
        for _, correction in sorted(self.corrections.items()):
            if correction.feed != feed:
                continue
            if correction.way is Way.DELETE:
                rows[correction.position] = None
            elif correction.way is Way.WHOLE_ROW:
                rows[correction.position] = correction.cells
            elif rows[correction.position]:
                rows[correction.position] = rows[correction.position] | correction.cells
        return rows

    def deliver_to(self, books):
        """Sends each feed's rows in force as one file, without their billing months."""
        for feed in self.first_rows:
            rows = [row for row in self.rows(feed) if row]
            if rows:
                books.deliver(f"{feed}.csv", as_csv(rows, leaving_out=["billing_month"]))


def as_csv(rows, leaving_out=()):
    columns = dict.fromkeys(name for row in rows for name in row if name not in leaving_out)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _rows_on_each_day(scenario):
    """Reads the case's files, and repeats on each of the scenario's days the rows that have a time or a range."""
    case = CASES / scenario.case
    case_day = date.fromisoformat(json.loads((case / "case.json").read_text())["from"])
    texts = {path.stem: path.read_text() for path in sorted((case / "inbox").iterdir())}
    texts["accounts"] = example("accounts")  # three, so that a unit can change hands
    rows = {}
    for feed, text in (*texts.items(), *scenario.more_rows.items()):
        for row in csv.DictReader(text.splitlines()):
            if TIME in row:
                copies = [_shifted(row, date.fromisoformat(day) - case_day) for day in scenario.days]
            elif RANGE[0] in row:
                copies = [row | dict.fromkeys(RANGE, day) for day in scenario.days]
            else:
                copies = [row]
            rows.setdefault(feed, []).extend(copies)
    return rows


def _shifted(row, days):
    def later(found):
        return str(date.fromisoformat(found[0]) + days)

    return {name: re.sub(r"^\d{4}-\d\d-\d\d(?=T)", later, cell) for name, cell in row.items()}
