"""A whole billing cycle of made-up data, through the real DAGs."""

import shutil
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from pathlib import Path

from settlement.errors import SettlementError
from settlement.home import DEMO_MARK, Home
from settlement.local import demo_data
from settlement.local.airflow_home import LocalAirflow
from settlement.market.calendar import ALWAYS, month_of
from settlement.outputs.document import Account
from settlement.outputs.statement import Line
from settlement.reports import REPORTS
from settlement.store import accounts, billing, versions
from settlement.store.database import Store
from settlement.workflow import statements

FIRST, SECOND, NEXT_MONTH = date(2012, 3, 14), date(2012, 3, 15), date(2012, 4, 10)
NEXT_STEPS = (
    "status 2012-03",
    "statement 2012-04 --account FLEXCO",
    "explain 2012-03-14 --account LAUREL --item 2340 --id 81010001 --ending 18",
    "diff 2012-03-15",
    "up",
)


def fresh_home(folder: Path, *, may_be_itself: bool) -> Home:
    """An earlier demo there is cleared away. Nothing else ever is."""
    if not (folder / DEMO_MARK).exists() and not (may_be_itself and _is_empty(folder)):
        folder /= "demo"
    if not (folder / DEMO_MARK).exists() and not _is_empty(folder):
        raise SettlementError(f"{folder} is not empty, and is not a demo. Name an empty folder with --home.")
    for name in ("inbox", "archive", "out", "airflow"):
        shutil.rmtree(folder / name, ignore_errors=True)
    for path in (*folder.glob("settlement.db*"), *folder.glob(".identity")):
        path.unlink()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / DEMO_MARK).write_text("This home holds made-up data. `settlement demo` clears it.\n")
    return Home.at(folder)


def _is_empty(folder: Path) -> bool:
    return not folder.exists() or not any(folder.iterdir())


def run(home: Home, say: Callable[[str], None]) -> dict[date, tuple[bool, dict[Account, list[Line]]]]:
    """Returns, for each month, whether it is closed and each account's line items."""
    airflow = LocalAirflow(home)
    seen: set[int] = set()

    def dag(dag_id: str, day: date, story: str) -> None:
        say(f"\n{story}\n  {dag_id} for {day if dag_id == 'settlement_daily' else f'{day:%Y-%m}'} ...")
        airflow.call("dags", "test", dag_id, str(day), log="demo")
        with Store(home) as store, store.read() as tx:
            new = [v for report in REPORTS.values() for v in versions.history(tx, report, ALWAYS) if v.id not in seen]
        seen.update(version.id for version in new)
        for when, label in sorted({(version.trade_date, version.label) for version in new if version.row_count}):
            say(f"    {when} {label}: {', '.join(v.report for v in new if (v.trade_date, v.label) == (when, label))}")

    say(f"Setting up Airflow in {home.path}. Its own output goes to {airflow.log('demo')}")
    airflow.prepare()

    demo_data.deliver_reference(home.inbox)
    demo_data.deliver_day(home.inbox, FIRST)
    dag("settlement_daily", FIRST, "1. Preliminary: a day's files arrive in the inbox.")

    demo_data.deliver_day(home.inbox, SECOND)
    _correct(home, "rt_hrl_lmps", FIRST, 17 * len(demo_data.NODES), "total_lmp_rt", "14.25", version_nbr=2)
    dag("settlement_daily", SECOND, "2. Corrected: the next day's files come with a revised price for the first.")

    dag("settlement_month_end", month_of(FIRST), "3. Final: the month closes.")

    demo_data.deliver_day(home.inbox, NEXT_MONTH)
    _correct(home, "load_response", SECOND, 4, "metered_kwh", "-850")
    dag("settlement_daily", NEXT_MONTH, "4. Adjusted: a meter correction for March arrives in April.")

    with Store(home) as store, store.read() as tx:
        found = {}
        for month in (month_of(FIRST), month_of(NEXT_MONTH)):
            lines = statements.lines_by_account(tx, month)
            totals = {account: lines[number] for number, account in accounts.with_ids(tx, lines).items()}
            found[month] = (month in billing.closed(tx), totals)
        return found


def _correct(home: Home, feed: str, day: date, position: int, column: str, change: str, **others: object) -> None:
    row = demo_data.day_feeds(day)[feed][position]
    corrected = row | {column: Decimal(str(row[column])) + Decimal(change)} | others
    demo_data.write(home.inbox / f"{feed}_{day:%Y%m%d}_corrected.csv", [corrected])
