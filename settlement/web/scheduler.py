"""What the pages ask of Airflow. The plugin answers, as the user of each request."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from settlement.market.calendar import Period

DAILY_DAG = "settlement_daily"
BACKFILL_DAG = "settlement_backfill"
MONTH_END_DAG = "settlement_month_end"


@dataclass(frozen=True)
class TriggeredRun:
    path: str  # among Airflow's pages
    paused: bool


@dataclass(frozen=True)
class UnfinishedRun:
    dag_id: str
    run_id: str
    path: str  # among Airflow's pages
    period: Period
    queued: bool = False
    waits_for_approval: bool = False


class Scheduler(Protocol):
    def user(self) -> str:
        """Returns the user's name."""

    def may_start_a_close(self) -> bool: ...

    def may_approve(self) -> bool: ...

    def trigger(self, dag_id: str, about: str, parameters: Mapping[str, object]) -> TriggeredRun:
        """Starts a run. `about` goes into its ID."""

    def unfinished_runs(self, dag_id: str) -> list[UnfinishedRun]:
        """Returns the queued and running ones, or none if the user may not see them."""

    def succeeded(self, path: str) -> bool | None:
        """Says how the run at this path has ended. None if it has not, or is not known."""

    def answer(self, run_id: str, *, approve: bool) -> None:
        """Answers the request of a close that waits for approval."""
