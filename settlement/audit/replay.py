"""A stored version, worked out again from the loads that it recorded."""

from functools import cached_property

import pyarrow as pa

from settlement.engine import applying, billing_months
from settlement.engine.fingerprint import fingerprint
from settlement.reports import REPORTS
from settlement.store import versions
from settlement.store.database import Tx
from settlement.store.versions import Version
from settlement.workflow.settling.computing import Computed, ComputedDay, compute


class Replay:
    def __init__(self, tx: Tx, version: Version) -> None:
        self.tx, self.version = tx, version
        self.report, self.day = REPORTS[version.report], version.trade_date
        self.layout = versions.layout(tx, version)
        self.other_rules = version.rules != fingerprint(self.report, self.day)
        self.loads = versions.loads_of(tx, version)

    @cached_property
    def stored(self) -> pa.Table:
        return versions.rows(self.tx, [self.version])

    @cached_property
    def computed(self) -> Computed:
        return compute(self.tx, self.report, self.day, among=self.loads)

    @property
    def workings(self) -> pa.Table | None:
        """Gives every row with all of its inputs and their origins, also those that the report's filter leaves out."""
        if isinstance(self.computed, ComputedDay):
            return self.computed.workings
        if self.other_rules:  # they may need inputs that the version did not
            return None
        raise self.computed.cause

    @cached_property
    def agrees(self) -> bool:
        """Tells whether this release gets the stored rows from the recorded loads."""
        rows = self._with_billing_months(applying.shown(self.report, self.day, self.workings))
        names = applying.schema(self.layout).names
        return rows.select(names).equals(self.stored.select(names))

    def _with_billing_months(self, rows: pa.Table) -> pa.Table:
        """Gives the rows the Billing Months that they got when the version was made."""
        adjusts = self.version.kind == versions.ADJUSTED and self.report.by_billing_month
        bills_later = self.version.kind == versions.FINAL and billing_months.later_than(self.day, rows)
        if not adjusts and not bills_later:
            return rows
        closed = versions.closed_before(self.tx, self.version)
        earlier = versions.by_id(self.tx, self.version.previous_id) if adjusts else None
        if not earlier:
            return billing_months.carried(self.layout, rows, rows[:0], closed)
        return billing_months.carried(
            versions.layout(self.tx, earlier), rows, versions.rows(self.tx, [earlier]), closed
        )
