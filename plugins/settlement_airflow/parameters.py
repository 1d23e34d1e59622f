"""The parameters of a DAG run. No task reads `context["params"]` itself."""

from collections.abc import Mapping
from typing import Any


def parameter(context: Mapping[str, Any], name: str) -> Any:
    """Returns the value that the run was triggered with, or else the DAG's default.

    With Airflow's `dag_run_conf_overrides_params = False`, `params` holds only the defaults, whatever the operator
    typed. A dry run of one month would then be a real close of another.
    """
    given = context["dag_run"].conf or {}
    if name in given:
        return given[name]
    return context["params"].get(name)
