import subprocess
import sys
from decimal import Decimal

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from settlement.cli.commands import COMMANDS
from settlement.reports import REPORTS
from settlement.store import schema, tables
from tests.support.books import DAY, REGULATION, RMCP, example


def test_the_migrations_give_the_declared_tables(books):
    with books.store() as store, store.write() as tx:
        context = MigrationContext.configure(tx, opts={"version_table": schema.VERSION_TABLE, "compare_type": False})
        assert compare_metadata(context, [tables.metadata, *(tables.report_rows(x).metadata for x in REPORTS)]) == []
        assert context.get_current_revision() == schema.REVISIONS[-1]


def test_the_latest_views_show_only_the_latest_version(books):
    books.deliver_example().run()
    books.deliver("price.csv", RMCP + f"{DAY}T19:00:00,30\n")
    books.run()
    ((version, credit),) = books.sql("SELECT version, rmcp_credit FROM latest_regulation_credits")
    assert (version, str(credit)) == ("PRELIM-2", "375.00")
    assert books.sql("SELECT SUM(amount_cents) FROM latest_line_items WHERE line_item = 2340") == [(22500,)]
    filled = {name for name, report in REPORTS.items() if books.sql(f"SELECT * FROM latest_{report.table}")}
    assert filled == {name for (name,) in books.sql("SELECT report FROM versions")}


def test_amounts_beyond_a_floats_digits_come_back_whole(books):
    books.deliver_example().deliver(
        "regulation.csv", REGULATION + f"{DAY}T19:00:00,9001,0,0,0,12345678901234567890.15\n"
    )
    books.run()
    assert books.report("RegCr", "ALDER")[0]["Regulation Lost Opportunity Cost Credit ($)"] == "12345678901234567890.15"
    assert Decimal(books.bill("ALDER")[2340]) == Decimal("7407407340740740734.09")


def test_a_database_from_a_newer_release_is_refused(books):
    books.deliver_example().run()
    books.sql("UPDATE settlement_schema SET version_num = '9999'")
    for words in (["status"], ["run", "--from", DAY]):
        assert "written by a newer release" in books(*words, status=1).stderr


def test_looking_creates_nothing(lite):
    lite("status")
    lite("loads")
    assert [path.name for path in lite.path.iterdir()] == ["inbox"]


def test_a_database_that_is_down_is_a_message_without_the_password(lite):
    lite.set(database_url="postgresql://someone:hunter2@127.0.0.1:1/books")
    said = lite("status", status=1).stderr
    assert "127.0.0.1:1" in said and "hunter2" not in said


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["run", "--from", "03/01/2012"], 2, "such as 2012-03-01"),
        (["run", "--from", "2012-03-02", "--to", DAY], 2, "is before"),
        (["finalize", "2012-13"], 2, "such as 2012-03"),
        (["ingest", "nowhere.csv"], 2, "no file or folder"),
        (["withdraw", "99"], 1, "no file 99"),
        (["statement", "2012-03", "--account", "NOBODY"], 1, "ALDER, BIRCH, CEDAR"),
        (["report", "RegCr", "--account", "ALDER", "--from", DAY, "--version", "ADJ-4"], 1, "are PRELIM-1"),
        (["report", "RegCr", "--account", "ALDER", "--from", DAY, "--version", "final"], 1, "not final yet"),
        (["report", "RegCr", "--account", "ALDER", "--from", "2012-03", "--version", "PRELIM-1"], 2, "one day"),
        (["report", "EmLRCh", "--account", "BIRCH", "--from", "2018-03", "--to", "2018-04"], 1, "2018-04-01"),
        (["report", "ORGenCrDet", "--account", "ALDER", "--from", "2008-11-30", "--to", "2008-12-01"], 1, "2008-12-01"),
    ],
)
def test_a_mistake_gets_a_message(lite, words, status, message):
    lite.deliver_example().run()
    done = lite(*words, status=status)
    assert message in done.stderr and not done.stdout


def test_a_misspelt_setting_is_not_ignored(lite):
    lite.set(expects=["regulation"])
    assert "Did you mean 'expect'?" in lite.run(status=2).stderr


def test_help_does_not_import_pandas():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "settlement", "--help"], capture_output=True, text=True
    )
    assert "finalize" in done.stdout and "click" in done.stderr and "pandas" not in done.stderr


def test_renaming_a_unit_marks_no_day_of_a_closed_month(lite):
    for day in ("2012-01-31", "2012-02-01", DAY):
        lite.deliver_example(day).run(day)
    lite("finalize", "2012-01")
    lite("finalize", "2012-02")

    def marked_by(name, content):
        lite("ingest", lite.deliver(name, content))
        return set(lite.sql("SELECT DISTINCT trade_date FROM days WHERE out_of_date"))

    assert marked_by("units.csv", "unit_id,unit_name,pnode_id,is_hydro\n9002,Unused,7001,N\n") == set()
    assert marked_by("units.csv", example("units", "Mill Creek", "Mill Pond")) == {(DAY,)}
    assert marked_by("units.csv", example("units", ",N", ",Y")) == {("2012-01-31",), ("2012-02-01",), (DAY,)}


def test_the_list_of_commands_has_the_first_line_of_each_ones_help():
    for listed in COMMANDS.values():
        command = listed.load()
        assert (command.name, command.help.splitlines()[0]) == (listed.name, listed.summary)
