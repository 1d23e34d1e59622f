"""The parameter `reports`, of the daily and backfill DAGs."""

from collections.abc import Mapping
from typing import Any

from airflow.sdk import Param

from settlement.engine.declaration import Report
from settlement.reports import REPORTS, report_named
from settlement_airflow.parameters import parameter


def reports_param() -> Param:
    names = list(REPORTS)
    return Param(
        names, type="array", examples=names, items={"type": "string", "enum": names}, minItems=1, title="Reports"
    )


def chosen_reports(context: Mapping[str, Any]) -> list[Report]:
    """Returns the reports that the run is for: all, if its DAG file is from before this parameter."""
    return [report_named(name) for name in parameter(context, "reports") or REPORTS]
