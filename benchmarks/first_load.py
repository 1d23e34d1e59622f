"""python first_load.py HOME: prints the seconds that the overview takes in a process that has served no page yet.

It uses whichever release PYTHONPATH names, and only what every release has.
"""

import sys
import time

from fastapi.testclient import TestClient

from settlement.home import Home
from settlement.web.app import create_app


def main(home: str) -> None:
    client = TestClient(create_app(Home.at(home)))
    started = time.perf_counter()
    reply = client.get("/overview")
    seconds = time.perf_counter() - started
    assert reply.status_code == 200 and "Earning most" in reply.text, reply.text[-2000:]
    print(seconds)


if __name__ == "__main__":
    main(sys.argv[1])
