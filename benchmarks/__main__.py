"""python -m benchmarks [NAME ...]: prints a Markdown table. Each figure is a whole process, start-up included."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from multiprocessing import get_context
from pathlib import Path

from benchmarks import full_day
from benchmarks.portfolios import Portfolio
from settlement.market import clock
from settlement.market.calendar import months_through, whole_month
from tests.support.airflow import Up, wait_for
from tests.support.books import CASES, Books
from tests.support.postgres import Postgres

MONTH = date(2012, 1, 1)
ENERGY = Portfolio(date(2026, 1, 1), 31, positions=100)
MARKET = Portfolio(MONTH, 31, accounts=500, regulating=1400, committed=1400, on_event_days=10_000)
HERE = Path(__file__).parents[1]
LAST_RELEASE = "c84b533"
DATABASES = ("SQLite", "PostgreSQL")
REPEATS = 3  # the best counts, on both sides of a comparison: a shared machine only ever adds time


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    mebibytes: int


def measure(*words: object, checkout: Path | None = None) -> Cost:
    """Runs Python with those arguments, and returns its time and its peak resident memory."""
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, words)], stdout=log, stderr=log, cwd=checkout)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        log.seek(0)
        assert not status, log.read().decode()[-3000:]
    return Cost(seconds, usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10))


def rows_written(folder: Path, suffix: str) -> tuple[int, int]:
    """Counts and digests the rows of all CSV or XML files in any order, without what surrounds them."""
    total = count = 0
    for path in folder.rglob(f"*.{suffix}"):
        for line in path.read_bytes().splitlines():
            if line.startswith(b"<ROW>") or line.endswith(b",PRELIM-1"):
                total += zlib.crc32(line)
                count += 1
    return count, total


class Bench:
    def __init__(self, folder: Path, postgres: Postgres) -> None:
        self.folder, self.postgres = folder, postgres

    def inputs(self, portfolio: Portfolio) -> Path:
        """Made in another process, since a child's peak memory would start from ours."""
        path = self.folder / f"inputs{abs(hash(portfolio))}"
        if not path.exists():
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                pool.submit(portfolio.write, path).result()
        return path

    @contextmanager
    def home(self, database: str, portfolio: Portfolio) -> Iterator[Books]:
        with tempfile.TemporaryDirectory(dir=self.folder) as path:
            books = Books(Path(path), self.postgres.new_database() if database == "PostgreSQL" else None)
            self.deliver(books, portfolio)
            yield books
        if books.url:
            self.postgres.execute(f"DROP DATABASE {books.url.rpartition('/')[2]} WITH (FORCE)")

    def deliver(self, books: Books, portfolio: Portfolio) -> None:
        shutil.copytree(self.inputs(portfolio), books.inbox, dirs_exist_ok=True)
        os.sync()

    def run(self, books: Books, portfolio: Portfolio) -> Cost:
        period = portfolio.period
        return measure("-m", "settlement", "--home", books.path, "run", "--from", period.first, "--to", period.last)

    def fresh(self, database: str, portfolio: Portfolio) -> Cost:
        with self.home(database, portfolio) as books:
            return self.run(books, portfolio)

    def beside_the_script(self, reports: str, portfolio: Portfolio) -> list[str]:
        costs: dict[str, list[Cost]] = {name: [] for name in ("script", *DATABASES)}
        out = self.folder / "script"
        for repeat in range(REPEATS):
            costs["script"].append(measure("-m", "benchmarks.duckdb_script", reports, self.inputs(portfolio), out))
            for database in DATABASES:
                with self.home(database, portfolio) as books:
                    costs[database].append(self.run(books, portfolio))
                    for suffix in () if repeat else ("csv", "xml"):
                        assert rows_written(books.out, suffix) == rows_written(out, suffix), "the rows differ"
            shutil.rmtree(out)
        script, *ours = map(min, costs.values())
        return [
            f"script {script.seconds:.1f} s",
            *(f"{x.seconds:.1f} s, {x.mebibytes} MiB: {x.seconds / script.seconds:.1f} times its time" for x in ours),
        ]

    def alone(self, portfolio: Portfolio) -> list[str]:
        costs = [self.fresh(database, portfolio) for database in DATABASES]
        return ["", *(f"{cost.seconds:.1f} s, {cost.mebibytes} MiB" for cost in costs)]

    def regulation(self) -> list[str]:
        return self.beside_the_script("RegCr", Portfolio(MONTH, 31, regulating=400))

    def reserves(self) -> list[str]:
        return self.alone(Portfolio(MONTH, 31, committed=100))

    def tier1(self) -> list[str]:
        return self.alone(Portfolio(date(2019, 1, 1), 31, responding=100))

    def energy(self) -> list[str]:
        return self.beside_the_script("DAEnergy,BalEnergy", ENERGY)

    def positions(self) -> list[str]:
        larger = replace(ENERGY, positions=10 * ENERGY.positions)
        return [f"from a month of {ENERGY.positions} positions", *self.growth(ENERGY, larger)]

    def ftrs(self) -> list[str]:
        fewer = Portfolio(ENERGY.first, 31, ftrs=500)
        return ["from 500 FTRs", *self.growth(fewer, replace(fewer, ftrs=5000))]

    def ranges(self) -> list[str]:
        portfolio, results = Portfolio(ENERGY.first, 1826, ftrs=5000, zones=20, priced=False), []
        for database in DATABASES:
            with self.home(database, portfolio) as books:
                cost = measure("-m", "settlement", "--home", books.path, "ingest", books.inbox)
                ((size,),) = books.sql("SELECT SUM(LENGTH(parquet)) FROM load_parts")
            results.append(f"{cost.seconds:.1f} s, {size >> 10:,} KiB stored")
        return ["", *results]

    def market(self) -> list[str]:
        results = []
        for database in DATABASES:
            with self.home(database, MARKET) as books:
                run = self.run(books, MARKET)
                close = measure("-m", "settlement", "--home", books.path, "finalize", f"{MONTH:%Y-%m}")
            results.append(
                f"run {run.seconds:.0f} s, {run.mebibytes} MiB; finalize {close.seconds:.0f} s, {close.mebibytes} MiB"
            )
        return ["", *results]

    def prices(self) -> list[str]:
        portfolio = Portfolio(MONTH, 1, priced_nodes=13_000)
        size = (self.inputs(portfolio) / "rt_fivemin_hrl_lmps.csv").stat().st_size >> 20
        costs = [self.fresh(database, portfolio) for database in DATABASES]
        return [f"{size} MiB", *(f"{cost.seconds:.0f} s, {cost.mebibytes} MiB" for cost in costs)]

    def growth(self, base: Portfolio, larger: Portfolio) -> Iterator[str]:
        for database in DATABASES:
            before, large, after = (self.fresh(database, x) for x in (base, larger, base))  # the machine's speed drifts
            ratio = 2 * large.seconds / (before.seconds + after.seconds)
            yield f"{large.seconds:.0f} s: {ratio:.1f} times the time, {large.mebibytes} MiB"

    def scaled(self, **larger: int) -> list[str]:
        base = Portfolio(MONTH, 31, regulating=100)
        return ["from a month of 100 regulating units", *self.growth(base, replace(base, **larger))]  # type: ignore[arg-type]

    def units(self) -> list[str]:
        return self.scaled(regulating=1000)

    def days(self) -> list[str]:
        return self.scaled(days=310)

    def memory(self) -> list[str]:
        portfolios = [Portfolio(MONTH, days, regulating=100) for days in (31, 310, 930)]
        peaks = [", ".join(str(self.fresh(database, x).mebibytes) for x in portfolios) for database in DATABASES]
        return ["100 regulating units", *(f"{peak} MiB" for peak in peaks)]

    def history(self) -> list[str]:
        year, results = Portfolio(date(2011, 1, 1), 365, regulating=50, committed=10), []
        for database in DATABASES:
            with self.home(database, year) as full:
                self.run(full, year)
                on_full, on_empty = [], []
                for number in range(REPEATS):
                    day = replace(year, first=MONTH + clock.DAY * number, days=1)
                    self.deliver(full, day)
                    on_full.append(self.run(full, day).seconds)
                    with self.home(database, day) as empty:
                        empty.sql("SELECT 1")  # creating the tables is not counted
                        on_empty.append(self.run(empty, day).seconds)
            results.append(f"{min(on_full):.2f} s: {min(on_full) / min(on_empty):.2f} times the empty store's")
        return ["50 units", *results]

    def backfill(self) -> list[str]:
        year, results = Portfolio(date(2011, 1, 1), 365, regulating=50, committed=10), []
        for database in DATABASES:
            command = self.fresh(database, year).seconds
            with self.home(database, replace(year, days=0)) as books, Up(books) as up:
                for scheduled in wait_for(lambda up=up: up.api.runs("settlement_daily"), "the scheduled run"):
                    up.api.outcome(scheduled)
                self.deliver(books, year)
                started = time.perf_counter()
                dates = {"first_date": str(year.period.first), "last_date": str(year.period.last)}
                assert up.api.outcome(up.api.trigger("settlement_backfill", **dates)) == "success"
                seconds = time.perf_counter() - started
            results.append(f"{seconds:.0f} s, against {command:.0f} s for `run`")
        return ["50 units", *results]

    @cached_property
    def release(self) -> Path:
        folder = self.folder / "release"
        subprocess.run(["git", "archive", "-o", f"{folder}.tar", LAST_RELEASE], cwd=HERE, check=True)
        shutil.unpack_archive(f"{folder}.tar", folder, filter="data")
        return folder

    def overview(self, market: Portfolio = MARKET, months: int = 12) -> list[str]:
        """The last release makes the store, with all months closed but the last. This one then upgrades it."""
        results = []
        for database in DATABASES:
            with self.home(database, Portfolio(MONTH, 0, accounts=0)) as books:
                command = ("-m", "settlement", "--home", books.path)
                *earlier, last = months_through(MONTH, months)
                for month in (*earlier, last):
                    period = whole_month(month)
                    self.deliver(books, replace(market, first=month, days=len(period.days()), one_hour=True))
                    measure(*command, "run", "--from", period.first, "--to", period.last, checkout=self.release)
                    if month != last:
                        measure(*command, "finalize", f"{month:%Y-%m}", checkout=self.release)
                    shutil.rmtree(books.out)  # a million files that no page reads
                then = self.first_load(self.release, books)
                books.sql("SELECT 1")  # the upgrade is not counted
                now = self.first_load(HERE, books)
            results.append(f"{now:.2f} s, against {then:.2f} s: {now / then:.2f} times the time")
        return [f"against {LAST_RELEASE}", *results]

    def first_load(self, checkout: Path, books: Books) -> float:
        command = [sys.executable, str(Path(__file__).with_name("first_load.py")), str(books.path)]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        return min(float(subprocess.check_output(command, env=environment)) for _ in range(REPEATS))

    def daily(self) -> list[str]:
        results = []
        for database in DATABASES:
            with self.airflow(self.release, database) as up:
                day, _ = up.books.deliver_case(CASES / "worked-example")
                then = daily_run(up, day)
            now = self.full_daily_run(database)
            results.append(f"{now:.0f} s, against {then:.0f} s: {now / then:.1f} times the time")
        return [f"against a day of five reports in {LAST_RELEASE}", *results]

    def full_daily_run(self, database: str) -> float:
        with self.airflow(HERE, database) as up:
            full_day.deliver(up.books)
            seconds = daily_run(up, full_day.DAY)
            assert up.books.sql("SELECT COUNT(DISTINCT report) FROM versions") == [(full_day.REPORTS,)]
        return seconds

    def freed(self) -> list[str]:
        results = []
        for database in DATABASES:
            full = self.full_daily_run(database)
            with self.airflow(HERE, database) as up:
                full_day.deliver(up.books, with_meter=False)
                up.books.run(full_day.DAY, status=1)
                up.books.deliver("meter.csv", full_day.METER.read_bytes())
                started = time.perf_counter()
                run = up.api.trigger("settlement_daily", trade_date=full_day.DAY, reports=["BalEnergy"])
                wait_for(lambda up=up: up.books.files("*BalEnergy*.xml"), "the freed report's files")
                published = time.perf_counter() - started
                assert up.api.outcome(run) == "success"
                ended = time.perf_counter() - started
            results.append(
                f"{published:.0f} s, against {full:.0f} s: {published / full:.2f} of it. The run ends at {ended:.0f} s"
            )
        return ["against a day of all eleven", *results]

    @contextmanager
    def airflow(self, checkout: Path, database: str) -> Iterator[Up]:
        """Runs that checkout's `settlement up` on an empty home, and waits until its scheduled run is over."""

        def start(*words: object) -> subprocess.Popen[str]:
            command = [sys.executable, "-m", "settlement", "--home", str(books.path), *map(str, words)]
            environment = os.environ | {"PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'plugins'}"}
            return subprocess.Popen(
                command, cwd=checkout, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
            )

        with self.home(database, Portfolio(MONTH, 0, accounts=0)) as books, Up(books, start) as up:
            for scheduled in wait_for(lambda: up.api.runs("settlement_daily"), "the scheduled run"):
                up.api.outcome(scheduled)
            yield up


def daily_run(up: Up, day: str) -> float:
    """Returns the seconds from the trigger of the daily DAG to its end."""
    started = time.perf_counter()
    assert up.api.outcome(up.api.trigger("settlement_daily", trade_date=day)) == "success"
    seconds = time.perf_counter() - started
    up.books.file("ALDER*Reg*.csv")
    return seconds


WORK: dict[str, tuple[str, Callable[[Bench], list[str]]]] = {
    "regulation": ("A month of 400 regulating units", Bench.regulation),
    "reserves": ("A month of 100 units' operating reserves", Bench.reserves),
    "tier1": ("A month of five-minute Tier 1 for 100 registrations", Bench.tier1),
    "energy": ("A month of day-ahead and five-minute balancing energy for 100 positions", Bench.energy),
    "positions": ("Ten times the positions", Bench.positions),
    "ftrs": ("A month of 5,000 FTRs over 500 nodes", Bench.ftrs),
    "ranges": ("Loading five years of 5,000 FTRs and of 20 zones", Bench.ranges),
    "market": ("A month of 1,400 units, 10,000 registrations and 500 accounts", Bench.market),
    "prices": ("A day of five-minute LMPs for 13,000 nodes", Bench.prices),
    "units": ("Ten times the units", Bench.units),
    "days": ("Ten times the days", Bench.days),
    "memory": ("Memory for 31, 310 and 930 days", Bench.memory),
    "history": ("A new day on a store that holds a year", Bench.history),
    "overview": ("The overview's first load, on a year of the whole market", Bench.overview),
    "backfill": ("A year through `settlement_backfill`", Bench.backfill),
    "daily": ("A day of all eleven of today's reports through `settlement_daily`", Bench.daily),
    "freed": ("From the trigger of `settlement_daily` to one freed report's files", Bench.freed),
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(WORK):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(WORK)}.")
    for name in [name for name in os.environ if name.startswith(("SETTLEMENT_", "AIRFLOW"))]:
        del os.environ[name]
    print(f"| Work | | {' | '.join(DATABASES)} |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="settlement-bench-") as folder, Postgres(durable=True) as postgres:
        bench = Bench(Path(folder), postgres)
        for name in names or WORK:
            title, work = WORK[name]
            print(f"| {' | '.join([title, *work(bench)])} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
