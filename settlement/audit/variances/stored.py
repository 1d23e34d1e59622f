"""Writes PJM's amounts as JSON for the database, and reads them back."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from datetime import date
from decimal import Decimal
from typing import Any

from settlement.audit.variances.pjm_amounts import (
    BillAmounts,
    BillLine,
    PjmAmounts,
    ReportAmounts,
    ReportDay,
    ReportRow,
)
from settlement.market.calendar import Period
from settlement.store import reconciliations
from settlement.store.database import Tx

Json = dict[str, Any]
_NOT_YET_COMPARED = "An earlier release compared it. The next run compares it again."


def in_force(tx: Tx) -> list[PjmAmounts]:
    """Returns the amounts of all files that are not withdrawn, in the order that they came."""
    return [amounts for file, records in reconciliations.amounts(tx).items() for amounts in read(file, records)]


def written(amounts: PjmAmounts) -> Json:
    record = asdict(amounts)
    for line in record.get("lines", []):
        line["days"] = {str(day): amount for day, amount in line["days"].items()}
    return json.loads(json.dumps(record, default=str))


def read(file: int, records: Iterable[Json]) -> list[PjmAmounts]:
    found: list[PjmAmounts] = []
    for record in records:
        if "customer_id" not in record:
            found += _of_earlier_release(file, record)
        elif "lines" in record:
            found.append(_bill(record))
        else:
            found.append(_report(record))
    return found


def _period(record: Json) -> Period:
    return Period(date.fromisoformat(record["first"]), date.fromisoformat(record["last"]))


def _bill(record: Json) -> BillAmounts:
    lines = [
        BillLine(
            line_item=line["line_item"],
            month=date.fromisoformat(line["month"]),
            amount=Decimal(line["amount"]),
            checked=line["checked"],
            remarks=line["remarks"],
            days={date.fromisoformat(day): Decimal(amount) for day, amount in line["days"].items()},
        )
        for line in record["lines"]
    ]
    period = _period(record["period"])
    return BillAmounts(record["file"], record["name"], record["customer_id"], period, lines, record["problem"])


def _report(record: Json) -> ReportAmounts:
    days = [
        ReportDay(
            line_item=day["line_item"],
            day=date.fromisoformat(day["day"]),
            amount=Decimal(day["amount"]),
            ours=Decimal(day["ours"]),
            row_differences=Decimal(day["row_differences"]),
            largest_row_difference=Decimal(day["largest_row_difference"]),
            cause=day["cause"],
            rows=[_row(row) for row in day["rows"]],
        )
        for day in record["days"]
    ]
    return ReportAmounts(
        file=record["file"],
        name=record["name"],
        customer_id=record["customer_id"],
        report=record["report"],
        days=days,
        columns=tuple(record["columns"]),
        billing_months=_period(record["billing_months"]) if record["billing_months"] else None,
        checked=record["checked"],
        problem=record["problem"],
    )


def _row(record: Json) -> ReportRow:
    pjm = None if record["pjm"] is None else Decimal(record["pjm"])
    return ReportRow(record["key"], date.fromisoformat(record["billing_month"]), pjm, Decimal(record["ours"]))


def _of_earlier_release(file: int, record: Json) -> list[PjmAmounts]:
    """Reads the lists of strings that earlier releases stored. They stand in until the file is compared again."""
    if "report" not in record:
        lines = [
            BillLine(int(item), date.fromisoformat(month), Decimal(pjm), remarks=remarks)
            for item, month, pjm, _ours, remarks in record["lines"]
        ]
        return [BillAmounts(file, "", record["account"], _period(record), lines, _NOT_YET_COMPARED)]
    stated = {(int(account), int(item), day): pjm for account, item, day, pjm, *_ in record["amounts"]}
    found: list[PjmAmounts] = []
    for account in record["accounts"]:
        days = [
            ReportDay(item, date.fromisoformat(day), Decimal(stated.get((account, item, day), "0.00")))
            for item in record["items"]
            for day in record["dates"]
        ]
        found.append(ReportAmounts(file, "", account, record["report"], days, problem=_NOT_YET_COMPARED))
    return found
