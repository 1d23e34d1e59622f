"""Real Airflow: one run at a time in a process of its own, or live through its REST API."""

import json
import signal
import sqlite3
import subprocess
import time
from contextlib import closing
from urllib.parse import quote

import httpx
import psutil

from settlement.errors import SettlementError
from settlement.home import Home
from settlement.local.airflow_home import USER, LocalAirflow
from tests.support.postgres import free_port


def wait_for(condition, what, seconds=400):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return found


class Standby:
    """An Airflow database with no services. `airflow dags test` runs a DAG in it, against any home."""

    def __init__(self, folder):
        self.airflow = LocalAirflow(Home.at(folder))
        self.airflow.prepare()

    def call(self, books, *command, **environment):
        environment = self.airflow.environment | {"SETTLEMENT_HOME": str(books.path), **environment}
        return subprocess.run(command, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def test(self, books, dag_id, *words, **environment):
        """Returns the output, and the tasks in trouble with their states and numbers of tries. Keeps all `states`."""
        done = self.call(books, *self.airflow.command("dags", "test", dag_id, *words), **environment)
        with closing(sqlite3.connect(self.airflow.folder / "airflow.db")) as database:
            newest = "SELECT run_id FROM dag_run ORDER BY run_after DESC LIMIT 1"
            query = f"SELECT task_id, state, try_number FROM task_instance WHERE run_id = ({newest})"
            tasks = database.execute(query).fetchall()
            noted = "SELECT content FROM dag_run LEFT JOIN dag_run_note ON id = dag_run_id ORDER BY run_after DESC"
            (self.note,) = database.execute(noted).fetchone()
        self.states = {name: state for name, state, _ in tasks}
        troubled = {name: (state, tries) for name, state, tries in tasks if state not in ("success", "skipped")}
        assert bool(done.returncode) == bool(troubled), done.stdout[-5000:]
        return done.stdout, troubled


class Api:
    def __init__(self, url, password):
        self.url, self.password = url, password
        self.http = httpx.Client(base_url=url, trust_env=False, timeout=120)
        self.token = self.http.post("/auth/token", json={"username": USER, "password": password}).json()["access_token"]
        self.http.headers["Authorization"] = f"Bearer {self.token}"

    def call(self, method, path, body=None):
        reply = self.http.request(method, f"/api/v2/{path}", json=body)
        assert reply.is_success, reply.text
        return reply.json()

    def runs(self, dag_id):
        reply = self.http.get(f"/api/v2/dags/{dag_id}/dagRuns")
        return reply.json()["dag_runs"] if reply.is_success else []

    def trigger(self, dag_id, **conf):
        wait_for(lambda: self.http.get(f"/api/v2/dags/{dag_id}").is_success, f"{dag_id} to be parsed")
        return self.call("POST", f"dags/{dag_id}/dagRuns", {"logical_date": None, "conf": conf})

    def path(self, run):
        return f"dags/{run['dag_id']}/dagRuns/{quote(run['dag_run_id'], safe='')}"

    def outcome(self, run):
        def ended():
            state = self.call("GET", self.path(run))["state"]
            return state if state in ("success", "failed") else None

        return wait_for(ended, f"{run['dag_run_id']} to end")

    def tasks(self, run):
        found = self.call("GET", f"{self.path(run)}/taskInstances?limit=100")["task_instances"]
        return {(x["task_id"], x["map_index"]) if x["map_index"] >= 0 else x["task_id"]: x for x in found}

    def failed(self, run):
        return {name for name, task in self.tasks(run).items() if task["state"] == "failed"}

    def question(self, run):
        """What the run's `approve` asks, once it waits."""

        def state():
            found = self.tasks(run).get("approve", {}).get("state")
            return found in ("awaiting_input", "success", "skipped", "failed", "upstream_failed") and found

        assert wait_for(state, "`approve` to wait") == "awaiting_input"
        return self.call("GET", f"{self.path(run)}/taskInstances/approve/-1/hitlDetails")

    def mark(self, run, task, state):
        self.call("PATCH", f"{self.path(run)}/taskInstances/{task}", {"new_state": state})

    def clear(self, run, *tasks, downstream=True):
        body = {"dag_run_id": run["dag_run_id"], "task_ids": tasks, "include_downstream": downstream}
        self.call("POST", f"dags/{run['dag_id']}/clearTaskInstances", body | {"dry_run": False, "only_failed": False})


class Up:
    """`settlement up`, as a user starts and stops it."""

    def __init__(self, books, start=None):
        self.books, self.port = books, free_port()
        self.process = (start or books.start)("up", "--port", self.port)
        self.said = ""

    def __enter__(self):
        try:
            while "Ctrl-C" not in self.said:
                line = self.process.stdout.readline()
                assert line, self.said
                self.said += line
            self.api = Api(f"http://127.0.0.1:{self.port}", self.said.split("Password: ")[1].split()[0])
        except BaseException:
            self.process.terminate()
            raise
        return self

    def airflow(self, *words):
        """On SQLite, a command fails at once if the scheduler writes between its read and its write. Airflow undoes it."""
        local = LocalAirflow(Home.at(self.books.path), self.port)
        for left in reversed(range(8)):
            local.log("test").unlink(missing_ok=True)
            try:
                local.call(*words, log="test")
                return
            except SettlementError:
                if not left or "database is locked" not in local.log("test").read_text():
                    raise

    def messages(self, run, task, attempt=1):
        """The task's log, from below Airflow's folded start-up messages."""
        folder = self.books.path / "airflow" / "logs" / f"dag_id={run['dag_id']}" / f"run_id={run['dag_run_id']}"
        lines = (folder / f"task_id={task}" / f"attempt={attempt}.log").read_text().splitlines()
        events = [json.loads(line)["event"] for line in lines]
        return events[events.index("::endgroup::") + 1 :]

    def wait_until_parked(self, run, times=1):
        """Airflow loses an answer that comes before its scheduler has seen the asking process end, and asks again."""
        log, parked = self.books.path / "airflow" / "scheduler.log", f"task_id=approve, run_id={run['dag_run_id']},"
        finished = f"Finished: dag_id={run['dag_id']}, {parked}"
        wait_for(lambda: log.read_text().count(finished) >= times, "`approve` to be parked")

    def answer(self, run, option, times_asked=1):
        self.wait_until_parked(run, times_asked)
        self.api.call(
            "PATCH", f"{self.api.path(run)}/taskInstances/approve/-1/hitlDetails", {"chosen_options": [option]}
        )

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def __exit__(self, *_):
        family = self.family()
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(60) == 0
        assert [x for x in family if x.is_running() and x.status() != psutil.STATUS_ZOMBIE] == []
