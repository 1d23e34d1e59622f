"""Tells what each sheet of a file from PJM is, and hands it to its reader."""

import re
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from settlement.engine.feeds import DELETE
from settlement.errors import Refused
from settlement.inputs.faults import quoted
from settlement.inputs.formats import containers
from settlement.inputs.formats.delimited import Delimited
from settlement.inputs.formats.sheets import Sheet
from settlement.inputs.pjm import (
    bill_reader,
    bill_sheet,
    msrs_heading,
    msrs_layouts,
    msrs_reader,
    summary_columns,
    summary_reader,
)
from settlement.inputs.pjm.bill_reader import Bill
from settlement.inputs.pjm.bill_sheet import BillSheet
from settlement.inputs.pjm.msrs_layouts import LayoutFit
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.pjm.msrs_xml import XmlSheet
from settlement.inputs.pjm.summary_reader import SummaryFile
from settlement.inputs.recognition import headers, headings, hints
from settlement.reports import REPORTS

PjmFile = MsrsFile | SummaryFile | Bill
_IN_AN_ARCHIVE = ", file "  # in the name of a member
_OUR_NOTES = ", sheet Notes"  # of a statement or report that we wrote as a workbook


@dataclass(frozen=True)
class _OtherSheet:
    """A sheet that is no report, and no bill by itself."""

    name: str
    refusal: Refused  # if the file has nothing else
    is_a_feed: bool


def is_report(path: Path, name: str) -> bool:
    """Tells whether any sheet is a report or a bill.

    A report has most of some feed's columns, and would overwrite the user's own rows.
    """
    with closing(containers.sheets(path, name)) as sheets:
        return any(map(is_report_sheet, sheets))


def is_report_sheet(sheet: Sheet) -> bool:
    """Tells whether a sheet is one of PJM's reports or a bill. XML is taken for one, unless it only came along."""
    if isinstance(sheet, Delimited) and _is_xml(sheet):
        return not _is_stray_xml(sheet)
    sheet.find_header(msrs_layouts.vocabulary())
    return bool(sheet.header and (_is_summary(sheet) or msrs_layouts.identify(sheet) or bill_sheet.is_bill(sheet)))


def read_reports(path: Path, name: str) -> list[MsrsFile]:
    """Reads a file for `check`, which needs one of our layouts."""
    reports = []
    for file in read_files(path, name):
        if isinstance(file, Bill):
            raise Refused(
                f"{file.name} is a bill, which has no inputs to check. Compare it with `settlement reconcile`."
            )
        if isinstance(file, SummaryFile):
            raise Refused(
                f"{file.name} is titled {quoted(file.title)}, and is none of the reports whose formulas we know: "
                f"{', '.join(REPORTS)}. Compare its amounts with `settlement reconcile`."
            )
        reports.append(file)
    return reports


def read_files(path: Path, name: str) -> list[PjmFile]:
    """Returns one, unless the file is a workbook or an archive of several. A sheet of notes is passed over."""
    found: list[PjmFile] = []
    of_bills: list[BillSheet] = []
    others: list[_OtherSheet] = []
    has_a_bill = False
    for sheet in containers.sheets(path, name):
        if isinstance(sheet, Delimited) and _is_xml(sheet):
            is_stray = _is_stray_xml(sheet)
            sheet = XmlSheet(sheet.name, sheet.path)
            if is_stray:
                others.append(_OtherSheet(sheet.name, _unknown(sheet), is_a_feed=False))
                continue
        sheet.find_header(msrs_layouts.vocabulary())
        fit = msrs_layouts.identify(sheet) if sheet.header else None
        if fit:
            found.append(msrs_reader.read(sheet, fit))
        elif _is_summary(sheet):
            found.append(summary_reader.read(sheet))
        elif bill_sheet.is_bill(sheet) and not sheet.name.endswith(_OUR_NOTES):
            of_bills.append(bill_sheet.read(sheet))
            has_a_bill = True
        elif isinstance(sheet, XmlSheet):
            found.append(msrs_reader.read(sheet, _without_rows(sheet)))
        elif sheet.header:
            may_go_with_a_bill = sheet.name != name and bill_sheet.may_go_with_a_bill(sheet)
            other = _OtherSheet(sheet.name, _unknown(sheet), _is_a_feed(sheet))
            if may_go_with_a_bill and not other.is_a_feed and not sheet.name.endswith(_OUR_NOTES):
                of_bills.append(bill_sheet.read(sheet))
            others.append(other)
    has_a_title = any(part.dates.days and not part.lines for part in of_bills)
    if has_a_bill or (has_a_title and any(part.lines for part in of_bills)):
        found += bill_reader.bills_of(of_bills)
        others = [other for other in others if not any(other.name == part.name for part in of_bills)]
    if not found:
        raise others[0].refusal if others else Refused(f"{name} is empty. Download it again.")
    _pass_over(others, found[0])
    return found


def _is_xml(sheet: Delimited) -> bool:
    start = sheet.start().lower()
    return bool(re.match(r"<[?!a-z_]", start)) and not re.search(r"<(html|head|body|h1)[\s>]", start)


def _is_stray_xml(text: Delimited) -> bool:
    """Tells whether an archive's XML member is neither a report nor a bill, as a manifest is."""
    if _IN_AN_ARCHIVE not in text.name:
        return False
    sheet = XmlSheet(text.name, text.path)
    try:
        sheet.find_header(msrs_layouts.vocabulary())
    except Refused:
        return not re.search("customer_|billing_|<rowset", text.start(), re.IGNORECASE)  # or it is a damaged report
    is_titled = any(report.title in msrs_heading.titles_of(sheet) for report in REPORTS.values())
    return not (sheet.header or is_titled or bill_sheet.is_bill(sheet))


def _is_summary(sheet: Sheet) -> bool:
    if bill_sheet.is_titled(sheet):
        return summary_columns.is_plainly_numbered(sheet)
    return summary_reader.is_summary(sheet)


def _without_rows(sheet: XmlSheet) -> LayoutFit:
    """Finds by its title the layout of an XML report that has no rows."""
    titles = [] if sheet.header else msrs_heading.titles_of(sheet)
    for report, layout in msrs_layouts.layouts():
        if report.title in titles:
            return LayoutFit(report, layout, dict.fromkeys(layout.columns, 0))
    raise _unknown(sheet)


def _pass_over(others: list[_OtherSheet], first: PjmFile) -> None:
    for other in others:
        if other.is_a_feed:
            raise Refused(f"{other.name} is an input, but {first.name} is a report. Send them as separate files.")
        if not other.name.endswith(_OUR_NOTES):
            first.notes.append(f"{other.name} is no report, and is passed over.")


def _is_a_feed(sheet: Sheet) -> bool:
    """Tells whether it has all of a feed's columns, even if it would be refused as that feed."""
    with suppress(Refused):
        sheet.find_header(headings.Headings().known)
        feed, header = headers.likeliest(sheet, headers.Manner())
        return not header.lacks(feed, keys_only=header.has(DELETE))
    return False


def _unknown(sheet: Sheet) -> Refused:
    titles = msrs_heading.titles_of(sheet)
    titled = f" It is titled {quoted(titles[0])}." if titles else ""
    known = f"none of the reports that can be read: {', '.join(REPORTS)}.{titled}"
    if isinstance(sheet, XmlSheet):
        return Refused(
            f"{sheet.name} is XML, but {known} Download any other report as CSV, which has its column numbers. Send "
            "an input as CSV, XLSX or JSON. If this is an error message, the download failed."
        )
    kind = hints.other_kind(headings.Headings().read(sheet))
    if kind:
        return Refused(f"{sheet.name} {kind}")
    return Refused(f"{sheet.name} is no bill, and {known} Any other report needs its line of column numbers.")
