"""The workbook that one sends to PJM with a dispute.

of_settlement.py    gathers the disputes of a variance or of `reconcile`, through line.py and account_report.py
of_what_if.py       gathers those of `check --with`
records.py          is what both give
workbook.py         writes that, with the sentence of request.py and the rows of intervals.py and interval_sheet.py
"""
