"""A stored version, worked out again from the loads that it recorded."""

from functools import cached_property

import pyarrow as pa

from settlement.reports import REPORTS, engine
from settlement.reports.day_inputs import DayInputs
from settlement.store import tables, versions
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs
from settlement.store.versions import Version


class Replay:
    def __init__(self, tx: Tx, version: Version) -> None:
        self.tx, self.version = tx, version
        self.report, self.day = REPORTS[version.report], version.trade_date
        self.layout = self.report.layout(self.day)
        self.loads = versions.loads_of(tx, version)
        self.inputs = DayInputs(StoredInputs(tx, self.loads), self.day)

    @cached_property
    def stored(self) -> pa.Table:
        return versions.rows(self.tx, [self.version])

    @cached_property
    def workings(self) -> pa.Table | None:
        """Every row with all of its inputs and their origins, also those that the report's filter leaves out."""
        return engine.workings(self.report, self.inputs)

    @cached_property
    def agrees(self) -> bool:
        """Whether this release gets the stored rows from the recorded loads."""
        rows = engine.shown(self.report, self.day, self.workings)
        if self.version.kind == versions.ADJUSTED and self.report.by_billing_month:
            before = versions.rows(self.tx, versions.find(self.tx, tables.versions.c.id == self.version.previous_id))
            rows = engine.carry_billing_months(self.report, self.day, rows, before, self.version.billing_month)
        return rows.equals(self.stored.select(rows.column_names))
