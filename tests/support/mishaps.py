"""Small deliveries on top of the worked example."""

from click.testing import CliRunner

from settlement.cli import settlement
from tests.support.books import DAY, REGULATION, RMCP, RT_LMPS

# ALDER's 2340 becomes 0.6 x (1,000 + 2.5) x 20.07 = 12,072.11, from 168.11.
BIGGER = f"{REGULATION}{DAY}T19:00:00,9001,1000,2.5,8.00,150.00\n"


def regulation_day(books, *days, priced=True):
    """Each day pays ALDER 0.6 x 10 x 100 = 600.00 on 2340."""
    files = {"regulation": (REGULATION, "9001,10,0,8,0"), "lmps": (RT_LMPS, "7001,50")}
    for name, (header, row) in (files | ({"rmcp": (RMCP, "100")} if priced else {})).items():
        books.deliver(f"{name}_{days[0]}.csv", header + "".join(f"{day}T19:00:00,{row}\n" for day in days))
    return books


def beside(books, name, text):
    """A file outside the inbox, newer than the one before."""
    target = books.path / "beside" / name
    target.parent.mkdir(parents=True, exist_ok=True)
    return books.deliver(".moving", text).rename(target)


def warnings(done):
    return "\n".join(line for line in done.stderr.splitlines() if line.lower().startswith("warning"))


def attempt(books, *words):
    """A command whose exit status does not matter."""
    return CliRunner().invoke(settlement, ["--home", str(books.path), *map(str, words)], catch_exceptions=False)
