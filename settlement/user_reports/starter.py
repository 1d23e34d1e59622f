"""Writes a working report to start from, and a small case for it."""

import re
from pathlib import Path
from string import Template

from settlement.engine.declaration import ReportFile
from settlement.errors import SettlementError, WrongCall
from settlement.home import REPORTS_FOLDER
from settlement.reports import FEEDS, LINE_ITEMS, REPORTS
from settlement.user_reports.following import is_sound

CASES_FOLDER = f"{REPORTS_FOLDER}/cases"

_REPORT = '''"""$abbreviation: each hour's quantity times a rate. Change it to your own formula."""

from settlement.api import (
    ACCOUNTS,
    CUSTOMER_ID,
    Feed,
    Formula,
    Grid,
    Join,
    Measure,
    Report,
    dollars,
    hourly,
    key,
    line_item,
    quantity,
    required,
)

# A column has a name for input files and SQL, and a title and a number for the report.
MWH = quantity("${name}_mwh", "Quantity (MWh)", "$number.01", Measure.MWH)
RATE = quantity("${name}_rate", "Rate ($$/MWh)", "$number.02")
CHARGE = dollars("${name}_charge", "Charge ($$)", "$number.03")

# A feed is a kind of input file. `settlement template ${name}_quantities` prints its header.
QUANTITIES = Feed(
    "${name}_quantities",
    "Each account's quantity in each hour.",
    [key(CUSTOMER_ID, "101"), required(MWH, "10")],
    Grid.HOURLY,
)
RATES = Feed("${name}_rates", "The rate, for a range of days.", [required(RATE, "0.25")], Grid.DAILY)

REPORT = Report(
    abbreviation="$abbreviation",
    title="$abbreviation Charges",
    rows_from=[QUANTITIES],
    steps=[Join(ACCOUNTS), Join(RATES)],
    rules=[Formula(CHARGE, MWH * RATE)],
    layouts=[hourly(MWH, RATE, CHARGE)],
    postings=[line_item($item, "$abbreviation Charge", CHARGE)],  # use the number and name on PJM's bill
)
'''
_CASE = {
    "case.json": '{"from": "2026-06-15", "to": "2026-06-15"}\n',
    "inbox/accounts.csv": "customer_id,customer_code,customer_name\n101,ALDER,Alder Energy\n",
    "inbox/quantities.csv": (
        "datetime_beginning_utc,customer_id,${name}_mwh\n2026-06-15T18:00:00,101,10\n2026-06-15T19:00:00,101,12.5\n"
    ),
    "inbox/rates.csv": "effective_from,effective_to,${name}_rate\n2026-06-01,2026-06-30,0.25\n",
    "expected/line_items.csv": "customer_code,month,line_item,amount\nALDER,2026-06,$item,5.63\n",  # 22.5 * 0.25
}


def write(home: Path, wanted: str) -> list[Path]:
    """Returns the report's file and its case's folder. The report bills nothing until its own feed has a file."""
    words = re.findall(r"[A-Z]+(?![a-z])[0-9]*|[A-Z]?[a-z0-9]+", wanted)
    abbreviation = "".join(word[0].upper() + word[1:] for word in words)
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", wanted) or not 2 <= len(abbreviation) <= 20:
        raise WrongCall(f"The name {wanted!r} must be 2 to 20 letters and digits, such as AdminCh.")
    name = "_".join(words).lower()
    is_a_report = abbreviation.lower() in map(str.lower, REPORTS)
    if is_a_report or f"{name}_rates" in FEEDS:
        raise SettlementError(f"The name {wanted} is taken by a {'report' if is_a_report else 'feed'}. Choose another.")
    file, case = home / REPORTS_FOLDER / f"{name}.py", home / CASES_FOLDER / name
    for path in (file, case):
        if path.exists():
            raise SettlementError(f"{path} is there already, and is never overwritten. Choose another name.")
    item = next(number for number in range(1999, 999, -1) if number not in LINE_ITEMS)
    values = {"abbreviation": abbreviation, "name": name, "item": item, "number": 7000 + item}
    if not is_sound(ReportFile(file.name, Template(_REPORT).substitute(values))):
        raise SettlementError(f"The name {wanted} clashes with one of our own names. Choose another.")
    for path, text in {file: _REPORT, **{case / part: text for part, text in _CASE.items()}}.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(Template(text).substitute(values), encoding="utf-8")
    return [file, case]
