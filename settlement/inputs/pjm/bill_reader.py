"""Reads a monthly or month-to-date bill. Its lines have a known shape; its heading may have any."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from settlement.engine.datatypes import number
from settlement.engine.declaration import is_charge
from settlement.errors import Refused
from settlement.inputs.faults import BadValue, Faults, quoted
from settlement.inputs.formats.sheets import Sheet, SheetRow, normal
from settlement.inputs.values import numbers, times
from settlement.market.calendar import Period, month_of, whole_month
from settlement.money import NO_DOLLARS, dollars
from settlement.outputs.document import END_OF_REPORT
from settlement.outputs.statement import ABBREVIATION, TITLE, Line
from settlement.reports import LINE_ITEMS

_MOST_ROWS = 5000
_AMOUNT = number(20, 2)
_MARK = re.compile("billinglineitem|billingstatement|monthtodatebill|sourcebillingperiod")
_ITEM = re.compile(r"([12]\d{3})(?:\.0+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{2,4}|[A-Za-z]{3,9}\.? \d\d?, \d{4}|\d\d?-[A-Za-z]{3}-\d{2,4}")
_OTHER_DATES = re.compile("due|creat|issue|invoice|statementdate|timestamp|settled|print|payment|rundate")


@dataclass
class Bill:
    name: str
    period: Period
    labels: list[tuple[str, str]]  # each cell of its heading, after the label before it as `normal` gives it
    lines: list[Line]  # one for each line item and source month
    notes: list[str] = field(default_factory=list)

    title = TITLE
    abbreviation = ABBREVIATION

    @property
    def month(self) -> date:
        return month_of(self.period.first)


def is_bill(sheet: Sheet) -> bool:
    """By its first rows, which `find_header` has read."""
    head = [re.split("[;\t|]", ";".join(cells)[:2000]) for _, cells in sheet.head]  # whatever the separator
    names = [normal(cell) for cells in head for cell in cells]
    lines = [(LINE_ITEMS.get(item, ""), cells) for cells in head if (item := _item(cells))]
    if any(map(_MARK.search, names)):
        is_titled = any("billingstatement" in name for name in names)
        return bool(lines) or (is_titled and any(name.startswith(("amount", "totalc")) for name in names))
    return any(ours and normal(cell).startswith(normal(ours)[:20]) for ours, cells in lines for cell in cells)


def read(sheet: Sheet) -> Bill:
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in sheet.first_rows(_MOST_ROWS + 1)]
    if len(rows) > _MOST_ROWS:
        raise Refused(
            f"{sheet.name} looks like a bill, but has more than {_MOST_ROWS:,} rows. Send one bill in a file."
        )
    labels = [pair for _, cells in rows if not _item(cells) and not _is_header(cells) for pair in _labelled(cells)]
    bill = Bill(sheet.name, _period(sheet.name, labels), labels, [])
    faults = Faults(sheet.name, [sheet.name])
    totals = _read_lines(bill, rows, numbers.survey((x for _, row in rows for x in row), sheet.separator), faults)
    faults.raise_if_any()
    for charges, kind in ((True, "charges"), (False, "credits")):
        added = sum((line.amount for line in bill.lines if is_charge(line.line_item) == charges), NO_DOLLARS)
        if (stated := totals.get(f"total{kind}", added)) != added:
            bill.notes.append(
                f"Its {kind} add up to {dollars(added)}, but its total says {dollars(stated)}. Lines may be missing."
            )
    if not (totals or sheet.ends_properly or any(END_OF_REPORT in cells for _, cells in rows)):
        bill.notes.append(f"It has no totals and no line '{END_OF_REPORT}', so it may be cut off.")
    return bill


def _item(cells: list[str]) -> int | None:
    found = _ITEM.fullmatch(next((cell.strip() for cell in cells if cell.strip()), "").strip('="'))
    return int(found[1]) if found else None


def _is_header(cells: list[str]) -> bool:
    return any(normal(cell).startswith("amount") for cell in cells) and not re.search(r"\d", "".join(cells))


def _read_lines(bill: Bill, rows: list[SheetRow], style: numbers.Style, faults: Faults) -> dict[str, Decimal]:
    """Returns the totals that the bill states."""
    found: dict[tuple[int, date | None], Line] = {}
    totals: dict[str, Decimal] = {}
    seen: dict[tuple[str, ...], int] = {}
    amount_at: int | None = None
    for line, cells in rows:
        filled = [at for at, cell in enumerate(cells) if cell]
        if _is_header(cells):
            amount_at = max(at for at in filled if normal(cells[at]).startswith("amount"))
        elif item := _item(cells):
            at = filled[-1] if amount_at is None or filled[-1] < amount_at else amount_at
            column = "Amount"
            try:
                if at == filled[0] or (amount_at is not None and len(cells) > at + 1 and at < amount_at):
                    raise BadValue("has no amount after it. Download the bill again.")
                if "".join(cells[at + 1 : at + 2])[:1].isdigit():
                    raise BadValue("is followed by more digits. Put quotes around an amount that holds a comma.")
                amount = Decimal(numbers.fitted(cells[at], style, _AMOUNT))
                between, column = cells[filled[0] + 1 : at], "Source Billing Period Start"
                name = max((x for x in between if not _is_month(x)), key=len, default="")
                source = _source(bill, between)
            except BadValue as error:
                faults.add(0, line, column, f"{quoted(cells[at] if column == 'Amount' else ','.join(cells))} {error}")
                continue
            if amount and (first := seen.setdefault(tuple(cells), line)) != line:
                bill.notes.append(f"Line {line} repeats line {first}, and both are counted.")
            so_far = found[item, source].amount if (item, source) in found else 0
            found[item, source] = Line(item, source, so_far + amount, name or LINE_ITEMS.get(item, ""))
        elif filled and "total" in normal(label := "".join(cells[: filled[-1]])):
            with suppress(BadValue):
                totals[normal(label)] = Decimal(numbers.fitted(cells[filled[-1]], style, _AMOUNT))
        elif len(filled) > 2 and filled[-1] == amount_at and re.search(r"\d", cells[filled[-1]]):
            cure = "is no billing line item, yet the row has an amount. Give its number, such as 2340."
            faults.add(0, line, "Billing Line Item", f"{quoted(cells[filled[0]])} {cure}")
    bill.lines = list(found.values())
    return totals


def _is_month(cell: str) -> bool:
    with suppress(BadValue):
        return bool(re.search(r"\d", cell) and len(cell) < 30 and times.month(cell))
    return False


def _source(bill: Bill, cells: list[str]) -> date | None:
    """None for the bill's own month."""
    month = next((times.month(cell) for cell in cells if _is_month(cell)), None)
    if not month and any(cell.upper() in ("A", "ADJ") or re.fullmatch(r"[\d/.-]{6,}", cell) for cell in cells):
        raise BadValue("is an adjustment whose source month cannot be read. Give its first day, such as 03/01/2012.")
    if month and month > bill.month:
        raise BadValue(f"adjusts a month after the bill's own, {bill.month:%Y-%m}. Check both dates.")
    return month if month != bill.month else None


def _labelled(cells: list[str]) -> list[tuple[str, str]]:
    pairs, label = [], ""
    for cell in filter(None, cells):
        before, colon, after = cell.partition(":")
        if colon and not before[-1:].isdigit():
            label, cell = normal(before), after.strip()
        pairs += [(label, cell)] * bool(cell)
        if cell and not colon and not re.search(r"\d", cell):
            label = normal(cell)
    return pairs


def _period(name: str, labels: list[tuple[str, str]]) -> Period:
    dated: list[tuple[str, date]] = []
    months = []
    for label, cell in (pair for pair in labels if not _OTHER_DATES.search(pair[0])):
        texts = _DATE.findall(cell) or [cell] * bool(re.search("start|end|from", label))
        for text in texts:
            with suppress(BadValue):
                dated.append((label, times.written(text, in_market_years=True).wall.date()))
        months += [times.month(cell)] if not texts and re.search("month|period", label) and _is_month(cell) else []
    named = [day for label, day in dated if re.search("period|start|end|from|through|^to$", label)]
    dates = sorted({*(named or (day for _, day in dated))})
    if len(named or dated) == 1 and not re.search("start|from", dated[0][0]) and dates[0].day > 1:
        dates.insert(0, month_of(dates[0]))
    elif len(named or dated) == 1 or (months and not dates):
        return whole_month((dates or months)[0])
    if not 0 < len(dates) <= 2 or month_of(dates[0]) != month_of(dates[-1]):
        said = f"the dates {', '.join(map(str, dates[:6]))}" if dates else "no dates"
        raise Refused(
            f"{name} is a bill, but its heading gives {said}, and one period within a month is needed. Send one bill "
            "in a file, with lines such as 'Billing Period Start Date,03/01/2012' and 'Billing Period End Date,03/31/2012'."
        )
    return Period(dates[0], dates[-1])
