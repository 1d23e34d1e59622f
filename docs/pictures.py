"""Takes the pictures of the README and of the first month: `make pictures`.

Name a demo's home to use it instead of a new one.
"""

import os
import shlex
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from unittest.mock import patch

import uvicorn
from click.testing import CliRunner
from playwright.sync_api import Frame, Page, sync_playwright
from starlette.types import Receive, Scope, Send

from settlement.cli import settlement
from settlement.home import DEMO_MARK, Home
from settlement.local.airflow_home import USER, LocalAirflow
from settlement.local.demo_story import Story
from settlement.local.demo_today import BATTERY
from settlement.market import clock
from settlement.web.app import create_app

IMAGES = Path(__file__).with_name("images")
BIRCH_FILES = Path(__file__).parents[1] / "examples" / "first-month" / "make_files.py"
BIRCH_NOW = datetime(2026, 7, 9, 15)  # June's bill has just come
BIRCH_USER = "birch"
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def command(home: Path, *words: str) -> list[str]:
    return [sys.executable, "-m", "settlement", "--home", str(home), *words]


@contextmanager
def serving(home: Path) -> Iterator[LocalAirflow]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen(command(home, "up", "--port", str(port)), stdout=subprocess.PIPE, text=True) as up:
        try:
            if not any("Ctrl-C" in line for line in up.stdout or ()):
                sys.exit("Airflow did not start.")
            yield LocalAirflow(Home.at(home), port)
        finally:
            up.terminate()
            up.communicate()


@contextmanager
def serving_alone(home: Path) -> Iterator[str]:
    """Serves the pages without Airflow, whose scheduler would go by the real date. Yields their address."""
    pages = create_app(Home.at(home))

    async def as_operator(scope: Scope, receive: Receive, send: Send) -> None:
        await pages({**scope, "settlement_actor": BIRCH_USER}, receive, send)

    server = uvicorn.Server(uvicorn.Config(as_operator, lifespan="off", log_level="warning"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


def take(frame: Frame, name: str, address: str, down_to: str = "main") -> None:
    """Pictures a page from its top to the first element that `down_to` selects, so that nothing is cut in half."""
    page = frame.page
    page.set_viewport_size({"width": 1260, "height": 2400})
    reply = frame.goto(address)
    if not (reply and reply.ok):
        sys.exit(f"The page {address} could not be shown.")
    box = frame.locator(down_to).first.bounding_box()
    assert box
    page.set_viewport_size({"width": 1260, "height": round(box["y"] + box["height"]) + 12})
    page.mouse.move(0, 0)
    page.screenshot(path=IMAGES / f"{name}.png")
    print(f"Wrote {IMAGES / name}.png")


def picture_the_demo(page: Page, airflow: LocalAirflow) -> None:
    story = Story(airflow.home, clock.today())
    page.route("**/settlement/runs", lambda route: route.abort())  # a passing notice of the morning's run
    page.goto(airflow.url)
    page.fill("input[name=username]", USER)
    page.fill("input[name=password]", airflow.password())
    page.click("button[type=submit]")
    page.get_by_role("link", name="Settlement", exact=True).click()
    frame = page.wait_for_selector("iframe").content_frame()  # type: ignore[union-attr]
    assert frame
    frame.wait_for_selector("main")

    pages = f"{airflow.url}/settlement"
    row = f"account=KESTRL&item=2340&id={BATTERY}&ending=12:00"
    take(frame, "overview", f"{pages}/overview", down_to="figure")
    take(frame, "calendar", f"{pages}/", down_to=".legend")
    take(frame, "explanation", f"{pages}/explain?when={story.left_off_the_bill}&{row}")


def picture_the_first_month(page: Page, home: Path) -> None:
    """Follows docs/first-month.md, and pictures each page at its step."""

    def run(words: str, exit_code: int = 0) -> None:
        done = CliRunner().invoke(settlement, ["--home", str(home), *shlex.split(words)], catch_exceptions=False)
        if done.exit_code != exit_code:
            sys.exit(f"settlement {words}\n{done.output}")

    subprocess.run([sys.executable, BIRCH_FILES, home], check=True)
    frame = page.main_frame
    with chdir(home), patch.object(clock, "now", lambda: BIRCH_NOW), patch.dict(os.environ, LOGNAME=BIRCH_USER):
        run("ingest inputs")
        run("run --from 2026-06-01 --to 2026-06-30")
        with serving_alone(home) as pages:
            take(frame, "first-month-overview", f"{pages}/overview", down_to="figure")

            run("reconcile msrs/bill.csv", exit_code=1)
            frame.goto(f"{pages}/bills")
            take(frame, "first-month-bill", f"{pages}{frame.locator('a.state').get_attribute('href')}")

            run("reconcile msrs/congestion.csv", exit_code=1)
            run("variances 1 --set disputed --reference 'Case 20417' --note 'Billed at a price that PJM corrected'")
            take(frame, "first-month-variance", f"{pages}/variances?number=1")


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or sys.exit("Install Chromium first.")
    with TemporaryDirectory() as scratch, sync_playwright() as playwright:
        demo = Path(sys.argv[1]) if sys.argv[1:] else Path(scratch, "demo")
        if not sys.argv[1:]:
            subprocess.run(command(demo, "demo"), check=True)
        if not (demo / DEMO_MARK).exists():
            sys.exit(f"{demo} is not a demo. Only made-up data may be pictured.")
        page = playwright.chromium.launch(executable_path=chromium, args=_QUIET).new_page()
        page.set_default_timeout(120_000)
        picture_the_first_month(page, Path(scratch, "first-month"))
        with serving(demo) as airflow:
            picture_the_demo(page, airflow)


if __name__ == "__main__":
    main()
