"""A private Airflow installation under a home."""

import json
import os
import secrets
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from settlement.errors import SettlementError
from settlement.home import Home

USER = "admin"


def dags_folder() -> Path:
    """In the installed package, or at the top of a checkout."""
    spec = find_spec("settlement_airflow")
    assert spec and spec.origin
    package = Path(spec.origin).parent
    return package / "dags" if (package / "dags").is_dir() else package.parents[1] / "dags"


class LocalAirflow:
    def __init__(self, home: Home, port: int = 8080) -> None:
        self.home = home
        self.folder = home.path / "airflow"
        self.url = f"http://127.0.0.1:{port}"
        self.passwords = self.folder / "passwords.json"
        preferred = {
            "AIRFLOW__CORE__PARALLELISM": "4",
            "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
            "AIRFLOW__API__INSTANCE_NAME": "PJM settlement",
        }
        # These win over the environment, which may describe another Airflow.
        fixed = {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
            "SETTLEMENT_HOME": str(home.path),
            "AIRFLOW_HOME": str(self.folder),
            "AIRFLOW_CONFIG": str(self.folder / "airflow.cfg"),
            "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{self.folder / 'airflow.db'}".replace("%", "%%"),
            "AIRFLOW__CORE__EXECUTOR": "LocalExecutor",
            "AIRFLOW__CORE__DAGS_FOLDER": str(dags_folder()),
            "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
            "AIRFLOW__CORE__AUTH_MANAGER": "airflow.api_fastapi.auth.managers.simple.simple_auth_manager.SimpleAuthManager",
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": f"{USER}:admin",
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS": "False",
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(self.passwords),
            "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{self.url}/execution/",
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(port),
            "AIRFLOW__API__BASE_URL": self.url,
            "no_proxy": ",".join(filter(None, ["127.0.0.1", os.environ.get("no_proxy") or os.environ.get("NO_PROXY")])),
        }
        self.environment = preferred | dict(os.environ) | fixed

    def command(self, *words: str) -> list[str]:
        return [sys.executable, "-m", "airflow", *words]

    def log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def call(self, *words: str, log: str) -> None:
        """Runs an `airflow` command to its end, with its output in a log file."""
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self.log(log).open("ab") as file:
            done = subprocess.run(
                self.command(*words), env=self.environment, cwd=self.folder, stdout=file, stderr=file, check=False
            )
        if done.returncode:
            raise SettlementError(f"`airflow {' '.join(words)}` failed. Its output is in {self.log(log)}")

    def prepare(self) -> None:
        self.call("db", "migrate", log="setup")

    def password(self) -> str:
        if not self.passwords.exists():
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.passwords.touch(0o600)
            self.passwords.write_text(json.dumps({USER: secrets.token_hex(10)}))
        return json.loads(self.passwords.read_text())[USER]
