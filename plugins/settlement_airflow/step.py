"""The frame around each task's work: the store, the log, and which failures are retried."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowFailException

from settlement.errors import SettlementError, Unavailable
from settlement.home import Home
from settlement_airflow.alerts import leave_causes

if TYPE_CHECKING:
    from settlement.store.database import Store
    from settlement.workflow.journal import Journal

log = logging.getLogger("airflow.task.settlement")


@contextmanager
def step() -> Iterator[tuple[Store, Journal]]:
    """Bad data fails the task at once, and anything else is retried. The cause is the first thing logged."""
    from settlement.store.database import Store
    from settlement.workflow.journal import Journal

    infos: list[str] = []
    warnings: list[str] = []
    journal = Journal(infos.append, warnings.append, lambda _: None)
    try:
        with Store(Home.at()) as store:
            store.check_user_reports()
            yield store, journal
    except SettlementError as error:
        journal.failures.insert(0, str(error))
        journal.culprits.add(error.culprits)
        if isinstance(error, Unavailable):
            raise
    except OSError as error:
        journal.failures.insert(0, str(error))
        raise
    finally:
        for level, messages in ((logging.ERROR, journal.failures), (logging.WARNING, warnings), (logging.INFO, infos)):
            for message in messages:
                log.log(level, "%s", message)
        if journal.failures:
            with suppress(Exception):  # the alert can do without them, and the task's own failure must stand
                leave_causes(get_current_context()["ti"], journal.failures, journal.culprits)
    if journal.failures:
        raise AirflowFailException(journal.failures[0].splitlines()[0]) from None


def take_in_fixed_files(store: Store, journal: Journal) -> None:
    """So that clearing one task is enough after a file is fixed. A refusal fails only the `ingest` task."""
    from settlement.workflow.loading.ingest import ingest_inbox

    receipts = ingest_inbox(store)
    journal.receipts(receipt for receipt in receipts if not receipt.refusal)
    for receipt in receipts:
        if receipt.refusal:
            journal.warn(str(receipt))
