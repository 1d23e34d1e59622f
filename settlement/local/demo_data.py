"""A made-up portfolio, and its files for any trade date. The same date always gives the same files."""

import csv
import re
from datetime import date
from pathlib import Path

from settlement.engine.feeds import TIME_HEADER
from settlement.home import DEMO_MARK
from settlement.local import demo_2012, demo_holdings, demo_today
from settlement.local.demo_today import DemoRow
from settlement.market import clock
from settlement.market.calendar import FIVE_MINUTES_BEGIN, Period
from settlement.workflow.settling.missed_days import CATCH_UP_DAYS

REFERENCE = {
    "accounts": """customer_id,customer_code,customer_name
2101,LAUREL,Laurel Ridge Generation
2102,TIDEWR,Tidewater Power & Light
2103,FLEXCO,Flexco Demand Services
2104,KESTRL,Kestrel Storage
""",
    "units": """unit_id,unit_name,pnode_id,is_hydro,reserve_zone
81010001,Laurel Ridge CC 1,61001,N,RTO
81010002,Stony Fork Hydro,61002,Y,RTO
81010003,Kiln Road CT 2,61003,N,RTO
81010004,Laurel Ridge CC 2,61006,N,RTO
81010005,Kestrel Battery,61004,N,MAD
""",
    "unit_owners": """unit_id,customer_id,ownership_share
81010001,2101,0.7
81010001,2102,0.3
81010002,2101,1
81010003,2101,1
81010004,2101,1
81010005,2104,1
""",
    "registrations": """\
registration_id,edc_account_number,end_use_customer,zone,pnode_id,reserve_zone,csp_customer_id,lse_customer_id
44001,0048120937,Harbor Cold Storage,PECO,61001,MAD,2103,2102
44002,0091733002,Three Rivers Paper Mill,PPL,61002,MAD,2103,2102
44003,7730015584,Summit Water Authority,APS,61003,RTO,2103,
""",
}


def mark(folder: Path, through: date | None = None) -> None:
    """Makes the folder a demo's home, and records the last day whose files were delivered."""
    delivered = f"Its files reach {through}.\n" if through else ""
    (folder / DEMO_MARK).write_text(f"This home holds made-up data. `settlement demo` clears it.\n{delivered}")


def deliver_reference(inbox: Path) -> None:
    inbox.mkdir(parents=True, exist_ok=True)
    for feed, text in REFERENCE.items():
        (inbox / f"{feed}.csv").write_text(text)


def deliver_holdings(inbox: Path, first_day: date) -> None:
    for feed, row in demo_holdings.rows_from(first_day).items():
        write(inbox / f"{feed}.csv", [row])


def deliver_day(inbox: Path, day: date) -> None:
    for feed, rows in day_feeds(day).items():
        write(inbox / file_name(feed, day), rows)


def deliver_month(inbox: Path, days: list[date]) -> None:
    """Delivers some days of one month, in one file for each feed."""
    found: dict[str, list[DemoRow]] = {}
    for day in days:
        for feed, rows in day_feeds(day).items():
            found.setdefault(feed, []).extend(rows)
    for feed, rows in found.items():
        write(inbox / f"{feed}_{days[0]:%Y%m}.csv", rows)


def deliver_recent_days(inbox: Path) -> None:
    """Delivers the days that have passed since the demo's last, as far back as a scheduled run catches up."""
    yesterday = clock.today() - clock.DAY
    scheduled = yesterday - clock.DAY  # before 06:00 Eastern, the latest scheduled run is that day's
    delivered = re.search(r"\d{4}-\d\d-\d\d", (inbox.parent / DEMO_MARK).read_text())
    if delivered:
        first = max(date.fromisoformat(delivered[0]) + clock.DAY, scheduled - clock.DAY * CATCH_UP_DAYS)
    else:
        deliver_reference(inbox)
        first = scheduled
    for day in Period(first, yesterday).days():
        deliver_day(inbox, day)
        mark(inbox.parent, day)


def file_name(feed: str, day: date) -> str:
    return f"{feed}_{day:%Y%m%d}.csv"


def write(path: Path, rows: list[DemoRow]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0].keys())
        writer.writeheader()
        writer.writerows(rows)


def day_feeds(day: date) -> dict[str, list[DemoRow]]:
    """Returns a day's rows by feed, as they are written."""
    era = demo_2012 if day < FIVE_MINUTES_BEGIN else demo_today
    found: dict[str, list[DemoRow]] = {}
    for feed, start, row in era.rows(day):
        cells = {name: f"{value:.2f}" if isinstance(value, float) else value for name, value in row.items()}
        found.setdefault(feed, []).append({TIME_HEADER: start.isoformat(), **cells})
    return found
