"""A mistake in a user's file gets its line and a cure, and stops no other report."""

import pytest

from settlement.reports import OURS, REPORTS, UNUSABLE_FILES
from settlement.user_reports.following import follow
from tests.support.own_reports import DAY, MONTH, SOURCE, edited, own_items, put_report, with_admin_charges

FORMULA = "RT_LOAD * ADMIN_RATE"
RATE_FIELD = 'required(ADMIN_RATE, "0.25")'

# The text to change, what it becomes, the words of the cure, and a text on the line that is named if it is another.
MISTAKES = {
    "syntax": (FORMULA, "RT_LOAD * * ADMIN_RATE", "not valid Python"),
    "a misspelt name": (FORMULA, "RT_LOAD * ADMIN_RAET", "ADMIN_RAET is not defined"),
    "a name not imported": (FORMULA, "maximum(RT_LOAD, 0)", "Add it to the names from settlement.api"),
    "a float": (FORMULA, "RT_LOAD * 0.25", "write Decimal('0.25')"),
    "max": (FORMULA, "max(RT_LOAD, 0)", "maximum(a, b)"),
    "exit": (FORMULA, "exit(3)", "SystemExit"),
    "a column that comes later": (FORMULA, "DISPATCH_CHARGE * 2", "which no earlier step gives"),
    "==": (FORMULA, "RT_LOAD == 0", "a.equals(b)"),
    "abs": (FORMULA, "abs(RT_LOAD)", "maximum(a, -a)"),
    "no parentheses": (FORMULA, "RT_LOAD > 0 & RT_LOAD < 5", "in parentheses"),
    "a column computed twice": ("Formula(DISPATCH_CHARGE, RT", "Formula(ADMIN_CHARGE,  RT", "end the first with period=before"),
    "dates without a formula": (FORMULA, f"{FORMULA}, api.since(date(2026, 7, 1))", "before 2026-07-01: The layout has admin_charge", "layouts="),
    "a period of texts": (FORMULA, f"{FORMULA}, api.since('2026-07-01')", "made of dates"),
    "a period backwards": (FORMULA, f"{FORMULA}, api.Period(date(2026, 7, 1), date(2026, 6, 1))", "ends before it begins"),
    "a sum of a formula": ("Join(ACCOUNTS),", "api.Sum(api.DAY, [NODE], {ADMIN_CHARGE: RT_LOAD / 12}),", "a Formula before the Sum"),
    "a day's class of hour": ("Join(ACCOUNTS),", "api.Sum(api.DAY, [], {}), api.Only(api.HOUR_CLASS.equals('on_peak')),", "the rows are days"),
    "a match on no key": ("Join(NODE_RATES)", "Join(NODE_RATES, on={NODE_RATE: ADMIN_RATE})", "no key of node_rates"),
    "a check of no condition": (f"{RATE_FIELD}], Grid.DAILY", f"{RATE_FIELD}], Grid.DAILY, checks=[api.Refuse(ADMIN_RATE, ADMIN_RATE, '')]", "where a condition is needed"),
    "load without its feeds": ("rows_from=LOAD_FEEDS", "rows_from=[NODE_RATES]", "rows_from=LOAD_FEEDS", "REPORT = "),
    "our insides": ("from settlement.api import (", "from settlement.engine import steps\nfrom settlement.api import (", "Import only from settlement.api"),
    "no such name": ("from settlement.api import (", "from settlement.api import (Fromula,", "Did you mean Formula?"),
    "no list": ("subject=[NODE]", "subject=(NODE)", "square brackets", "REPORT = "),
    "no star": ("*HOURLY_LOAD_BY_NODE, J", "HOURLY_LOAD_BY_NODE, J", "need a star", "REPORT = "),
    "no grid": (f"{RATE_FIELD}], Grid.DAILY", f"{RATE_FIELD}]", "has no grid"),
    "our report": ('"AdminCh"', '"regcr"', "already is a report RegCr", "REPORT = "),
    "a task's name": ('"AdminCh"', '"summary"', "is taken", "REPORT = "),
    "our table": ('basis="secondary sources"', 'table="balancing_energy"', "already has the table", "REPORT = "),
    "our feed": ('Feed("admin_rates"', 'Feed("peak_loads"', "already is a feed peak_loads"),
    "our column": ('dollars("admin_charge"', 'dollars("position"', "column position of another type"),
    "our number": ('"9301.02"', '"9100.03"', "our column nits_charge. Choose another, such as 8000.01"),
    "our line item": ("line_item(1301", "line_item(1200", "Under that name yours too would bill it, and the amounts would be added up"),
    "a name for SQL": ('dollars("admin_charge"', 'dollars("a; drop"', "small letters, digits and underscores"),
    "only our headers": ('quantity("admin_rate"', 'quantity("nits_rate"', "could take a file of ours", "ADMIN_RATES = "),
    "ours in another unit": ('quantity("admin_rate"', 'quantity("peak_load_kw"', "in this unit or another", "ADMIN_RATES = "),
    "our header with its unit": (RATE_FIELD, f'{RATE_FIELD}, api.optional(quantity("nits_rate_mw_year", "N", ""))', "is read as our nits_rate"),
    "all of our headers": (RATE_FIELD, f'{RATE_FIELD}, required(quantity("x", "X", ""), "1", "rmcp")', "our feed regulation_prices"),
}  # fmt: skip


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named_by_its_line(lite, mistake):
    old, new, cure, *elsewhere = MISTAKES[mistake]
    text = "from datetime import date\nimport settlement.api as api\n" + edited(old, new)
    put_report(lite, text)
    follow(lite.path)
    line = text[: text.index(elsewhere[0] if elsewhere else new)].count("\n") + 1
    (file,) = UNUSABLE_FILES
    assert any(f"reports/admin_charges.py, line {line}: " in x and cure in x for x in file.cause.splitlines()), file
    assert OURS.reports == REPORTS


def test_a_broken_file_stops_no_other_report_and_a_stray_script_is_not_run(lite):
    with_admin_charges(lite)
    put_report(lite, f"open({str(lite.path / 'ran')!r}, 'w')\n", "stray.py")
    put_report(lite, "from settlement.api import Report\n1 / 0\n", "broken.py")
    lite.set(expect=["feed_of_the_broken_file"])
    said = lite.run(DAY, status=1).stderr
    assert "reports/broken.py, line 2: ZeroDivisionError" in said and "Traceback" not in said
    assert own_items(lite) == {1301: "6.63", 1320: "2.26"} and not (lite.path / "ran").exists()
    assert "reports/stray.py" in lite("status").stdout and "reports/broken.py" in lite("verify", status=1).stdout


def test_an_account_must_be_a_key_of_its_rows(lite):
    lite("new-report", "ShareCh")
    path = lite.path / "reports" / "share_ch.py"
    path.write_text(edited("key(CUSTOMER_ID", "required(CUSTOMER_ID", text=path.read_text()))
    assert "one account's row would replace another's" in lite("test-report", status=1).stdout


def test_neither_of_two_copies_runs(lite):
    put_report(lite)
    put_report(lite, name="admin_charges - Copy.py")
    follow(lite.path)
    assert len(UNUSABLE_FILES) == 2 and "AdminCh" not in REPORTS


def test_words_of_sql_are_names_like_any_other(books, tmp_path):
    words = (
        '"admin_charge"',
        '"select"',
        '"dispatch_charge"',
        '"returning"',
        'basis="secondary sources"',
        'table="order"',
    )
    path = with_admin_charges(books, edited(*words))
    books.run(DAY)
    added = ("REPORT = ", 'TWICE = dollars("lateral", "Twice ($)", "9301.09")\nREPORT = ')
    shown = ("rules=[", "rules=[Formula(TWICE, RT_LOAD * 2),", "hourly(NODE,", "hourly(NODE, TWICE,")
    path.write_text(edited(*words, *added, *shown))
    books("finalize", MONTH)
    assert sorted(float(x) for (x,) in books.sql('SELECT "lateral" FROM latest_order')) == [9, 20, 24]
    books("backup", tmp_path / "backup")
    books("restore", tmp_path / "backup")
    books("verify")


@pytest.mark.parametrize("table", ["loads", "billed_line_items", "days_by_version", "sqlite_x"])
def test_a_table_of_the_store_is_refused(lite, table):
    put_report(lite, edited('basis="secondary sources"', f'table="{table}"'))
    assert f"cannot give AdminCh the table {table}" in lite("status").stdout


def test_an_edit_that_does_not_fit_what_is_stored_gets_a_cure(books):
    cents = ("ADMIN_RATE = ", "from settlement.api import Column, INTEGER\nADMIN_RATE = ")
    whole = (*cents, 'dollars("admin_charge", "Control Area Charge ($)",', 'Column("admin_charge", INTEGER, "C", "C",')
    path = put_report(books, edited(*whole))
    books.run(DAY)  # with no version, it may still change in any way
    with_admin_charges(books)
    books.run(DAY)
    edits = {
        "Put its type back": whole,
        "and no layout has it now": ("RT_LOAD, ADMIN_RATE, ", "RT_LOAD, "),
        "Put both names back": ('basis="secondary sources"', 'table="other"'),
        "give the feed a new name": (f"{RATE_FIELD}], Grid.DAILY", f"{RATE_FIELD}], Grid.HOURLY"),
        "would bill those days again": ('"AdminCh"', '"Admin2"'),
    }
    for cure, edit in edits.items():
        path.write_text(edited(*edit))
        said = books.run(DAY, status=1).stderr
        assert cure in said and "Your report AdminCh is missing" in said
    assert "would bill those days" in books("report", "Admin2", "--account", "BIRCH", "--from", DAY, status=2).stderr
    assert own_items(books) == {1301: "6.63", 1320: "2.26"} and books.state("BalEnergy", DAY)["state"] == "preliminary"
    path.write_text(SOURCE)
    books("verify")


def test_a_users_feed_does_not_take_a_file_of_ours(lite):
    """Data Miner's files have more columns than we read, and a user's feed may happen to name them."""
    fields = ", ".join(f'required(quantity("{name}", "", ""), "1")' for name in ("voltage", "equipment"))
    feed = ("[key(NODE,", f"[{fields}, key(NODE,", "    Grid.DAILY,\n)", "    Grid.HOURLY,\n)")
    feed += ('quantity("node_rate"', 'quantity("pnode_name"')
    put_report(lite, edited(*feed))
    header = "datetime_beginning_utc,pnode_id,total_lmp_da,voltage,equipment,pnode_name\n"
    said = lite("ingest", lite.deliver("prices.csv", header + f"{DAY}T18:00:00,7001,30,1,1,1\n")).stdout
    assert "da_hrl_lmps" in said and "node_rates" not in said and not UNUSABLE_FILES
