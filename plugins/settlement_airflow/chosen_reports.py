"""The parameter `reports`, of the daily and backfill DAGs."""

from collections.abc import Mapping
from typing import Any

from airflow.sdk import Param

from settlement.engine.declaration import Report
from settlement.reports import REPORTS, UNUSABLE_FILES, report_named
from settlement_airflow.parameters import parameter
from settlement_airflow.policy import register_user_reports


def reports_param() -> Param:
    register_user_reports()
    names = list(REPORTS)
    return Param(
        names, type="array", examples=names, items={"type": "string", "enum": names}, minItems=1, title="Reports"
    )


def chosen_reports(context: Mapping[str, Any]) -> list[Report]:
    """Returns the reports that the run is for: all, if its DAG file is from before this parameter."""
    names = parameter(context, "reports") or list(REPORTS)
    unusable = {name for file in UNUSABLE_FILES for name in file.reports} - REPORTS.keys()  # `summary` fails for them
    usable = [name for name in names if name not in unusable]
    return [report_named(name) for name in usable or names]
