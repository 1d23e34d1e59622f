"""The dollars that `ingest --dry-run` and `run` print."""

import re

from tests.support.books import DAY, EXAMPLE, REGULATION
from tests.support.mishaps import BIGGER, beside, regulation_day

METER = f"datetime_beginning_utc,registration_id,metered_kwh\n{DAY}T21:00:00,5001,13000\n"


def moved(done):
    found = re.findall(r"^(\w+) +(\d{4}) .*?(\d{4}-\d\d)? +(\S+)$", done.stdout, re.MULTILINE)
    return {" ".join(filter(None, line[:3])): line[3] for line in found}


def dry(books, text, *more):
    return books("ingest", "--dry-run", *more, beside(books, "x.csv", text))


def test_a_dry_run_stores_nothing_and_the_run_moves_what_it_said(books):
    books.deliver_example().run()
    before = books.sql("SELECT * FROM days"), books("loads").stdout, books.files()
    assert moved(dry(books, BIGGER)) == {"ALDER 2340": "11,904.00"}  # 12,072.11 - 168.11
    assert (books.sql("SELECT * FROM days"), books("loads").stdout, books.files()) == before
    books.deliver("x.csv", BIGGER)
    assert moved(books.run()) == {"ALDER 2340": "11,904.00"}
    assert moved(books.run()) == {}


def test_what_was_already_due_is_not_counted(lite):
    lite.deliver_example().run()
    lite("ingest", beside(lite, "bigger.csv", BIGGER))
    assert moved(dry(lite, METER, "--patch")) == {"CEDAR 2245": "240.00"}  # 2 MWh x 120
    assert moved(dry(lite, BIGGER.replace("1000", "1100"))) == {"ALDER 2340": "1,204.20"}  # 0.6 x 100 x 20.07


def test_all_else_that_the_next_run_moves_is_told_beside_the_table(lite):
    regulation_day(lite.deliver_example(), "2012-03-20").run(DAY, "2012-03-20")
    lite("ingest", beside(lite, "price.csv", "datetime_beginning_utc,rmcp\n2012-03-20T19:00:00,150\n"))
    done = dry(lite, BIGGER)
    assert moved(done) == {"ALDER 2340": "11,904.00"}
    assert "also moves what is due without these files: ALDER 2340 by 300.00" in done.stderr  # 0.6 x 10 x 50
    lite.deliver("waiting.csv", BIGGER)
    assert "1 file in the inbox" in dry(lite, BIGGER).stderr
    assert moved(lite.run()) == {"ALDER 2340": "12,204.00"}


def test_days_that_were_never_run_count(lite):
    assert moved(lite("ingest", "--dry-run", EXAMPLE))["CEDAR 2241"] == "-500.00"
    lite("ingest", EXAMPLE)
    assert moved(dry(lite, BIGGER)) == {"ALDER 2340": "11,904.00"}
    assert moved(dry(lite, "unit_id,customer_id,ownership_share\n9001,101,0.3\n"))["ALDER 2370"] == "-480.00"


def test_a_closed_month_is_adjusted(lite):
    lite.deliver_example()("finalize", "2012-03")
    assert moved(dry(lite, BIGGER)) == {"ALDER 2340 2012-03": "11,904.00"}
    lite.deliver("x.csv", BIGGER)
    assert moved(lite.run("2012-04-01")) == {"ALDER 2340 2012-03": "11,904.00"}


def test_a_day_that_would_be_blocked_is_named_and_one_set_free_counts(lite):
    lite.deliver_example().run()
    done = dry(lite, f"{REGULATION}2012-03-05T19:00:00,9001,10,0,8,0\n")
    assert not moved(done) and "RegCr would be blocked on 2012-03-05" in done.stderr
    regulation_day(lite, "2012-03-06", priced=False).run("2012-03-06", status=1)
    assert moved(dry(lite, "datetime_beginning_utc,rmcp\n2012-03-06T19:00:00,100\n")) == {"ALDER 2340": "600.00"}
