import json

import openpyxl
import pytest

from tests.audit.test_check import pjm
from tests.support.books import CASES

T = "datetime_beginning_utc"
NOON, JUNE = "2012-03-01T19:00:00", "2026-06-15T18:00:00"
METER = f"{T},registration_id,metered_kwh\n2012-03-01T21:00:00,5001,13000\n"
POSITION = f"{T},customer_id,pnode_id,position"


def report(name, suffix="csv"):
    account = "CEDAR" if name == "LRChCr" else ""
    return next(CASES.glob(f"worked-*/expected/{account}*_{name}_*.{suffix}"))


@pytest.fixture
def check(lite):
    def run(path, *contents, status=1):
        files = [lite.deliver(*(x if isinstance(x, tuple) else (f"own{n}.csv", x))) for n, x in enumerate(contents)]
        done = lite("check", path, "--with", *files, "--format", "json", status=status)
        assert [x.name for x in lite.path.iterdir()] == ["inbox"]
        result, rest = json.loads(done.stdout)
        moved = {int(x["item"]): x["difference"] for x in result["totals"] if x["difference"] != "0.00"}
        return moved, "\n".join([*result["notes"], *rest["notes"], *(str(x) for x in rest["unmatched"])])

    return run


# fmt: off
# ruff: noqa: E501
MOVES = [
    ("LRChCr", METER, {2245: "240.00"}, ""),  # 7 MWh at 120, not 5
    ("LRChCr", f"{T},pnode_id,total_lmp_rt\n2012-03-01T21:00:00,7001,130\n", {2245: "50.00"}, "taken to be 7001"),
    # The emergency hour as an economic one: 5 x (120 - 70) in place of 5 x 120.
    ("LRChCr", f"{T},registration_id,program\n2012-03-01T21:00:00,5001,economic\n", {2241: "250.00", 2245: "-600.00"}, ""),
    ("LRTier1Cr", f"{T},registration_id,response_mw\n{NOON},5001,3\n", {2360: "70.00"}, ""),  # 140 + 50 - 120
    ("LRTier1Cr", f"{T},pnode_id,total_lmp_rt\n{NOON},7001,100\n", {2360: "40.00"}, ""),  # 2 MW x 20
    # The event's mean is 145, not 140, for 2 MW.
    ("LRTier1Cr", f"{T},pnode_id,total_lmp_rt\n2012-03-01T19:10:00,7001,140\n2012-03-01T19:15:00,7001,150\n", {2360: "10.00"}, ""),
    ("LRTier1Cr", f"{T},pnode_id,total_lmp_rt\n2012-03-01T19:10:00,7001,140\n", {}, "each interval of the event"),
    ("EmLRCh", f"{T},customer_id,load_reconciliation_mwh\n2012-03-01T21:00:00,102,11\n", {1245: "333.33"}, ""),  # 1000 - 666.67
    ("RegCr", f"{T},unit_id,self_scheduled_mwh\n{NOON},9001,12.5\n", {2340: "120.42"}, ""),  # 10 x 20.07 x 0.6
    ("RegCr", f"{T},rmcp\n{NOON},22.07\n", {2340: "3.00"}, ""),  # (12.5 x 2 - 10 x 2) x 0.6
    ("RegCr", f"{T},unit_id,bias_factor\n{NOON},9001,2\n", {}, "bias_factor: moves no dollars"),
    # Segment 2 earns 10 x 120 less, at a share of 0.6.
    ("ORGenCrDet", f"{T},unit_id,rt_generation_mwh\n2012-03-01T20:00:00,9001,40\n", {2375: "720.00"}, "RT Energy Offer ($) stays"),
    ("ORGenCrDet", f"{T},pnode_id,total_lmp_rt\n2012-03-01T20:00:00,7001,110\n", {2375: "300.00"}, ""),  # 50 x 10 x 0.6
    ("DAEnergy", f"{POSITION},da_energy_mwh\n{JUNE},101,7001,generation,11\n", {1200: "-50.00", 1210: "-4.00", 1220: "-1.00"}, ""),
    ("DAEnergy", f"{T},pnode_id,total_lmp_da\n{JUNE},7001,57\n", {1200: "-20.00"}, ""),  # 57 - 4 - 1, not 50
    ("BalEnergy", f"{POSITION},rt_energy_mwh\n{JUNE},101,7001,generation,9\n", {1205: "-75.00", 1215: "12.00", 1225: "-3.00"}, ""),  # (11 x 60 + 240) / 12
    ("BalEnergy", f"{POSITION},rt_energy_mw\n{JUNE},101,7001,generation,20\n", {1205: "-60.00", 1215: "12.00", 1225: "-3.00"}, ""),
    ("BalEnergy", f"{T},pnode_id,congestion_price_rt\n2026-06-15T18:05:00,7001,0\n", {1215: "2.00"}, ""),  # 2 MW x 12 / 12
    ("BalEnergy", f"{T},pnode_id,total_lmp_rt\n{JUNE},7001,0\n", {}, "It takes rt_fivemin_hrl_lmps"),
    ("RegPerfCr", f"{T},unit_id,self_scheduled_mw\n{JUNE},9001,14\n", {2340: "13.50"}, ""),  # 10 x 0.9 x (30 + 2 x 3) / 12 x 0.5
    ("DAResCr", f"{T},locale,service,mcp\n{JUNE},MAD,SR,9\n{JUNE},RTO,SR,99\n", {2366: "5.00"}, "locale RTO"),  # 5 x 2 x 0.5
    ("BalResCr", f"{T},unit_id,product,da_reserve_mw\n{JUNE},9001,synchronized,4\n", {2360: "55.50"}, ""),  # (11 x 12 + 1200) / 12 x 0.5
    ("DAResCr", "unit_id,customer_id,ownership_share\n9001,101,1\n", {2366: "17.50"}, ""),  # 5 x 7 x 0.5
    ("RegCr", METER, {}, "load_response not applied"),
    ("LRChCr", METER.replace("5001", "5002"), {}, "own0.csv, line 2"),
]
# fmt: on


@pytest.mark.parametrize(("name", "content", "moved", "said"), MOVES)
def test_own_values_move_the_dollars(check, name, content, moved, said):
    found, notes = check(report(name), content)
    assert found == moved
    assert said in notes


def test_an_oddity_of_pjms_is_not_the_users_difference(check, lite):
    odd = lite.deliver("pjm.csv", pjm("CEDAR*LRChCr*.csv", "600.00", "610.00"))
    moved, notes = check(odd, METER)
    assert moved == {2245: "240.00"}
    assert "not exactly what its own cells give" in notes
    assert check(odd, METER.replace("13000", "15000"), status=0)[0] == {}


def test_another_offer_price_is_not_called_a_change_of_mwh(check):
    moved, notes = check(report("RegCr"), f"{T},unit_id,offer_price\n{NOON},9001,30\n")
    assert 2340 in moved
    assert "the MWh changed" not in notes


def test_prices_of_several_nodes_need_the_units_node(check):
    prices = f"{T},pnode_id,total_lmp_rt\n2012-03-01T20:00:00,7001,110\n2012-03-01T20:00:00,7002,5\n"
    moved, notes = check(report("ORGenCrDet", "xml"), prices)
    assert moved == {}
    assert "columns unit_id and pnode_id" in notes
    assert check(report("ORGenCrDet", "xml"), prices, "unit_id,pnode_id\n9001,7001\n")[0] == {2375: "300.00"}


def test_the_later_file_holds_and_the_workbook_has_the_evidence(lite):
    first, second = lite.deliver("a.csv", METER.replace("13000", "1")), lite.deliver("b.csv", METER)
    book, theirs = lite.path / "dispute.xlsx", report("LRChCr")
    text = lite("check", theirs, "--with", first, "--with", second, "-o", book, status=1).stdout
    assert all(x in text for x in ("2245", "240.00", "a.csv, line 2, column metered_kwh: not applied"))
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(book)}
    assert sheets["Differences"][1][7:10] == (600, 840, -240)
    assert sheets["Evidence"][1][2:] == ("Metered Load (kWh), ending 17", "15000", "13000", None, None, "b.csv, line 2")
    assert ",2245,,600.00,840.00,240.00," in lite("check", "--with", second, theirs, "--format", "csv", status=1).stdout
    lite("check", theirs, "--with", second, "-o", second, status=2)
    assert (
        "line 2" in lite("check", theirs, "--with", lite.deliver("c.csv", METER.replace("13000", "x")), status=1).stderr
    )


@pytest.mark.parametrize("case", ["2011-autumn-clock-change", "2012-reserve-price-rule", "2026-autumn-two-products"])
def test_the_inputs_that_made_a_report_move_nothing(lite, case):
    reports, inputs = (sorted((CASES / case / x).glob(y)) for x, y in (("expected", "*-1.csv"), ("inbox", "*")))
    *results, _ = json.loads(lite("check", *reports, "--with", *inputs, "--format", "json").stdout)
    assert all(x["compared"] and not x["differences"] for x in results)
