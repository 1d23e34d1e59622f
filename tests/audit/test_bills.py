"""ALDER's March in the worked example: 168.11 on 2340, 960.00 on 2370 and 2375 as its statement has it."""

import csv
import gzip
import io
import json

import openpyxl
import pytest

from tests.audit.test_check import pjm
from tests.support.books import DAY, REGULATION

REGULATION_LINE = "2340,,Regulation Credit,,168.11"
NETWORK = "1100,,Network Integration Transmission Service,,500.00"


def bill(books, *more, month="2012-03", through=None, old="", new="", form="csv"):
    """Our statement, standing in for PJM's."""
    words = ["--through", through] * bool(through)
    text = books("statement", month, "--account", "ALDER", "--format", form, *words).stdout.replace(old, new)
    lines = [line for line in text.splitlines() if not line.startswith((",,", "End of"))]
    return "\n".join([*lines, *more, *["End of Report"] * (form == "csv")]) + "\n"


def compared(books, content, status, name="bill.csv"):
    path = books.path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    (result,) = json.loads(books("reconcile", path, "--format", "json", status=status).stdout)
    return result


def outcomes(result):
    return {(x["item"], x["adjusts"]): (x["result"], x["difference"]) for x in result["lines"]}


@pytest.fixture
def march(lite):
    lite.deliver_example().run(DAY, "2012-03-31")
    return lite


def test_each_kind_of_line(march):
    others = ("2500,,Balancing Transmission Congestion,,(40.00)", "2245,,Emergency Load Response Credit,,75.00")
    text = bill(march, NETWORK, *others, old="960.00", new="935.50")
    result = compared(march, "\n".join(x for x in text.splitlines() if not x.startswith("2340")), 1)
    assert outcomes(result) | {("2375", ""): None} == {
        ("1100", ""): ("not checked", None),
        ("2245", ""): ("not checked", None),
        ("2340", ""): ("only ours", "-168.11"),
        ("2370", ""): ("different", "-24.50"),
        ("2375", ""): None,
        ("2500", ""): ("not checked", None),
    }
    remarks = {x["item"]: x["remarks"] for x in result["lines"]}
    assert (remarks["2500"], remarks["2245"]) == ("We do not compute it.", "We have no inputs of this account for it.")
    assert "leaves out Local Constraint" in remarks["2375"]
    assert [(x["item"], x["date"], x["ours"]) for x in result["days"]] == [
        ("2340", DAY, "168.11"),
        ("2370", DAY, "960.00"),
    ]


def test_the_share_that_was_checked(lite):
    lite.deliver_example(without=["unit_hours"]).run()
    result = compared(lite, bill(lite, "1100,,Network,,504.33"), 0)
    assert result["notes"][0].startswith("Checked 25.0% of the bill's dollars: 168.11 of 672.44")


def workbook(text):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(text.splitlines()):
        book.active.append([float(x) if x.replace(".", "").isdigit() else x for x in row])
    book.save(data)
    return data.getvalue()


BODY = f"{NETWORK}\n2340,,Regulation Credit,,160.00\n"
PLAIN = f"Customer Code,ALDER\nBilling Period,03/01/2012 to 03/31/2012\n\n{BODY}"
XML = """<?xml version="1.0"?><BILLING_STATEMENT><HEADER><CUSTOMER_CODE>ALDER</CUSTOMER_CODE>
<INVOICE_DATE>2012-04-06</INVOICE_DATE><BILLING_PERIOD_START_DATE>2012-03-01</BILLING_PERIOD_START_DATE>
<BILLING_PERIOD_END_DATE>2012-03-31</BILLING_PERIOD_END_DATE></HEADER>
<CHARGES><ROW><CHARGE_ID>1100</CHARGE_ID><BILLING_LINE_ITEM_NAME>Network</BILLING_LINE_ITEM_NAME><AMT>500</AMT></ROW></CHARGES>
<CREDITS><ROW><CREDIT_ID>2340</CREDIT_ID><ADJ/><BILLING_LINE_ITEM_NAME>Regulation</BILLING_LINE_ITEM_NAME><AMT>160</AMT></ROW>
</CREDITS></BILLING_STATEMENT>"""
HEADED = "Monthly Billing Statement\n" + PLAIN
FORMS = {
    "plain.csv": HEADED,
    "semicolons.csv": HEADED.replace(",", ";").replace(".00", ",00"),
    "utf16.csv": HEADED.replace(",", "\t").encode("utf-16"),
    "packed.csv.gz": gzip.compress(HEADED.encode()),
    "sections.csv": "Customer Account: Alder (ALDER)\nBilling Month: March 2012\nDue Date:,04/13/2012\n"
    f"CHARGES,ADJ,BILLING LINE ITEM NAME,SOURCE,AMOUNT\n{NETWORK}\n,,Total Charges,,500.00\n"
    'CREDITS,ADJ,BILLING LINE ITEM NAME,SOURCE,AMOUNT\n2340,,Regulation,,"$1,160.00"\n2340,,Regulation,,"($1,000.00)"\n',
    "bill.xml": XML,
    "bill.xlsx": workbook(HEADED),
}


def test_the_forms_of_a_bill(lite):
    lite.deliver_example(without=["unit_hours"]).run()
    for name, content in FORMS.items():
        result = compared(lite, content, 1, name)
        assert (name, result["period"]) == (name, "2012-03-01 to 2012-03-31")
        assert outcomes(result) == {("1100", ""): ("not checked", None), ("2340", ""): ("different", "-8.11")}


def test_our_own_statement_agrees_in_each_form(books):
    books.deliver_example().run()
    for form in ("csv", "xml", "xlsx"):
        books("statement", "2012-03", "--account", "ALDER", "-o", books.path / f"bill.{form}")
        assert "Checked 100.0%" in books("reconcile", books.path / f"bill.{form}").stdout


def test_a_bad_bill_is_refused_by_line(march):
    for content, words in [
        (HEADED + "2370,,Day-ahead,,\n", "line 7, column Amount"),
        (HEADED + "2370,A,Day-ahead,,5.00\n", "source month cannot be read"),
        (HEADED + "Item,Adj,Name,Source,Amount\n237O,,Day-ahead,,5.00\n", "'237O' is no billing line item"),
        (HEADED + "Item,Adj,Name,Source,Amount\n2370,,Day-ahead,,1,005.00\n", "Put quotes"),
        (HEADED.replace("03/31", "04/30"), "one period within a month"),
        (HEADED.replace("ALDER", "OTHER"), "none of our accounts"),
    ]:
        (march.path / "b.csv").write_text(content)
        assert words in march("reconcile", march.path / "b.csv", status=1).stderr
    assert json.loads(march("variances", "--format", "json").stdout) == []
    assert "is a bill" in march("check", march.path / "b.csv", status=1).stderr


def test_a_month_to_date_bill_is_compared_over_its_own_dates(march):
    march.deliver_example("2012-03-09").run("2012-03-09")
    early = bill(march, through="2012-03-07")
    assert "Billing Period End Date,03/07/2012" in early
    assert ",168.11" in early
    assert march.bill("ALDER")[2340] == "336.22"
    compared(march, early, 0)
    march("statement", "2012-03", "--account", "ALDER", "--through", "2012-04-01", status=2)


def test_inputs_that_were_never_settled_are_no_reason_to_pass_a_line(lite):
    lite.deliver_example(without=["regulation_prices"]).run(status=1)
    result = compared(lite, bill(lite, REGULATION_LINE), 1)
    (line,) = result["differences"]
    assert (line["item"], line["difference"]) == ("2340", "168.11")
    assert "blocked on 2012-03-01" in line["remarks"]


def test_a_line_leads_to_the_detail_report(march):
    compared(march, pjm("ALDER*RegCr*.csv", "250.88", "240.88"), 1, "report.csv")
    (day,) = compared(march, bill(march, old="168.11", new="162.11"), 1)["days"]
    assert (day["date"], day["their_report_less_ours"]) == (DAY, "-6.00")
    assert "RegCr" in day["cause"]


def test_a_bill_in_the_inbox_is_no_feed(march):
    march.deliver("regulation/bill.csv", bill(march, NETWORK))
    assert "agrees with our settlement" in march.run().stderr
    march.deliver("more.csv", REGULATION + "2012-03-01T20:00:00,9001,1,0,8,0\n")
    march("verify")
