"""Starts Airflow's services, and stops all of them again."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import httpx
import psutil

from settlement.deadline import TimedCall
from settlement.errors import SettlementError
from settlement.home import DEMO_MARK, Home
from settlement.local import demo_data
from settlement.local.airflow_home import USER, LocalAirflow

# The log servers would listen on all interfaces, and on one machine the logs are at hand anyway.
_NO_LOGS = ("--skip-serve-logs",)
_OPTIONS = {"api-server": (), "dag-processor": (), "scheduler": _NO_LOGS, "triggerer": _NO_LOGS}
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_HEALTH_SECONDS = 5
_START_SECONDS = 300

Processes = dict[str, subprocess.Popen[bytes]]


def serve(home: Home, port: int, say: Callable[[str], None]) -> None:
    """Returns after Ctrl-C or SIGTERM."""
    _check_free(port)
    airflow = LocalAirflow(home, port)
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        say("Starting Airflow. This takes about half a minute.")
        home.inbox.mkdir(parents=True, exist_ok=True)
        if (home.path / DEMO_MARK).exists():
            demo_data.deliver_recent_days(home.inbox)
        password = airflow.password()
        airflow.prepare()
        with _running(airflow) as processes:
            say(f"\nAirflow is ready at {airflow.url}\n  User:     {USER}\n  Password: {password}")
            say(f"  Inbox:    {home.inbox}\n  Logs:     {airflow.folder}\n\nPress Ctrl-C to stop.")
            while True:
                _check_alive(airflow, processes)
                time.sleep(1)
    with suppress(OSError):  # the terminal may be gone
        say("Airflow has stopped.")


def _check_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError as error:
            raise SettlementError(
                f"Port {port} cannot be used: {error.strerror}. Choose another with --port."
            ) from None


@contextmanager
def _running(airflow: LocalAirflow) -> Iterator[Processes]:
    processes: Processes = {}

    def start(name: str) -> None:
        with airflow.log(name).open("ab") as log:
            processes[name] = subprocess.Popen(
                airflow.command(name, *_OPTIONS[name]),
                env=airflow.environment,
                cwd=airflow.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    try:
        start("api-server")
        start("dag-processor")
        # A task that starts before the API server answers would fail.
        _wait_until_healthy(airflow, processes, "metadatabase")
        start("scheduler")
        start("triggerer")  # no task here defers, but Airflow's home page shows a missing one as a fault
        _wait_until_healthy(airflow, processes, "scheduler", "dag_processor", "triggerer")
        yield processes
    finally:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        stop(list(processes.values()))


def _check_alive(airflow: LocalAirflow, processes: Processes) -> None:
    for name, process in processes.items():
        if process.poll() is not None:
            raise SettlementError(f"Airflow's {name} has stopped. Its output is in {airflow.log(name)}")


def _wait_until_healthy(airflow: LocalAirflow, processes: Processes, *parts: str) -> None:
    ask = partial(httpx.get, f"{airflow.url}/api/v2/monitor/health", timeout=_HEALTH_SECONDS, trust_env=False)
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline:
        _check_alive(airflow, processes)
        with suppress(httpx.HTTPError, TimeoutError, ValueError, KeyError):
            health = TimedCall(ask, _HEALTH_SECONDS).result().json()
            if all(health[part]["status"] == "healthy" for part in parts):
                return
        time.sleep(0.5)
    raise SettlementError(f"Airflow did not start in {_START_SECONDS} seconds. Its logs are in {airflow.folder}")


def stop(leaders: list[subprocess.Popen[bytes]]) -> None:
    """Ends processes that each lead a session, and all that they started, even in a session of its own."""
    family: list[psutil.Process] = []
    for leader in leaders:
        with suppress(psutil.Error):
            family += [psutil.Process(leader.pid), *psutil.Process(leader.pid).children(recursive=True)]
    for process in family:
        with suppress(psutil.Error):
            process.terminate()
    for process in psutil.wait_procs(family, timeout=8)[1]:
        with suppress(psutil.Error):
            process.kill()
    for leader in leaders:
        with suppress(OSError):
            os.killpg(leader.pid, signal.SIGKILL)
        leader.wait()
