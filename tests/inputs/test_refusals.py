"""A bad file is refused whole, with its faults named, and stays in the inbox."""

import gzip

import pytest

from settlement.inputs.formats import limits
from tests.inputs.test_forms import workbook, zipped
from tests.support.books import ACCOUNTS, DAY, OWNERS, REGULATION, RMCP, example

T = f"{DAY}T19:00:00"
TIER1 = example("tier1_response")
DATED_OWNERS = OWNERS.replace("\n", ",effective_from,effective_to\n")

CASES = {
    "lost digits": (example("registrations", "0001234500", "8.01235E+21"), "line 2, column edc_account_number: '8.01235E+21' has lost"),
    "lost digits of an ID": (example("units", "7001", "7.00E+03"), "line 2, column pnode_id"),
    "spreadsheet error": (RMCP + f"{T},#N/A\n", "line 2, column rmcp: '#N/A' is a spreadsheet's error"),
    "not a number": (RMCP + f"{T},NaN\n", "'NaN' is not a number"),
    "blank": (RMCP + f"{T},\n", "line 2, column rmcp: a blank"),
    "two ways": (f"datetime_beginning_utc;rmcp\n{T};1,234\n", "as 1234 or as 1.234"),
    "mixed marks": (RMCP + f'{T},"1,5"\n{DAY}T20:00:00,2.5\n', "both decimal points and decimal commas"),
    "too large": (RMCP + f"{T},99999999.995\n", "too large"),
    "too long": (example("units", "Mill Creek 1", "x" * 61), "61 characters"),
    "control character": (example("units", "Mill Creek 1", "a\x07b"), "control character"),
    "cut off": (REGULATION + f"{T},9001,10", "line 2: the row"),
    "cut off in a quote": (ACCOUNTS + '1,A,"Alder, L', "line 2: a quote is opened"),
    "a notice": (RMCP + f"{T},1\nToo many requests\n{DAY}T20:00:00,1\n", "line 3: the row 'Too many requests'"),
    "shifted row": (RMCP + f"{T},1,234.50\n", "has 3 fields and the header 2"),
    "shifted into padding": (RMCP.replace("\n", ",\n") + f"{T},1,234.50\n", "no heading"),
    "HTML": ("<!DOCTYPE html>\n<html><body>502</body></html>", "is an HTML page"),
    "renamed": (example("regulation", "offer_price", "offer_prc"), "nearest is regulation, but it lacks the column offer_price (is it 'offer_prc'?)"),
    "no feed": ("colour,size\nred,4\n", "fits no feed (colour, size)"),
    "column twice": ("datetime_beginning_utc,rmcp,RMCP\n", "this column twice"),
    "rows above the header": (f"{T},1\n{RMCP}{DAY}T20:00:00,1\n", "line 1: this looks like data"),
    "two exports joined": (example("regulation") + example("regulation", "cost", "cost,bias_factor", "150.00", "1,1"), "line 1: this looks like data or another header"),
    "one of two prices renamed": (f"datetime_beginning_utc,pnode_id,total_lmp_da,total_lmp_rtt\n{T},1,1,1\n", "looks like total_lmp_rt"),
    "percent": (RMCP + f"{T},20%\n", "'20%' is not a number"),
    "empty": ("", "is empty"),
    "day first": (RMCP + "1/3/2012 19:00,1\n13/3/2012 19:00,1\n", "line 3, column datetime_beginning_utc: '13/3/2012 19:00' has the day first"),
    "off the grid": (RMCP + f"{DAY}T19:30:00,1\n", "off the grid"),
    "repeated hour": ("datetime_beginning_ept,rmcp\n2011-11-06T01:00:00,1\n", "ambiguous"),
    "repeated hour twice": ("EPT Hour Ending,rmcp\n11/06/2011 02,1\n11/06/2011 02,1\n", "as in 02*"),
    "skipped hour": ("EPT Hour Ending,rmcp\n03/11/2012 03,1\n", "does not exist"),
    "hours after five minutes began": ("EPT Hour Ending,registration_id,response_mw\n04/02/2018 15,1,1\n", "another length"),
    "wrong era": (example("net_interchange", DAY, "2018-04-02"), "covers trade dates through 2018-03-31"),
    "contradiction": (RMCP + f"{T},1\n{T},2\n", "line 3, column rmcp: '2.00' contradicts '1.00' in bad.csv, line 2"),
    "overlapping events": (TIER1 + f"{T},5001,1,{DAY}T14:19:00,{DAY}T14:30:00\n", "line 3, column event_start_ept"),
    "event without an end": (TIER1.replace(f",{DAY}T14:20:00", ","), "column event_end_ept: a blank"),
    "event of no length": (TIER1.replace("14:20", "14:12"), "is not after"),
    "event in another hour": (TIER1.replace("T14:", "T19:"), "does not overlap"),
    "shares above 1": (OWNERS + "9001,101,0.6\n9001,102,0.400001\n", "add up to 1.000001"),
    "shares above 1 for a while": (DATED_OWNERS + "1,101,1,,2012-03-01\n1,102,1,2012-03-01,\n", "add up to 2 on 2012-03-01"),
    "two rows in force": (DATED_OWNERS + "1,101,0.1,,\n1,101,0.2,2012-03-01,\n", "overlap those in bad.csv, line 2"),
    "a code that is a path": (ACCOUNTS + "1,../x,Name\n", "is not a code"),
    "one code twice": (ACCOUNTS + "1,AB,One\n2,ab,Two\n", "line 3 (file 1), column customer_code"),
    "two encodings": ((ACCOUNTS + "1,A,Café\n").encode() + b"2,B,Caf\xe9\n", "line 3"),
    "cut gzip": (gzip.compress(example("unit_hours").encode())[:-9], "cannot be unpacked"),
    "a formula never calculated": (workbook(s=[[*REGULATION.split()[0].split(","), "bias_factor"], [T, 1, 1, 1, 1, 1, "=1+1"]]), "sheet s, line 2, column bias_factor"),
    "one bad member": (zipped(**{"good.csv": example("units"), "worse.csv": RMCP + "x,1\n"}), "file worse.csv, line 2"),
    "long field": (RMCP.replace("\n", ",note\n") + f"{T},1,{'x' * 10_001}\n", "10,000 characters"),
    "endless line": (RMCP + "9" * (2 << 20), "line longer than"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_a_bad_file(lite, case):
    content, message = CASES[case]
    path = lite.deliver("bad.csv", content)
    said = lite("ingest", path, "--dry-run", status=1).stderr
    assert message in said and "bad.csv" in said


def test_every_fault_is_listed_and_the_other_files_go_on(books):
    bad = books.deliver_example().deliver(
        "bad.csv", REGULATION + f"{DAY}T20:00:00,9001,1,1,1,1\n\n" + "x,9001,1,y,1,1\n" * 40
    )
    said = books.run(status=1).stderr
    assert "bad.csv has 80 faults" in said and "... and 30 more" in said
    assert "line 4, column datetime_beginning_utc: 'x'" in said and "line 4, column self_scheduled_mwh: 'y'" in said
    assert [*books.inbox.iterdir()] == [bad] and len(books.rows("*RegCr*")) == 1
    assert "bad.csv has 80 faults" in books("status").stdout
    bad.unlink()
    books.run()
    assert "bad.csv" not in books("status").stdout


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("FILE_BYTES", RMCP * 100, "is larger than the limit"),
        ("FILE_BYTES", gzip.compress(b"0" * 10**5), "larger when unpacked"),
        ("FILE_BYTES", zipped(a=b"0" * 10**5), "larger when unpacked"),
        ("ROWS", RMCP + f"{T},1\n" * 1001, "more than the 1,000 rows"),
    ],
    ids=["size", "gzip", "zip", "rows"],
)
def test_limits(lite, monkeypatch, limit, content, message):
    monkeypatch.setattr(limits, limit, 1000)
    assert message in lite("ingest", lite.deliver("big.csv", content), status=1).stderr


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (example("load_response", "da_mwh", "da_mwhs"), "'da_mwhs' is ignored. If it is meant to be da_mwh"),
        (example("net_interchange", "reduction_mwh", "reducton_mwh"), "'dispatch_reducton_mwh' is ignored"),
        (RMCP + "".join(f"{DAY}T1{hour}:00:00,20.07\n" for hour in range(5))[:-5], "Check that it is not cut off"),
        ("unit_id,customer_id,delete\n9001,101,Y\n", "line 2: nothing is deleted"),
        (
            "unit_id,unit_name,pnode_id,is_hydro,customer_id,ownership_share\n1,A,1,N,1,1\n",
            "unit_owners columns are ignored",
        ),
    ],
)
def test_a_doubtful_file_is_loaded_with_a_warning(lite, content, warning):
    assert warning in lite("ingest", lite.deliver("doubtful.csv", content)).stderr


def test_an_emergency_without_the_accounts_rows_gets_a_warning(lite):
    assert "net_interchange has none" in lite.deliver_example(without=["net_interchange"]).run().stderr
