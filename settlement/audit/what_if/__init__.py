"""Computes a report from PJM again with the user's own values: `check --with`. It needs no database.

This is the one door: code outside the folder imports only the names below. `checking.py` runs these steps:

    user_files.py      reads the user's files
    matching.py        sets their rows beside those of one day of the report; price_lookup.py does so for prices
    recomputation.py   computes the day twice, from PJM's cells and with the user's, as the tables of sides.py
      defaults.py        lets a column follow the one that it defaults to
      switches.py        infers what the report does not print, such as an account's role
      translation.py     puts a user's value into the report's terms
      usage.py           names the values that move no dollars
    effects.py         gives the cells and dollars that differ, as the records of results.py
    cautions.py        warns where those dollars may be incomplete
"""

from settlement.audit.what_if.checking import check_with
from settlement.audit.what_if.results import Effect, RecomputedDay, RecomputedReport, UnmatchedRow, WhatIf

__all__ = ["Effect", "RecomputedDay", "RecomputedReport", "UnmatchedRow", "WhatIf", "check_with"]
