"""Reconciles one of PJM's reports, whether or not we know its layout."""

from decimal import Decimal

from settlement.audit.compare import summaries
from settlement.audit.compare.reconcile import Reconciliation, reconcile
from settlement.audit.compare.summaries import SummaryComparison
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.pjm.summary_reader import SummaryFile
from settlement.money import NO_DOLLARS
from settlement.store.database import Tx

AnyReconciliation = Reconciliation | SummaryComparison


def reconcile_any(
    tx: Tx, file: MsrsFile | SummaryFile, threshold: Decimal = NO_DOLLARS, version: str = "latest"
) -> AnyReconciliation:
    if isinstance(file, SummaryFile):
        return summaries.compare(tx, file, threshold, version)
    return reconcile(tx, file, threshold, version)
