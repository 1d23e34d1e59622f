"""Takes the README's pictures from the demo: `make pictures`. Name a demo's home to use it instead of a new one."""

import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page, sync_playwright

from settlement.home import DEMO_MARK, Home
from settlement.local.airflow_home import USER, LocalAirflow
from settlement.local.demo_story import Story
from settlement.local.demo_today import BATTERY
from settlement.market import clock

IMAGES = Path(__file__).with_name("images")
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


def take(page: Page, airflow: LocalAirflow) -> None:
    story = Story(airflow.home, clock.today())
    row = f"account=KESTRL&item=2340&id={BATTERY}&ending=12:00"
    page.goto(airflow.url)
    page.fill("input[name=username]", USER)
    page.fill("input[name=password]", airflow.password())
    page.click("button[type=submit]")
    page.get_by_role("link", name="Settlement", exact=True).click()
    frame = page.wait_for_selector("iframe").content_frame()  # type: ignore[union-attr]
    assert frame
    frame.wait_for_selector("main")
    for name, path, height in (
        ("overview", "overview", 1006),
        ("calendar", "", 809),
        ("explanation", f"explain?when={story.left_off_the_bill}&{row}", 708),
    ):
        page.set_viewport_size({"width": 1260, "height": height})
        reply = frame.goto(f"{airflow.url}/settlement/{path}")
        if not (reply and reply.ok):
            sys.exit(f"The page /settlement/{path} could not be shown.")
        page.mouse.move(0, 0)
        page.screenshot(path=IMAGES / f"{name}.png")
        print(f"Wrote {IMAGES / name}.png")


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or sys.exit("Install Chromium first.")
    with TemporaryDirectory() as scratch:
        home = Path(sys.argv[1] if sys.argv[1:] else scratch)
        if not sys.argv[1:]:
            subprocess.run(command(home, "demo"), check=True)
        if not (home / DEMO_MARK).exists():
            sys.exit(f"{home} is not a demo. Only made-up data may be pictured.")
        with serving(home) as airflow, sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=chromium, args=_QUIET).new_page()
            page.set_default_timeout(120_000)
            take(page, airflow)


if __name__ == "__main__":
    main()
