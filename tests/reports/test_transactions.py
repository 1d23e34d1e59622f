"""Energy, congestion and losses are 50, 4 and 1 at node 7001 day-ahead, and 50, 10 and 3 at 7002. Real time is double."""

import pytest

from tests.support.holdings import TRANSACTIONS
from tests.support.market import TODAY, TWELVE, billed, blocked, refused, send

REAL_TIME = ("7001,110,8,2", "7002,126,20,6")


def schedule(books, *rows, day=TODAY):
    return send(books, "transactions", *(f"101,{row}" for row in rows), header=TRANSACTIONS, day=day)


def priced(books, day=TODAY):
    send(books, "da_hrl_lmps", "7001,55,4,1", "7002,63,10,3", day=day)
    if day < "2018-04-01":
        send(books, "rt_hrl_lmps", *REAL_TIME, day=day)
    else:
        send(books, "rt_fivemin_hrl_lmps", *REAL_TIME, day=day, at=TWELVE)


def dollars(day_ahead, balancing):
    amounts = zip((1200, 1210, 1220, 1205, 1215, 1225), (*day_ahead, *balancing), strict=True)
    return {item: f"{amount}.00" for item, amount in amounts if amount}


@pytest.mark.parametrize(
    ("day", "row", "day_ahead", "balancing"),
    [
        (TODAY, "purchase,7001,7002,10,", (-500, -40, -10), (0, 0, 0)),
        (TODAY, "purchase,7001,,10,13", (-500, -40, -10), (-300, -24, -6)),
        (TODAY, "Sale,7001,9999,10,7", (500, 40, 10), (-300, -24, -6)),
        (TODAY, "import,7001,,0,3", (0, 0, 0), (-300, -24, -6)),
        (TODAY, "export,,7002,10,13", (500, 100, 30), (300, 60, 18)),
        (TODAY, "up to congestion,7001,7002,10,", (0, 60, 20), (0, -120, -40)),
        ("2018-03-31", "up_to_congestion,7001,7002,10,0", (0, 60, 20), (0, -120, -40)),
    ],
)
def test_each_kind_has_its_path_price(alder, day, row, day_ahead, balancing):
    priced(alder, day)
    schedule(alder, f"T1,{row}", day=day)
    alder.run(day)
    assert billed(alder, day) == dollars(day_ahead, balancing)


def test_rows_that_move_nothing_need_no_price(alder):
    send(alder, "da_hrl_lmps", "7001,55,4,1")
    schedule(alder, "A,purchase,7001,,10,10", "B,export,,7002,0,0")
    alder.run(TODAY)
    assert billed(alder) == dollars((-500, -40, -10), (0, 0, 0)) and not alder.files("*BalTxn*")


@pytest.mark.parametrize("row", ["import,7001,,10,", "export,,7001,0,"])
def test_an_import_or_export_without_its_real_time_value_blocks_balancing_alone(alder, row):
    send(alder, "da_hrl_lmps", "7001,55,4,1")
    schedule(alder, f"TAG7,{row}")
    cause = blocked(alder, "BalTxn")
    assert cause.startswith(f"ALDER has no real-time value for its {row[:6]} TAG7 for {TODAY}, hour ending 15,")
    assert "line 2" in cause and "\n" not in cause


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("purchase,,7002,10,", "source_pnode_id"),
        ("sale,,7002,10,", "source_pnode_id"),
        ("import,,7002,10,10", "source_pnode_id"),
        ("export,7001,,10,10", "sink_pnode_id"),
        ("up_to_congestion,7001,,10,", "sink_pnode_id"),
        ("up_to_congestion,,7002,10,", "source_pnode_id"),
        ("up_to_congestion,7001,7002,10,10", "rt_mwh"),
        ("purchase,7001,,-10,", "da_mwh"),
        ("purchase,7001,,10,-1", "rt_mwh"),
        ("wheel,7001,7002,10,", "kind"),
    ],
)
def test_a_row_that_cannot_be_priced_is_refused(alder, row, column):
    assert f"line 2, column {column}" in refused(alder, schedule(alder, f"T1,{row}"))


def test_a_price_without_its_parts_blocks_only_where_it_is_needed(alder):
    send(alder, "da_hrl_lmps", "7001,55,4,1", "7002,63,10,")
    schedule(alder, "A,purchase,7001,7002,10,")
    alder.run(TODAY)
    schedule(alder, "B,export,,7002,10,10")
    assert "da_hrl_lmps has only a total for node 7002" in blocked(alder, "DATxn")


def test_a_shared_line_item_is_rounded_for_each_report_and_explained_by_both(alder):
    send(alder, "da_hrl_lmps", "7001,0.005,0,0")
    send(alder, "rt_fivemin_hrl_lmps", "7001,0,0,0", at=TWELVE)
    send(alder, "da_energy", "101,7001,decrement,1")
    schedule(alder, "007,sale,7001,,1,")
    alder.run(TODAY)
    assert billed(alder) == {1200: "0.02"}
    for when in (TODAY, "2026-06"):
        said = alder("explain", when, "--account", "ALDER", "--item", 1200).stdout
        assert "DAEnergy" in said and "DATxn" in said
    said = alder("explain", TODAY, "--account", "ALDER", "--item", 1200, "--id", "007").stdout
    assert "transaction 007" in said and "node 7001, decrement" not in said
