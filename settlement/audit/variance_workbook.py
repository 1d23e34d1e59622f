"""A variance's dispute workbook: what is at issue, what was done about it, and the evidence."""

from dataclasses import replace

from settlement.audit import dispute, variances
from settlement.audit.compare import bills
from settlement.audit.compare.reconcile import reconcile
from settlement.inputs.pjm.bill_reader import Bill
from settlement.inputs.pjm.msrs_reader import read_files
from settlement.market.calendar import month_of
from settlement.outputs.xlsx import Sheet
from settlement.store import loads
from settlement.store.database import Store
from settlement.store.variances import get


def workbook(store: Store, number: int) -> bytes:
    with store.read() as tx:
        variance, reports, compared = get(tx, number), [], []
        (customer, item, month), (row,) = variance.key, variances.rows(tx, [variance])
        for load in (loads.get(tx, x) for x in variance.loads):
            for file in read_files(store.home.archive / load.archived_as, load.name):
                if isinstance(file, Bill):
                    bill = bills.compare(tx, file)
                    lines = [x for x in bill.lines if (bill.account.id, x.line_item, x.month) == variance.key]
                    compared += [replace(bill, lines=lines, partial=True)] * bool(lines)
                elif any(x.line_item == item for x in file.report.postings):
                    found = reconcile(tx, file)
                    found.differences = [
                        x
                        for x in found.differences
                        if (x.change.customer_id, x.line_item, month_of(x.change.day)) == (customer, item, month)
                    ]
                    found.totals = {key: x for key, x in found.totals.items() if key == (row[2], item)}
                    reports.append(found)
        first = {
            "Variance": Sheet(
                [("Variance", "Theirs less ours, in dollars"), *zip(variances.COLUMNS, row, strict=True)], 1, (14, 90)
            ),
            "History": Sheet([variances.HISTORY, *variances.history_rows(tx, number)], 1, (20, 14, 10, 13, 90, 20)),
        }
        return dispute.workbook(tx, reports, compared, first)
