"""`--notify`, against stand-ins on loopback. ALDER's March in the worked example has 960.00 on 2370."""

import logging

import pytest

from tests.audit.test_bills import bill
from tests.support.books import DAY, RMCP
from tests.support.servers import mail_server, serving, webhook

pytestmark = pytest.mark.slow

SITE = "https://airflow.example"
BAD_PRICES = RMCP + f"{DAY}T19:00:00,#N/A\n{DAY}T20:00:00,twelve\n"


@pytest.fixture
def texts(monkeypatch):
    with webhook() as (url, posted):
        monkeypatch.setenv("SETTLEMENT_NOTIFY_URL", url)
        monkeypatch.setenv("SETTLEMENT_AIRFLOW_URL", f"{SITE}/")
        yield posted


def run(books, day=DAY, status=0):
    return books("run", "--from", day, "--notify", status=status)


def short_bill(books, amount="935.50"):
    path = books.path / f"bill_{amount}.csv"
    path.write_text(bill(books, old="960.00", new=amount))
    return path


def test_a_failure_is_one_message_with_each_cause_whole_and_once(lite, texts):
    lite.deliver_example().deliver("regulation_prices.csv", BAD_PRICES)
    lite.run(status=1)
    assert texts == []
    run(lite, status=1)
    (text,) = texts
    assert text.startswith("settlement run failed\n") and f"{SITE}/settlement/overview" in text
    assert [text.count(x) for x in ("'#N/A'", "'twelve'", f"RegCr {DAY} is blocked")] == [1, 1, 1]


def test_by_default_only_a_failure_is_sent(lite, texts):
    lite.deliver_example().deliver_example("2012-02-10")
    assert "No alert was sent" in run(lite).stderr
    lite("finalize", "2012-03", "--notify")
    lite("reconcile", short_bill(lite), "--notify", status=1)
    assert texts == []
    lite("finalize", "2011-01", "--notify", status=1)
    lite("reconcile", lite.deliver("junk.csv", "no,report\n"), "--notify", status=1)
    assert "2011-01 has nothing to bill" in texts[0]
    assert texts[1].startswith("settlement reconcile failed") and "junk.csv" in texts[1]


def test_a_good_run_names_the_days_left_behind(lite, texts):
    lite.set(notify_on=["blocked", "missed"])
    lite.deliver_example(without=["regulation_prices"]).deliver_example("2012-02-10")
    lite.run(status=1)
    run(lite, "2012-04-01")
    (text,) = texts
    assert text.startswith("settlement run finished\n")
    assert f"Days still blocked: {SITE}/settlement/?month=2012-03\n- RegCr {DAY} is blocked: " in text
    assert f"Missed days: {SITE}/settlement/?month=2012-02" in text and "run --from 2012-02-10 --to 2012-02-10" in text


def test_a_close_is_announced_by_the_command_that_made_it(lite, texts):
    lite.set(notify_on=["all"])
    lite.deliver_example()("finalize", "2012-03", "--dry-run", "--notify")
    assert texts == []
    for _ in range(2):
        lite("finalize", "2012-03", "--notify")
    (text,) = texts
    assert f"2012-03 is final: {SITE}/settlement/statement?month=2012-03" in text and "- ALDER 2370 960.00" in text


def test_a_variance_is_announced_once_whoever_found_it_and_again_when_it_reopens(books, texts, monkeypatch):
    books.set(notify_on=["variance"])
    books.deliver_example()("finalize", "2012-03")
    books("reconcile", short_bill(books), status=1)
    books("variances")
    with serving(lambda _: (500, "", {})) as broken, monkeypatch.context() as patch:
        patch.setenv("SETTLEMENT_NOTIFY_URL", broken)
        assert "HTTP status 500" in run(books).stderr
    run(books)
    run(books)
    (text,) = texts
    assert "Variance 1, ALDER 2370 of 2012-03, is open" in text and "a difference of -24.50" in text  # 935.50 - 960
    assert f"New variances: {SITE}/settlement/variances" in text
    books("variances", 1, "--set", "accepted")
    books("reconcile", short_bill(books, "900.00"), "--notify", status=1)
    assert len(texts) == 2 and texts[1].startswith("settlement reconcile finished") and "-60.00" in texts[1]


def test_mail_and_a_webhook_both_get_it(lite):
    lite.deliver_example().deliver("regulation_prices.csv", BAD_PRICES)
    with mail_server() as (port, mails), webhook() as (url, texts):
        lite.set(notify_url=f"mailto://127.0.0.1:{port}?from=books@example.com&to=desk@example.com {url}")
        assert "The alert was sent" in run(lite, status=1).stderr
    (mail,) = mails
    assert mail["To"] == "desk@example.com" and mail["Subject"].startswith("settlement run failed")
    assert mail.get_body(["plain"]).get_content().split() == texts[0].split()
    assert "/settlement/" not in texts[0]  # nothing says where Airflow is


@pytest.mark.parametrize("address", ["http://{}/s3cret", "json://{}/s3cret", "nothing://{}/s3cret", "s3cret"])
def test_a_failure_to_send_keeps_the_result_and_the_secret(lite, caplog, address):
    caplog.set_level(logging.DEBUG)
    with serving(lambda request: (403, request.path, {})) as broken, webhook() as (url, texts):
        lite.set(notify_url=f"{address.format(broken.removeprefix('http://'))} {url}", notify_on=["close"])
        done = lite.deliver_example()("finalize", "2012-03", "--notify")
    assert "could not be sent to address 1 of `notify_url`" in done.stderr and len(texts) == 1
    assert "2012-03 is final" in done.stderr and "s3cret" not in done.output + caplog.text


def test_a_database_that_fails_is_announced(lite, texts):
    (lite.path / "settlement.db").write_text("This is no database. " * 100)
    run(lite, status=1)
    assert texts[0].count("file is not a database") == 1


def test_settings_that_cannot_work_are_named(lite):
    assert "`notify_url` is empty" in run(lite).stderr
    lite.set(notify_on=["closes"])
    assert "no event 'closes'. Choose from failure, blocked" in run(lite, status=2).stderr


def test_a_close_that_fails_names_each_blocked_day_once(lite, texts):
    lite.deliver_example(without=["regulation_prices"]).deliver_example("2012-02-10", without=["regulation_prices"])
    lite.run("2012-02-10", status=1)
    lite("finalize", "2012-03", "--notify", status=1)
    (text,) = texts
    assert [text.count(f"RegCr {day} is blocked") for day in (DAY, "2012-02-10")] == [1, 1]
