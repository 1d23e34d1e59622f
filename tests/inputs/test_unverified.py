"""PJM's unverified prices serve until any others come."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.support.books import DAY, RT_LMPS
from tests.support.releases import restore

RESTS = "rests on PJM's unverified prices"


def prices(first, second, columns="", cells=""):
    return f"{RT_LMPS.strip()}{columns}\n{DAY}T19:10:00,7001,{first}{cells}\n{DAY}T19:15:00,7001,{second}{cells}\n"


# 2 MW for 8 minutes earn the mean five-minute LMP + 50, less the hourly 120, on 2 MWh.
@pytest.mark.parametrize("unverified_first", [True, False])
@pytest.mark.parametrize(
    ("unverified", "final"),
    [
        (("rt_unverified_fivemin_lmps.csv", prices(430, 450)), prices(130, 150, ",version_nbr", ",1")),
        (("today.csv", prices(430, 450, ",occ_check", ",")), prices(130, 150)),
    ],
    ids=["by name", "by column"],
)
def test_they_rank_lowest_in_either_order(lite, unverified, final, unverified_first):
    lite.deliver_example(without=["rt_fivemin_hrl_lmps"])
    if unverified_first:
        lite.deliver(*unverified)
        assert RESTS in lite.run().stderr
        assert lite.bill("CEDAR")[2360] == "740.00"  # 2 x (440 + 50 - 120)
        assert RESTS in lite("statement", DAY[:7], "--account", "CEDAR").output
    lite.deliver("final.csv", final)
    lite.run()
    if not unverified_first:
        lite.deliver(*unverified)
    assert RESTS not in lite.run().stderr + lite("statement", DAY[:7], "--account", "CEDAR").output
    assert lite.bill("CEDAR")[2360] == "140.00"  # 2 x (140 + 50 - 120)
    lite("verify")


def test_those_that_an_earlier_release_loaded_are_ranked_anew(lite):
    restore(lite)
    (database,) = lite.path.glob("*.db")
    with closing(sqlite3.connect(database)) as connection, connection:  # that release took no notice of the name
        connection.execute("UPDATE loads SET name = 'unverified_' || name WHERE name LIKE '%rt_fivemin_hrl_lmps.csv'")
    lite("verify")
    day = "2012-04-02"
    lite.deliver("final.csv", prices(230, 250, ",version_nbr", ",1").replace(DAY, day))
    assert "It is taken in anew, below all others" in lite.run(day).stderr
    assert lite.bill("CEDAR", "2012-04")[2360] == "340.00"  # 2 x (240 + 50 - 120)
    assert "taken in anew" not in lite.run(day).stderr
    lite("verify")


def test_a_day_that_an_earlier_release_settled_on_them_keeps_its_note(lite):
    restore(lite, "c84b533")
    warning = f"This {RESTS} in rt_fivemin_hrl_lmps, such as today.csv, line 2 (file 9). Final ones will replace them."
    (database,) = lite.path.glob("*.db")
    with closing(sqlite3.connect(database)) as connection, connection:  # as that release stored such a file and day
        connection.execute(
            "UPDATE loads SET summary = replace(summary, '}]', ', \"unverified\": true}]') "
            "WHERE name LIKE '%rt_fivemin_hrl_lmps.csv'"
        )
        connection.execute(
            "UPDATE days SET warnings = ? WHERE report = 'LRTier1Cr' AND trade_date = '2012-04-02'",
            [json.dumps([warning])],
        )
    assert f"LRTier1Cr, 2012-04-02: This {RESTS}" in lite("statement", "2012-04", "--account", "CEDAR").stderr
    assert RESTS not in lite("statement", "2012-03", "--account", "CEDAR").stderr
