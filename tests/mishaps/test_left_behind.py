"""Days and dollars that are left behind are caught up, or named."""

import pytest

from tests.support.books import DAY, REGULATION
from tests.support.mishaps import BIGGER, regulation_day, warnings


@pytest.fixture
def settled(lite):
    lite.deliver_example().run()
    return lite


def test_a_plain_run_names_missed_days_and_catch_up_settles_them(settled):
    regulation_day(settled, "2012-02-28", "2012-03-02", "2012-03-03", "2012-03-05")
    said = warnings(settled.run("2012-03-05"))
    assert "settlement run --from 2012-03-02 --to 2012-03-03" in said and "2012-03-04" not in said
    assert settled.bill("ALDER")[2340] == "768.11"
    said = warnings(settled("run", "--from", "2012-03-05", "--catch-up"))
    assert settled.bill("ALDER")[2340] == "1968.11"  # 168.11 + 3 x 600
    assert settled.state("RegCr", "2012-03-04")["state"] == "no activity"
    assert "2012-02-28" in said and "2012-03-02" not in said  # it is before the first day ever run


def test_catch_up_goes_back_62_days(settled):
    regulation_day(settled, "2012-03-02", "2012-03-03")
    said = warnings(settled("run", "--from", "2012-05-04", "--catch-up"))  # 03-03 + 28 + 30 + 4
    assert settled.bill("ALDER")[2340] == "768.11" and "--from 2012-03-02 --to 2012-03-02" in said


def test_prices_alone_are_no_missed_day(settled):
    regulation_day(settled, "2012-03-02")
    (settled.inbox / "regulation_2012-03-02.csv").unlink()
    assert "Never run" not in settled.run().stderr


def test_status_and_every_close_name_all_that_is_open(settled):
    regulation_day(settled, "2012-05-01", "2012-07-02")
    settled("finalize", "2012-03")
    regulation_day(settled, "2012-06-01", priced=False)
    settled.deliver("fix.csv", BIGGER)
    settled.run("2012-06-01", status=1)
    for words in (["status"], ["status", "2012-03"], *(["finalize", "2012-05", *x] for x in (["--dry-run"], [], []))):
        said = settled(*words).output
        assert "Blocked: RegCr on 2012-06-01" in said, words
        assert "settlement run --from 2012-07-02" in said, words
        assert "2012-04 is still open. It was due to close on 2012-05-08, and has 11,904.00 in credits" in said, words
        assert "ALDER 2340 of 2012-03, 11,904.00" in said, words  # 12,072.11 - 168.11
    settled("finalize", "2012-04")
    assert "11,904.00" not in warnings(settled("status"))


def test_a_blocked_day_is_named_with_what_it_still_bills(settled):
    settled.deliver("more.csv", f"{REGULATION}{DAY}T20:00:00,9001,1,0,0,0\n")
    settled.run(status=1)
    assert "bill 168.11 in credits" in warnings(settled.run("2012-03-02"))


def test_one_blocked_day_does_not_hide_another(settled):
    regulation_day(settled, "2012-03-02", "2012-03-05", priced=False)
    settled.run("2012-03-02", status=1)
    assert "2012-03-02" in settled.run("2012-03-05", status=1).stderr


def test_a_close_doubts_a_feed_that_came_on_most_days_until_it_is_declared_idle(settled):
    regulation_day(settled, *(f"2012-03-{day:02}" for day in range(2, 31)))
    doubt = "regulation came on most days of this month or the last, but not on "
    assert f"{doubt}2012-03-31." in settled("finalize", "2012-03", "--dry-run").stderr
    regulation_day(settled, "2012-04-01")
    assert f"{doubt}2012-04-02" in settled("finalize", "2012-04", "--dry-run").stderr
    settled("idle", "regulation", "--from", "2012-03-31")
    assert doubt not in settled("finalize", "2012-03", "--dry-run").stderr


def test_an_idle_day_is_declared_and_withdrawn_like_a_load(books):
    books.set(expect=["regulation"])
    books.deliver_example().run(DAY, "2012-03-03", status=1)
    for _ in range(2):
        books("idle", "regulation", "--from", "2012-03-02")
    books.run()
    assert [books.state("RegCr", f"2012-03-0{day}")["state"] for day in (2, 3)] == ["no activity", "blocked"]
    books("withdraw", books.load_of("idle regulation 2012-03-02"))
    books.run(status=1)
    assert books.state("RegCr", "2012-03-02")["state"] == "blocked"
    books("finalize", "2012-03", status=1)
    assert f"has rows on {DAY}" in books("idle", "regulation", "--from", DAY, "--to", "2012-03-31").stderr
    regulation_day(books, "2012-03-02")  # rows that come after all are billed
    books("finalize", "2012-03")
    assert books.bill("ALDER")[2340] == "768.11"
    books("verify")


def test_a_wrong_idle_is_refused(settled):
    assert "reference data" in settled("idle", "units", "--from", DAY, status=2).stderr
    assert "ten years" in settled("idle", "regulation", "--from", DAY, "--to", "2032-03-01", status=2).stderr
    settled("idle", "regulation", "--from", DAY, "--to", "2012-02-01", status=2)


def test_changing_expect_marks_the_open_days_that_it_affects(settled):
    regulation_day(settled, "2012-02-01")
    settled("finalize", "2012-02")
    settled.run("2012-03-02")

    def states():
        return [settled.state("RegCr", day)["state"] for day in ("2012-02-02", DAY, "2012-03-02")]

    settled.set(expect=["regulation"])
    assert states() == ["no activity", "preliminary", "out of date"]
    settled.run(status=1)
    assert states() == ["no activity", "preliminary", "blocked"]
    (settled.path / "settlement.toml").unlink()
    settled.run()
    assert states() == ["no activity", "preliminary", "no activity"]


def test_a_dry_run_of_the_close_follows_expect_too(settled):
    settled.set(expect=["regulation"])
    assert "RegCr 2012-03-02 is blocked" in settled("finalize", "2012-03", "--dry-run", status=1).stderr
