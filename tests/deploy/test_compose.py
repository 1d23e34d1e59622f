"""docker-compose.yaml: its form, and its services as real processes on this machine. Docker itself is not used."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import fields
from datetime import date
from pathlib import Path

import httpx
import psutil
import pytest
import yaml
from lxml import html

from settlement.home import Settings
from settlement.local import demo_data
from settlement.local.airflow_home import dags_folder
from settlement.local.services import stop
from settlement.market.calendar import Period
from tests.support.airflow import Api, wait_for
from tests.support.books import RMCP, Books, undated
from tests.support.needs import need
from tests.support.nginx import nginx
from tests.support.postgres import Postgres, free_port, programs

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yaml"
BIN = Path(sys.executable).parent


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    path = tmp_path_factory.mktemp("secrets") / ".env"

    def made():
        subprocess.run([sys.executable, ROOT / "deploy" / "make_secrets.py", path], check=True)
        return dict(line.split("=", 1) for line in path.read_text().splitlines())

    first = made()
    assert first == made() and path.stat().st_mode & 0o077 == 0
    return first


def filled(text, variables):
    """Fills in variables as Compose does. A default may hold one more."""

    def fill(found):
        if found[0] == "$$":
            return "$"
        name, kind, default = found.groups()
        return variables[name] if kind == "?" or name in variables else filled(default, variables)

    return re.sub(r"\$\$|\$\{(\w+):([-?])((?:\$\{[^}]*\}|[^}])*)\}", fill, text)


def services(variables, *replacements):
    """With variables filled in, and then pairs of old and new text replaced."""
    text = filled(COMPOSE.read_text(), variables)
    for old, new in replacements:
        text = text.replace(old, str(new))
    return yaml.safe_load(text)["services"]


def test_the_file_fits_the_compose_schema():
    subprocess.run([BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE], check=True)


def test_no_root_no_open_port_and_no_default_secret(secrets):
    assert set(re.findall(r"\$\{(\w+):\?", COMPOSE.read_text())) == set(secrets)
    for name, service in services(secrets).items():
        assert service["user"] not in ("root", "0") and ("healthcheck" in service or name == "init")
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for variable, value in service["environment"].items():
            if re.search("PASSWORD$|SECRET|_KEY$|_CONN$|BACKEND$|(BROKER|DATABASE)_URL", variable) and value:
                assert any(secret in value for secret in secrets.values()), variable


def test_every_setting_but_the_database_comes_from_the_env_file(secrets):
    given = {f"SETTLEMENT_{x.name.upper()}": "given" for x in fields(Settings) if x.name != "database_url"}
    assert services(secrets | given)["worker"]["environment"].items() >= given.items()


def test_the_address_is_on_loopback_until_another_is_given(secrets):
    environment = services(secrets | {"PORT": "8090"})["worker"]["environment"]
    assert environment["AIRFLOW__API__BASE_URL"] == "http://127.0.0.1:8090"


class Cluster:
    def __init__(self, folder, secrets, postgres):
        self.folder, self.processes, self.port, self.redis_port = folder, {}, free_port(), free_port()
        self.proxy_port = free_port()
        self.base_url = f"https://127.0.0.1:{self.proxy_port}"
        self.services = services(
            secrets | {"PORT": str(self.port), "BASE_URL": self.base_url},
            ("postgres:5432", f"127.0.0.1:{postgres.port}"),
            ("redis:6379", f"127.0.0.1:{self.redis_port}"),
            ("api-server:8080", f"127.0.0.1:{self.port}"),
            ("127.0.0.1:8080/", f"127.0.0.1:{self.port}/"),
            ("/var/lib/settlement", folder / "home"),
            ("/opt/airflow", folder / "airflow"),
        )
        shutil.copytree(dags_folder(), folder / "airflow" / "dags")  # as the Dockerfile does

    def environment(self, service):
        here = {
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "no_proxy": "127.0.0.1",
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(self.port),
            "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "True",  # no scheduled run beside the backfill
            "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "20",
            "SETTLEMENT_RETRY_SECONDS": "1",
        }
        return os.environ | {name: value or "" for name, value in self.services[service]["environment"].items()} | here

    def start(self, service, *more, name=None):
        with (self.folder / f"{name or service}.log").open("w") as log:
            command, environment = [*self.services[service]["command"], *map(str, more)], self.environment(service)
            started = subprocess.Popen(
                command, env=environment, cwd=self.folder, stdout=log, stderr=log, start_new_session=True
            )
        self.processes[name or service] = started
        return started

    def healthy(self, service):
        kind, *command = self.services[service]["healthcheck"]["test"]
        done = subprocess.run(command, shell=kind == "CMD-SHELL", env=self.environment(service), capture_output=True)
        return done.returncode == 0


def deliver(books):
    demo_data.deliver_reference(books.inbox)
    for day in Period(date(2012, 2, 26), date(2012, 3, 3)).days():
        demo_data.deliver_day(books.inbox, day)
    return books


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, secrets):
    """All services, healthy, with a week's inputs taken in. Its public address is that of a proxy."""
    need(programs() and shutil.which("redis-server"), "PostgreSQL's or Redis's server")
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        postgres = stack.enter_context(Postgres())
        cluster = Cluster(folder, secrets, postgres)
        stack.callback(lambda: stop(list(cluster.processes.values())))
        psql = [
            programs() / "psql",
            "-v",
            "ON_ERROR_STOP=1",
            "-f",
            ROOT / "deploy" / "databases.sql",
            postgres.url("postgres"),
        ]
        subprocess.run(psql, env=cluster.environment("postgres"), check=True)
        cluster.start("redis", "--bind", "127.0.0.1", "--port", cluster.redis_port)
        assert cluster.start("init").wait(300) == 0
        for service in ("api-server", "scheduler", "dag-processor", "triggerer"):
            cluster.start(service)
        cluster.workers = [
            cluster.start("worker", "--pid", folder / "a.pid", name="a"),
            cluster.start("worker", "--pid", folder / "b.pid", "--celery-hostname", "second", name="b"),
        ]
        cluster.books = books = deliver(
            Books(folder / "home", cluster.environment("worker")["SETTLEMENT_DATABASE_URL"])
        )
        books("ingest", books.inbox)
        shutil.rmtree(books.inbox)
        for service in ("api-server", "scheduler", "dag-processor", "triggerer", "worker"):
            wait_for(lambda service=service: cluster.healthy(service), f"{service} to be healthy")
        cluster.api = Api(f"http://127.0.0.1:{cluster.port}", secrets["ADMIN_PASSWORD"])
        yield cluster


@pytest.mark.xdist_group("cluster")
def test_two_celery_workers_give_one_machines_files_though_one_is_killed(tmp_path, cluster):
    api, books, workers = cluster.api, cluster.books, cluster.workers
    assert httpx.get(f"{api.url}/settlement/", trust_env=False).status_code == 401

    # February's task stands still at its 28th, in mid-month, for as long as that day is held here.
    # So does March's, or its close would queue for the whole store, and February's first days behind that.
    with books.store() as store, store.write(date(2012, 2, 28), "RegCr"), store.write(date(2012, 3, 2), "RegCr"):
        run = api.trigger("settlement_backfill", first_date="2012-02-01", last_date="2012-03-31", finalize=True)
        api.call("PATCH", "dags/settlement_backfill", {"is_paused": False})
        wait_for(lambda: books.files("*20120226*RegCr*.xml"), "February's first files")
        busy = {parent.pid for parent in psutil.Process(api.tasks(run)["settle_month", 0]["pid"]).parents()}
        (victim,) = (psutil.Process(worker.pid) for worker in workers if worker.pid in busy)
        for process in [victim, *victim.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert api.outcome(run) == "success" and api.tasks(run)["settle_month", 0]["try_number"] > 1

    alone = deliver(Books(tmp_path / "alone"))
    alone.run("2012-02-01", "2012-03-31")
    for month in ("2012-02", "2012-03"):
        alone("finalize", month)
    files, expected = ({name: undated(data) for name, data in home.files().items()} for home in (books, alone))
    assert files == expected and any("Bill_FINAL" in name for name in files)


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("host", ["$http_host", "$host", "$proxy_host"], ids=["whole", "without port", "replaced"])
def test_the_pages_behind_nginx_with_tls(tmp_path, cluster, host):
    with nginx(tmp_path, cluster.proxy_port, cluster.port, host) as browser:
        assert browser.get("/settlement/overview").status_code == 401
        assert "; Secure" in browser.get("/api/v2/auth/logout").headers["set-cookie"]  # so the proxy's headers count
        browser.cookies["_token"] = cluster.api.token

        page = html.fromstring(browser.get("/settlement/inputs").text, base_url=cluster.base_url)
        page.make_links_absolute()
        for address in page.xpath("//link[@rel='stylesheet']/@href | //nav//a/@href"):
            assert address.startswith(cluster.base_url) and browser.get(address).status_code == 200

        files = {"file": ("by_proxy.csv", RMCP)}
        for origin in ("https://127.0.0.1:1", "https://other.example"):
            assert browser.post("/settlement/inputs", files=files, headers={"Origin": origin}).status_code == 403
        assert not (cluster.books.inbox / "by_proxy.csv").exists()

        files = {"file": ("by_proxy.csv", RMCP + "soon,1\n" * 200_000)}  # more than nginx takes by default
        browser.headers["Origin"] = cluster.base_url
        assert "by_proxy.csv, line 2" in browser.post("/settlement/inputs", files=files).text
        reply = browser.post("/settlement/inputs/set-aside", data={"name": "by_proxy.csv"}, follow_redirects=True)
        assert "Set aside by_proxy.csv" in reply.text and str(reply.url).startswith(cluster.base_url)
