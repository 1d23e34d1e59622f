"""PJM's bills and summary reports for the worked battery, all of whose amounts are of 2026-06-15."""

import csv
import io
import json
import re
from datetime import datetime
from decimal import Decimal

import openpyxl

BATTERY_DAY = "2026-06-15"
CHARGES = {1200: "-500.00", 1205: "150.00", 1210: "-40.00", 1215: "-24.00", 1220: "-10.00", 1225: "6.00"}
CREDITS = {2340: "28.40", 2360: "166.50", 2366: "17.50"}


def as_csv(lines):
    return "".join(f"{line}\r\n" for line in lines).encode()


def as_xlsx(*sheets):
    """Saves lines of CSV as a spreadsheet would, with numbers and dates for the texts that look like them."""
    book = openpyxl.Workbook(write_only=True)
    for lines in sheets:
        sheet = book.create_sheet()
        for row in csv.reader(lines):
            sheet.append([_typed(cell) for cell in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _typed(cell):
    if re.fullmatch(r"-?\d+(\.\d+)?", cell):
        return Decimal(cell)
    return datetime.strptime(cell, "%m/%d/%Y") if re.fullmatch(r"\d\d/\d\d/\d{4}", cell) else cell or None


def reconciled(books, content, status, *options):
    """Returns the JSON of each bill or report in a file."""
    return json.loads(said(books, content, status, "--format", "json", *options).stdout)


def said(books, content, status, *options):
    path = books.path / "download"
    path.write_bytes(content if isinstance(content, bytes) else as_csv(content))
    return books("reconcile", path, *options, status=status)


def sheet_rows(path, title):
    return list(openpyxl.load_workbook(path)[title].values)
