"""Variances that an earlier release stored. README.md says what happened to each."""

import tarfile
from pathlib import Path

import pytest

from tests.support.disputes import history, listed
from tests.support.releases import restore
from tests.web.test_pages import Site, texts


@pytest.fixture
def disputed(lite):
    with tarfile.open(Path(__file__).with_name("c84b533-disputes.tar.xz")) as bundle:
        bundle.extractall(lite.path, filter="data")
    return lite


def test_those_that_were_wrongly_resolved_open_again_and_say_why(disputed):
    assert disputed.sql("SELECT DISTINCT state FROM variances") == [("resolved",)]
    found = {no: rest for no, *rest in listed(disputed, "no", "state", "theirs", "ours", "recovered", "note")}
    assert sorted(found) == [1, 2, 3, 4, 5, 6]
    assert found[1] == ["open", "10.00", "0.00", "0.00", "Note 1"]
    assert found[4] == ["open", "300.00", "200.00", "0.00", "Note 4"]
    assert found[5] == ["resolved", "100.00", "100.00", "100.00", "Note 5"]
    assert found[6] == ["open", "600.00", "100.00", "0.00", "Note 6"]
    for number in (1, 4, 6):
        notes = history(disputed, number)
        assert notes[1] == f"Note {number}"
        assert notes[-1].startswith("Opened again. It was marked as resolved by")


def test_the_others_keep_their_numbers_states_and_history(books):
    restore(books, "c84b533")
    assert sorted(listed(books, "no", "item", "state", "difference", "note", "reference")) == [
        (1, "2370", "disputed", "-24.50", "Hour 15 is short", "Case 77"),
        (2, "2375", "accepted", "-20.00", "", ""),
    ]
    assert history(books)[1:] == ["Hour 15 is short"]


def test_a_bill_from_before_the_upgrade_has_come_and_has_its_page(books):
    restore(books, "c84b533")
    with Site(books) as site:
        before = site.page("bills?month=2012-03")
        (link,) = before.xpath("//td/a[contains(@class, 'state')]/@href")
        assert texts(site.page(link), "//*[@class='gap']") == ["-24.50", "-20.00"]
        books("variances")
        assert texts(before, "//td/a") == ["not compared"]
        assert texts(site.page("bills?month=2012-03"), "//td/a") == ["in dispute: 24.50"]
