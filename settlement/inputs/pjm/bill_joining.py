"""Decides which of a file's sheets make up one bill."""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal

from settlement.engine.declaration import is_charge
from settlement.errors import Refused
from settlement.inputs.pjm import bill_accounts
from settlement.inputs.pjm.bill_accounts import ItemKey
from settlement.inputs.pjm.bill_sheet import BillSheet, PrintedLine


def joined(sheets: list[BillSheet]) -> list[BillSheet]:
    """Returns a sheet for each bill. A bill's heading, charges and credits may each have come on one."""
    bills: list[BillSheet] = []
    for sheet in sheets:
        if bills and not sheet.dates.days and not str(sheet.account):
            _take_without_heading(bills[-1], sheet)
        elif continued := next((earlier for earlier in reversed(bills) if _continues(earlier, sheet)), None):
            _join(continued, sheet)
        else:
            bills.append(replace(sheet))
    return bills


def _take_without_heading(earlier: BillSheet, sheet: BillSheet) -> None:
    """Adds a sheet to the bill before it, passes it over if it only repeats that bill, or refuses it."""
    if sheet.lines and _is_named_for_another_account(earlier, sheet):
        raise Refused(
            f"{sheet.name} has no heading, and its name may be another account's. Give it a heading, with a line such "
            "as 'Customer ID,1001'."
        )
    if _continues(earlier, sheet):
        _join(earlier, sheet)
    elif _repeats(earlier, sheet):
        earlier.notes.append(f"{sheet.name} has no heading and repeats the bill's lines, so it is passed over.")
    else:
        line = _shared_lines(earlier, sheet)[0]
        raise Refused(
            f"{line.place}: line item {line.line_item} is also on an earlier sheet, but this sheet is no copy of those "
            "lines. If they add to the bill, move them to that sheet, above its totals. If they are another bill, give "
            "them a heading. Otherwise remove the sheet."
        )


def _is_named_for_another_account(earlier: BillSheet, sheet: BillSheet) -> bool:
    """Tells whether the bill's sheet is named for its account, and this one for neither that nor a kind of line."""
    first, own = (part.name.rpartition(", sheet ")[2] for part in (earlier, sheet))
    is_of_the_bill = bill_accounts.is_called(earlier.account, own.split()[0]) or bill_accounts.is_a_kind_of_line(own)
    return bill_accounts.is_called(earlier.account, first) and not is_of_the_bill


def _continues(earlier: BillSheet, sheet: BillSheet) -> bool:
    """Tells whether nothing in their headings differs, and no line is in both unless a total counts both."""
    other_dates = earlier.dates.days and sheet.dates.days and earlier.dates.days != sheet.dates.days
    if other_dates or (earlier.account | sheet.account).is_several:
        return False
    sections = {_section(line) for line in _shared_lines(earlier, sheet)}
    return all(_total_counts_both(earlier, sheet, section) for section in sections)


def _shared_lines(earlier: BillSheet, sheet: BillSheet) -> list[PrintedLine]:
    items = _by_item(earlier)
    return [line for line in sheet.lines if (line.line_item, line.source_month) in items]


def _total_counts_both(earlier: BillSheet, sheet: BillSheet, section: str) -> bool:
    sums = [sum(line.amount for line in part.lines if _section(line) == section) for part in (earlier, sheet)]
    return all(sums) and sum(sums) in (earlier.totals.get(section), sheet.totals.get(section))


def _section(line: PrintedLine) -> str:
    return "charges" if is_charge(line.line_item) else "credits"


def _repeats(earlier: BillSheet, sheet: BillSheet) -> bool:
    """Tells whether the bill has each of a sheet's items with the same amount, and the same days if both have days."""
    known = _by_item(earlier)
    for item, lines in _by_item(sheet).items():
        if item not in known or sum(line.amount for line in lines) != sum(line.amount for line in known[item]):
            return False
        if _daily(lines) and _daily(known[item]) and _daily(lines) != _daily(known[item]):
            return False
    return True


def _daily(lines: list[PrintedLine]) -> list[tuple[int, Decimal]]:
    return sorted((place, amount) for line in lines for place, (_, amount) in enumerate(line.days) if amount)


def _by_item(sheet: BillSheet) -> dict[ItemKey, list[PrintedLine]]:
    lines = defaultdict(list)
    for line in sheet.lines:
        lines[line.line_item, line.source_month].append(line)
    return lines


def _join(earlier: BillSheet, sheet: BillSheet) -> None:
    earlier.account |= sheet.account
    earlier.dates = earlier.dates if earlier.dates.days else sheet.dates
    earlier.lines += sheet.lines
    earlier.totals = sheet.totals | earlier.totals
    earlier.is_month_to_date |= sheet.is_month_to_date
    earlier.ends_properly |= sheet.ends_properly
    earlier.notes += sheet.notes
