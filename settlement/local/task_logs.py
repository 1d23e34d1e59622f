"""`airflow dags test` prints what its tasks say, and keeps no log for them. This files it where the UI looks."""

import json
import re
from pathlib import Path

_RECORD = re.compile(r"^(?=\d{4}-\d\d-\d\dT)", re.MULTILINE)
_STARTS = re.compile(r"\[DAG TEST\] running task <TaskInstance: (\w+)\.(\S+) (\S+)(?: (map_index=\d+))?")
_SAID = re.compile(r"(?P<timestamp>\S+) \[(?P<level>\w+) *\] (?P<event>.*?) +\[airflow\.task\.settlement\]", re.DOTALL)


def file_by_task(output: Path, logs: Path) -> None:
    said: dict[Path, list[str]] = {}
    lines: list[str] = []
    for record in _RECORD.split(output.read_text(errors="replace")):
        if task := _STARTS.search(record):
            folder = logs / f"dag_id={task[1]}" / f"run_id={task[3]}" / f"task_id={task[2]}" / (task[4] or "")
            lines = said.setdefault(folder, [])
        elif message := _SAID.match(record):
            lines.append(f"{json.dumps(message.groupdict())}\n")
    for folder, lines in said.items():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "attempt=1.log").write_text("".join(lines))
