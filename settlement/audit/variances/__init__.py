"""Keeps one variance for each account, line item and trade month on which PJM's files and our settlement differ.

docs/auditing.md states the rule. Its steps, in order:

    recording.py    takes the dollars from a file that was reconciled, as the records of pjm_amounts.py
    stored.py       writes and reads those records
    counting.py     chooses the bills and reports that count
    figures.py      sets PJM's figure beside ours
    recovered.py    says how far PJM has moved in the account's favour
    states.py       opens, resolves and reopens a variance
    keeping.py      applies all that to the database
    wording.py      puts it in words
"""

from settlement.audit.variances.figures import DayFigures
from settlement.audit.variances.keeping import change, days_of, days_of_each, refresh
from settlement.audit.variances.wording import COLUMNS, HISTORY, described, history_rows, rows

__all__ = [
    "COLUMNS",
    "HISTORY",
    "DayFigures",
    "change",
    "days_of",
    "days_of_each",
    "described",
    "history_rows",
    "refresh",
    "rows",
]
