"""A stored version, worked out again from the loads that it recorded."""

from functools import cached_property

import pyarrow as pa

from settlement.engine import applying, billing_months
from settlement.engine.day_inputs import DayInputs
from settlement.engine.fingerprint import fingerprint
from settlement.errors import Blocked
from settlement.reports import REPORTS
from settlement.store import versions
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs
from settlement.store.versions import Version


class Replay:
    def __init__(self, tx: Tx, version: Version) -> None:
        self.tx, self.version = tx, version
        self.report, self.day = REPORTS[version.report], version.trade_date
        self.layout = versions.layout(tx, version)
        self.other_rules = version.rules != fingerprint(self.report, self.day)
        self.loads = versions.loads_of(tx, version)
        self.inputs = DayInputs(StoredInputs(tx, self.loads), self.day)

    @cached_property
    def stored(self) -> pa.Table:
        return versions.rows(self.tx, [self.version])

    @cached_property
    def workings(self) -> pa.Table | None:
        """Every row with all of its inputs and their origins, also those that the report's filter leaves out."""
        try:
            return applying.workings(self.report, self.inputs)
        except Blocked:
            if self.other_rules:  # they may need inputs that the version did not
                return None
            raise

    @cached_property
    def agrees(self) -> bool:
        """Whether this release gets the stored rows from the recorded loads."""
        rows = applying.shown(self.report, self.day, self.workings)
        adjusts = self.version.kind == versions.ADJUSTED and self.report.by_billing_month
        if adjusts or (self.version.kind == versions.FINAL and billing_months.later_than(self.day, rows)):
            earlier = versions.by_id(self.tx, self.version.previous_id) if adjusts else None
            layout, before = (
                (versions.layout(self.tx, earlier), versions.rows(self.tx, [earlier]))
                if earlier
                else (self.layout, rows[:0])
            )
            rows = billing_months.carried(layout, rows, before, versions.closed_before(self.tx, self.version))
        names = applying.schema(self.layout).names
        return rows.select(names).equals(self.stored.select(names))
