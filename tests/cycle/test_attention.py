"""The one list of what needs attention. In the worked example, RegCr bills ALDER 168.11 on 2340."""

import inspect
from datetime import date
from decimal import Decimal

from settlement.market.calendar import ALWAYS, whole_month
from settlement.workflow.attention import kinds, wording
from settlement.workflow.attention.concern import Concern
from settlement.workflow.attention.finding import FINDERS, Topic, find
from tests.support.books import DAY, REGULATION
from tests.support.mishaps import regulation_day


def found(books, topics, period=ALWAYS):
    with books.store() as store, store.read() as tx:
        return find(tx, store.home, topics, period)


def test_every_kind_has_its_words_and_every_topic_its_finders():
    declared = [kind for _, kind in inspect.getmembers(kinds, inspect.isclass) if Concern in kind.__mro__[1:]]
    unworded = wording.words.dispatch(Concern)
    assert declared and [kind for kind in declared if wording.words.dispatch(kind) is unworded] == []
    assert set(FINDERS) == set(Topic)


def test_a_blocked_day_has_its_report_date_accounts_and_dollars(lite):
    lite.deliver_example().run()
    lite.deliver("more.csv", f"{REGULATION}{DAY}T20:00:00,9001,1,0,0,0\n")
    lite.run(status=1)
    (blocked,) = found(lite, [Topic.DAYS])
    assert isinstance(blocked, kinds.BlockedDays)
    assert (blocked.reports, blocked.dates) == (["RegCr"], [date(2012, 3, 1)])
    assert {(each.account.code, each.line_item): each.amount for each in blocked.amounts} == {
        ("ALDER", 2340): Decimal("168.11")
    }
    assert wording.line(blocked).startswith(f"Blocked: RegCr on {DAY}. For ALDER, ")


def test_a_period_has_only_its_own_days_and_every_refused_file(lite):
    lite.deliver_example().deliver("junk.csv", "no,feed\n1,2\n")
    regulation_day(lite, "2012-04-02")
    lite.run(status=1)
    topics = [Topic.FILES, Topic.DAYS]
    assert [type(concern) for concern in found(lite, topics)] == [kinds.RefusedFile, kinds.MissedDays]
    assert [type(concern) for concern in found(lite, topics, whole_month(date(2012, 3, 1)))] == [kinds.RefusedFile]
    assert all(wording.line(concern) for concern in found(lite, Topic))


def test_days_with_the_same_fault_are_one_entry(lite):
    lite.deliver_example().run()
    regulation_day(lite, "2012-03-02", "2012-03-03", priced=False)
    assert "Failed: 2 blocked days, as listed above" in lite.run("2012-03-02", "2012-03-03", status=1).stderr
    said = lite("status").stdout
    assert said.count("Blocked: ") == 1 and "Blocked: RegCr on 2012-03-02 to 2012-03-03. Not billed yet." in said


def test_nothing_is_said_of_a_report_that_was_never_had(lite):
    lite.deliver_example().run()
    regulation_day(lite, "2012-04-02")
    lite.run("2012-04-02")
    said = lite("status", "2012-04").stdout
    assert "No activity on any day that was run: LRChCr, LRTier1Cr, EmLRCh, ORGenCrDet." in said
    assert "DAEnergy" not in said + lite("finalize", "2012-04", "--dry-run").output
