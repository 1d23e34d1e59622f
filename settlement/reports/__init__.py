"""The registry of reports. Importing it does not import pandas, so DAG files and `--help` can use it."""

from settlement.errors import WrongCall
from settlement.reports import emergency_allocation, load_response, operating_reserve, regulation, tier1
from settlement.reports.declaration import Posting, Report

REPORTS = {
    report.abbreviation: report
    for report in (
        load_response.REPORT,
        tier1.REPORT,
        emergency_allocation.REPORT,
        operating_reserve.REPORT,
        regulation.REPORT,
    )
}


def report_named(abbreviation: str) -> Report:
    for report in REPORTS.values():
        if report.abbreviation.lower() == abbreviation.lower():
            return report
    raise WrongCall(f"There is no report {abbreviation!r}. The reports are: {', '.join(REPORTS)}.")


def posting_of(line_item: int) -> tuple[Report, Posting]:
    postings = {posting.line_item: (report, posting) for report in REPORTS.values() for posting in report.postings}
    if line_item not in postings:
        raise WrongCall(f"There is no line item {line_item}. They are: {', '.join(map(str, sorted(postings)))}.")
    return postings[line_item]
