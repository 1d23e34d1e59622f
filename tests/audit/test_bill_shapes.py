"""Bills in PJM's two shapes, and as people pass them on."""

from decimal import Decimal

import pytest

from tests.support.disputes import listed
from tests.support.pjm_files import (
    BATTERY_DAY,
    CHARGES,
    CREDITS,
    as_csv,
    as_xlsx,
    reconciled,
    said,
    sheet_rows,
)

ITEMS = CHARGES | CREDITS
TITLE = "Monthly Billing Statement"
DATES = ["Billing Period Start Date:,06/01/2026", "Billing Period End Date:,06/30/2026"]
HEADING = [TITLE, "Customer Account:,Alder", "", "Customer ID:,101", "", *DATES]
FIVE = "CHARGES,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT"
NAME = "PJM Scheduling, System Control and Dispatch Service - Market Support"
JUNE = ",".join(f"06/{day:02}/2026" for day in range(1, 17))
FORMATS = pytest.mark.parametrize("saved", [as_csv, as_xlsx])


def lines(form, items=ITEMS):
    return [form.format(item=item, amount=amount, name=NAME) for item, amount in items.items()]


def monthly(*heading):
    return [*heading, FIVE, *lines("{item},,Item,,{amount}"), "End of Report"]


def to_date(*, header=f"{FIVE},{JUNE}", dates="Start Date:,06/01/2026,End Date:,06/16/2026", after="", **last_two):
    def line(item, amount):
        days = [*["0.00"] * 14, *last_two.get(f"item{item}", (amount, "0.00"))]
        return f"{item},,{NAME},,{sum(map(Decimal, days))},{','.join(days)}{after}"

    heading = ["Month-to-Date Bill", "Customer Account:,Alder, LLC,Creation Time:,06/17/2026 08:00:00", dates, header]
    charges = [line(*pair) for pair in CHARGES.items()]
    credits = [line(*pair) for pair in CREDITS.items()]
    return [*heading, *charges, "Total Charges", "CREDITS", *credits, "Total Credits", "End of Report"]


AGREEING = {
    "five columns": monthly(*HEADING),
    "no header": [*HEADING, "CHARGES", *lines("{item},,{name},,{amount}")],
    "no labels": monthly(TITLE, "Alder, LLC", "", "101", "", "06/01/2026", "06/30/2026"),
    "a quantity": [*HEADING, "Line Item,Name,MWh,Amount", *lines("{item},{name},40000,{amount}")],
    "a quantity last": [*HEADING, "Line Item,Name,Amount,MWh", *lines("{item},{name},{amount},40000")],
    "another order": [*HEADING, "Amount ($),Name,Line Item", *lines("{amount},{name},{item}")],
    "the account first": [TITLE, *DATES, "Customer Code,Item,Name,Amount", *lines("ALDER,{item},{name},{amount}")],
    "numbers in a name": [*HEADING, "CHARGES", *lines("{item},,Schedule 9, 10, and Refund, May 2020,,{amount}")],
    "the dates in columns": [
        "Customer Code,Billing Period Start Date,Billing Period End Date,Billing Line Item,Amount",
        *lines("ALDER,06/01/2026,06/30/2026,{item},{amount}"),
    ],
    "an account number": monthly(*HEADING[:3], "Account #:,101", *DATES),
    "number and name in one": [*HEADING, "Line Item,Amount", *lines("{item} - {name},{amount}")],
    "payments below": [
        *monthly(*HEADING)[:-1],
        ",,Total Credits,,212.40",
        "Period,05/25/2026 to 05/31/2026",
        "1200,,Weekly payment,,-300.00",
    ],
    **{
        first: monthly(TITLE, "Customer Code,alder", f"Start Date,{first}", f"End Date,{last}")
        for first, last in [
            ("46174", "46203"),
            ("20260601", "20260630"),
            ("01.06.2026", "30.06.2026"),
            ("June 1, 2026", "30 June 2026"),
            ("2026/06/01 00:00", "6/30/26 23:59"),
        ]
    },
}


@FORMATS
def test_each_shape_of_a_monthly_bill(settled_battery, saved):
    for shape, bill in AGREEING.items():
        (result,) = reconciled(settled_battery, saved(bill), 0, "--dry-run")
        amounts = {int(line["item"]): line["theirs"] for line in result["lines"] if line["result"] == "equal"}
        assert (shape, result["period"], amounts) == (shape, "2026-06-01 to 2026-06-30", ITEMS)


@FORMATS
def test_commas_without_quotes_in_an_adjustment(settled_battery, saved):
    bill = [*monthly(*HEADING)[:-1], f"1303,,{NAME},,4.12", f"1303,A,{NAME},04/01/2026,0.31"]
    (result,) = reconciled(settled_battery, saved(bill), 0, "--dry-run")
    found = [(line["name"], line["adjusts"], line["theirs"]) for line in result["lines"] if line["item"] == "1303"]
    assert found == [(NAME, "2026-04", "0.31"), (NAME, "", "4.12")]


@FORMATS
def test_each_shape_of_a_month_to_date_bill(settled_battery, saved):
    shapes = [
        {},
        {"header": FIVE},
        {"header": "CHARGES"},
        {"header": FIVE.replace("AMOUNT", "TOTAL") + "".join(f",Day {day}" for day in range(1, 17))},
        {"dates": "Start Date:,06/01/2026"},
        {"header": f"{FIVE},DAILY AMOUNTS"},
        {"header": FIVE + "".join(f",Day {day} ($)" for day in range(1, 17)), "dates": "Start Date:,06/01/2026"},
        {"dates": "06/01/2026", "header": "CHARGES"},
        {"dates": "Start Date:,06/01/2026,End Date:,06/30/2026"},
        {"dates": "Start Date:,06/01/2026", "header": FIVE, "after": ",0.00" * 14},
    ]
    for shape in shapes:
        (result,) = reconciled(settled_battery, saved(to_date(**shape, item2340=("28.40", "31.25"))), 1, "--dry-run")
        days = [(day["item"], day["date"], day["theirs"], day["ours"]) for day in result["days"]]
        assert (result["period"], days) == ("2026-06-01 to 2026-06-16", [("2340", "2026-06-16", "31.25", "0.00")]), (
            shape
        )


@pytest.mark.parametrize(
    "days", ["6/12,6/15,6/16", "Fri 12-Jun,Mon 15-Jun,Tue 16-Jun", "12,15,16", "12/06,15/06,16/06"]
)
def test_a_day_without_a_year_goes_by_its_number(settled_battery, days):
    bill = [*to_date()[:3], f"{FIVE},{days}", *lines("{item},,Item,,{amount},-,{amount},0.00")]
    (result,) = reconciled(settled_battery, bill, 0, "--dry-run")
    assert [line["result"] for line in result["lines"]] == ["equal"] * len(ITEMS)


@pytest.mark.parametrize("line", ["PJM Account No.:,555", "Code:,BIRCH", "Acct ID:,555"])
def test_an_id_or_code_under_another_label_must_match(settled_battery, line):
    assert "none of our accounts" in said(settled_battery, monthly(*HEADING[:3], line, *DATES), 1, "--dry-run").stderr


def test_a_source_month_with_the_day_first_is_refused(settled_battery):
    bill = [*monthly(*HEADING)[:-1], "1200,A,Item,01/04/2026,0.31"]
    assert "whose day seems to come first" in said(settled_battery, bill, 1, "--dry-run").output


def test_a_day_that_differs_opens_a_variance_that_names_it(battery):
    said(battery, to_date(item2340=("28.40", "31.25")), 1)
    ((item, period, theirs, ours, cause),) = listed(battery, "item", "period", "theirs", "ours", "cause")
    assert (item, period, theirs, ours) == ("2340", "2026-06-16", "59.65", "28.40")
    assert cause.startswith("PJM's bill differs on 2026-06-16 (PJM 31.25, ours 0.00).")
    said(battery, to_date(), 0)
    assert listed(battery, "state", "recovered") == [("resolved", "0.00")]
    said(battery, to_date(item2340=("0.00", "0.00")), 1)
    assert "(PJM 0.00, ours 28.40). It seems to leave out that day." in listed(battery, "cause")[0][0]


def test_days_that_cancel_still_differ(battery):
    bill = as_xlsx(to_date(item1205=("100.00", "50.00")))
    battery.deliver("to_date.xlsx", bill)
    assert "1 difference from our settlement" in battery.run(BATTERY_DAY).stderr
    assert listed(battery, "state", "period", "difference") == [("open", "2026-06-15 to 2026-06-16", "0.00")]
    output = said(battery, bill, 1, "-o", battery.path / "bill.xlsx").stdout
    assert "The totals agree, but it differs on 2026-06-15 by -50.00, on 2026-06-16 by 50.00." in output
    battery("variances", 1, "-o", battery.path / "variance.xlsx")
    for name in ("bill.xlsx", "variance.xlsx"):
        days = [(str(row[2])[:10], *row[3:6]) for row in sheet_rows(battery.path / name, "Days")[1:3]]
        assert days == [("2026-06-15", 100, 150, -50), ("2026-06-16", 50, 0, 50)]


def test_another_companys_bill_is_never_compared(battery):
    with_accounts = [*HEADING, "Line Item,Account,Name,Amount"]
    for bill, named in [
        (monthly(TITLE, "Customer Account:,Alder Retail LLC", *DATES), "Alder Retail LLC"),
        (monthly(TITLE, "Customer Account:,Alder, Retail LLC", *DATES), "Alder, Retail LLC"),
        (monthly(TITLE, "Alder Retail LLC", *DATES), "Alder Retail LLC"),
        (monthly(TITLE, "Customer Account:,Alder (ALDRTL)", *DATES), "ALDRTL"),
        (monthly(TITLE, "Customer Account:,Alder", "Customer Code:,ALDRTL", *DATES), "ALDRTL"),
        (monthly(TITLE, "Customer ID:,101", "Customer Code:,ALDRTL", *DATES), "ALDRTL"),
        (monthly(TITLE, "Customer ID:,102", "Customer Code:,ALDER", *DATES), "ID 102"),
        ([*with_accounts, "1200,ALDER,Item,-500.00", "1200,BIRCH,Item,-900.00"], "BIRCH"),
        ([*with_accounts, "1200,BIRCH,Item,-900.00"], "BIRCH"),
        (monthly(*HEADING) + monthly(TITLE, "Customer Account:,Birch", *DATES), "Birch"),
    ]:
        assert named in said(battery, bill, 1).stderr
    battery.deliver("ALDER.csv", as_csv(monthly(TITLE, "Customer Code:,ALDRTL", *DATES)))
    assert "none of our accounts (ALDRTL)" in battery.run(BATTERY_DAY).stderr
    assert listed(battery, "item") == []


def test_what_cannot_be_read_is_refused_by_name(settled_battery):
    totals = [",,Total Charges,,-418.00", ",,Total Credits,,212.40"]
    for bill, words in [
        ([*HEADING, FIVE, "End of Report"], "no line of it could be read"),
        ([*HEADING, "Line Item,Amount", "Regulation Credit,28.40"], "no line of it could be read"),
        ([*HEADING, "1200,Item,40000,-500.00"], "no header says which is its amount"),
        ([*HEADING, "Item,Amount Billed,Amount Paid", "1200,-500.00,0"], "2 columns that may be the line's amount"),
        (to_date(dates="Start Date:,06/01/2026,End Date:,06/14/2026"), "has an amount for 2026-06-15"),
        ([*monthly(*HEADING), *totals, *monthly(*HEADING)], "begins a second bill"),
    ]:
        assert words in said(settled_battery, bill, 1, "--dry-run").stderr


def test_charges_and_credits_on_two_sheets_are_one_bill(settled_battery):
    charges, credits = lines("{item},,Item,,{amount}", CHARGES), lines("{item},,Item,,{amount}", CREDITS)
    for sheets in (
        [[*HEADING, FIVE, *charges], [*HEADING, FIVE, *credits]],
        [[*HEADING, FIVE, *charges], credits],
        [HEADING, ["CREDITS", *credits], ["CHARGES", *charges]],
    ):
        (result,) = reconciled(settled_battery, as_xlsx(*sheets), 0, "--dry-run")
        assert len(result["lines"]) == len(ITEMS)


def test_credits_that_differ_only_by_sign(settled_battery):
    bill = [*HEADING, FIVE, *lines("{item},,Item,,{amount}", CHARGES), *lines("{item},,Item,,({amount})", CREDITS)]
    assert "credits differ from ours only by their sign" in said(settled_battery, bill, 1, "--dry-run").stdout
    bill[-1] = "2366,,Item,,17.50"
    assert "sign" not in said(settled_battery, bill, 1, "--dry-run").stdout
