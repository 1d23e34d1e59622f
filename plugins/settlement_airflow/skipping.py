"""Spares a daily run the tasks that have nothing to do: each costs over a second before it does any work."""

from collections.abc import Iterable, Mapping
from typing import Any

from airflow.sdk.exceptions import DownstreamTasksSkipped


def skip_groups(context: Mapping[str, Any], group_ids: Iterable[str]) -> None:
    """Ends this task as a success, and skips the tasks after it in these groups. Returns only if there are none.

    Airflow's branching operators would skip such a task again whenever it is cleared. This way, it runs.
    """
    prefixes = tuple(f"{group_id}." for group_id in group_ids)
    later = context["task"].get_flat_relative_ids(upstream=False)
    skipped = sorted(task_id for task_id in later if task_id.startswith(prefixes))
    if skipped:
        raise DownstreamTasksSkipped(tasks=skipped)
