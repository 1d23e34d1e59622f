"""Runs a case of a user's own reports in a scratch home, and finds what differs from its expected files."""

import csv
import json
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal, InvalidOperation
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from settlement.engine.declaration import Report
from settlement.errors import SettlementError, listing
from settlement.home import REPORTS_FOLDER, Home, Settings
from settlement.market.calendar import Period
from settlement.money import NO_DOLLARS, dollars
from settlement.reports import REPORTS, UNUSABLE_FILES
from settlement.store import accounts, billing
from settlement.store.database import Store, Tx
from settlement.user_reports.finding import paths_in
from settlement.workflow.journal import Journal
from settlement.workflow.loading.candidates import files_at
from settlement.workflow.loading.ingest import ingest_files
from settlement.workflow.settling.run import jobs_in

CASE_FILE = "case.json"
_LINE_ITEMS = "line_items.csv"
_CREATION_TIME = re.compile(r"(Timestamp \(EPT\):,|<CREATION_TIMESTAMP>)[^<\n]*")


class _StatementLine(NamedTuple):
    account: str
    month: str
    line_item: int


def cases_in(folder: Path) -> list[Path]:
    """Returns the folder if it is a case, or else the cases in it."""
    if (folder / CASE_FILE).exists():
        return [folder]
    return sorted(path.parent for path in folder.glob(f"*/{CASE_FILE}"))


def differences(case: Path, home: Home, journal: Journal) -> list[str]:
    """Runs the case with its own reports/ if it has one, or else with the home's. The home's books are not opened."""
    period, wanted = _period(case / CASE_FILE), _expected_amounts(case / "expected" / _LINE_ITEMS)
    expected_files = sorted(path for path in (case / "expected").glob("*_*_*_*_*") if path.is_file())
    folder = case / REPORTS_FOLDER if (case / REPORTS_FOLDER).is_dir() else home.path / REPORTS_FOLDER
    with TemporaryDirectory(prefix="settlement-case-") as name:
        scratch = Home(Path(name), Settings(headers=home.settings.headers))
        (scratch.path / REPORTS_FOLDER).mkdir()
        for path in paths_in(folder):
            shutil.copy(path, scratch.path / REPORTS_FOLDER)
        with Store(scratch) as store:
            store.check_user_reports()
            if UNUSABLE_FILES:
                return [file.cause for file in UNUSABLE_FILES]
            journal.receipts(ingest_files(store, files_at(scratch, [case / "inbox"])))
            reports = _reports_to_run(wanted, expected_files)
            if not reports:
                raise SettlementError(f"{folder} has no report to run. `settlement new-report NAME` writes one.")
            journal.settle(store, jobs_in(period, reports), period)
            with store.read() as tx:
                found = list(_of_amounts(wanted, _amounts(tx)))
        for path in expected_files:
            found += _of_a_file(path, next(scratch.out.rglob(path.name), None))
    return [*journal.failures, *found]


def _period(path: Path) -> Period:
    try:
        about = json.loads(path.read_text(encoding="utf-8-sig"))
        period = Period(date.fromisoformat(about["from"]), date.fromisoformat(about.get("to", about["from"])))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise SettlementError(f'{path} must give the dates, as {{"from": "2026-06-15", "to": "2026-06-15"}}.') from None
    if period.last < period.first:
        raise SettlementError(f'{path}: "to" is before "from", so no day would run. Swap them.')
    return period


def _expected_amounts(path: Path) -> dict[_StatementLine, Decimal]:
    form = "the columns customer_code, month, line_item and amount, as in ALDER,2026-06,1301,5.63"
    if not path.exists():
        raise SettlementError(f"{path} is missing. Write it, with {form}.")
    amounts: dict[_StatementLine, Decimal] = defaultdict(Decimal)
    rows = csv.DictReader(path.read_text(encoding="utf-8-sig", errors="replace").splitlines())
    for row in rows:
        try:
            line = _StatementLine(row["customer_code"].strip(), row["month"].strip(), int(row["line_item"]))
            amounts[line] += Decimal(row["amount"])
        except (KeyError, ValueError, TypeError, AttributeError, InvalidOperation):
            raise SettlementError(f"{path}, line {rows.line_num}: this cannot be read. It needs {form}.") from None
    return dict(amounts)


def _reports_to_run(wanted: dict[_StatementLine, Decimal], expected_files: list[Path]) -> list[Report]:
    """Chooses the reports that the case expects something of, so that it needs no inputs for the others.

    Of the user's own, a file's reports run together, and all run if the case tells of none.
    """
    items = {line.line_item for line in wanted}
    named = {path.name.split("_")[-2] for path in expected_files}

    def is_expected(report: Report, line_items: set[int]) -> bool:
        return report.abbreviation in named or any(posting.line_item in line_items for posting in report.postings)

    own = [report for report in REPORTS.values() if report.file]
    files = {report.file for report in own if is_expected(report, items)} or {report.file for report in own}
    our_items = items - {posting.line_item for report in own for posting in report.postings}
    ours = [report for report in REPORTS.values() if not report.file and is_expected(report, our_items)]
    return [*ours, *(report for report in own if report.file in files)]


def _amounts(tx: Tx) -> dict[_StatementLine, Decimal]:
    known = accounts.in_force(tx)
    amounts: dict[_StatementLine, Decimal] = defaultdict(Decimal)
    for month in billing.months(tx):
        for entry in billing.billed(tx, month):
            amounts[_StatementLine(known[entry.customer_id].code, f"{month:%Y-%m}", entry.line_item)] += entry.amount
    return dict(amounts)


def _of_amounts(wanted: dict[_StatementLine, Decimal], got: dict[_StatementLine, Decimal]) -> Iterator[str]:
    for line in sorted({*wanted, *got}):
        if wanted.get(line, NO_DOLLARS) != got.get(line, NO_DOLLARS):
            expected = f"{wanted[line]:,f}" if line in wanted else "nothing"
            actual = dollars(got[line]) if line in got else "nothing"
            yield f"{line.account} {line.month}, line item {line.line_item}: expected {expected}, got {actual}."


def _of_a_file(expected: Path, published: Path | None) -> list[str]:
    """Compares all but the time of creation and the line ends."""
    if not published:
        return [f"{expected.name} was not published."]
    texts = [path.read_text(encoding="utf-8-sig", errors="replace") for path in (expected, published)]
    wanted, got = (_CREATION_TIME.sub(r"\1", text).splitlines() for text in texts)
    lines = [
        f"{expected.name}, line {number}:\n  expected {one or 'nothing'}\n  got      {other or 'nothing'}"
        for number, (one, other) in enumerate(zip_longest(wanted, got), 1)
        if one != other
    ]
    return [listing(lines)] if lines else []
