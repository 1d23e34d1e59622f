"""Any mix of deliveries, withdrawals, runs and closes bills each amount exactly once."""

from collections import Counter
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from settlement.reports import REPORTS
from settlement.workflow.settling.settle import draft
from tests.support.books import OWNERS, REGULATION, RMCP, RT_LMPS, example

DAYS = ["2012-01-30", "2012-01-31", "2012-02-01", "2012-03-01"]
MONTHS = ["2012-01", "2012-02", "2012-03", "2012-04"]
CODES = {101: "ALDER", 102: "BIRCH", 103: "CEDAR"}
days = st.sampled_from(DAYS)


def cents(amount):
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


class Cycle(RuleBasedStateMachine):
    """The model keeps each load as {key: value}, and settles regulation on its own from those in force."""

    def __init__(self, books):
        super().__init__()
        self.books, self.loads, self.final, self.closed, self.sent = books, {}, {}, set(), 0
        for name in ("accounts", "units", "unit_owners"):
            books.deliver(f"{name}.csv", example(name))
        books.deliver("lmps.csv", RT_LMPS + "".join(f"{day}T19:00:00,7001,50\n" for day in DAYS))
        books.deliver("rmcp.csv", RMCP + "".join(f"{day}T19:00:00,20.07\n" for day in DAYS))
        books.deliver("reg.csv", REGULATION + "".join(f"{day}T19:00:00,9001,0,1,0,0\n" for day in DAYS))
        books.run(DAYS[0])

    def send(self, text, key, value):
        self.sent += 1
        name = f"delivery{self.sent}.csv"
        path = self.books.deliver(name, text + "\n" * self.sent)
        self.books("ingest", path)
        path.unlink()
        self.loads[self.books.load_of(name)] = {key: value}

    @rule(day=days, mwh=st.sampled_from(["0", "2.5", "7.333", None]))
    def regulation(self, day, mwh):
        row = f"{day}T19:00:00,9001,0,{mwh or ''},0,0,{'N' if mwh else 'Y'}\n"
        self.send(REGULATION.replace("\n", ",delete\n") + row, ("mwh", day), mwh or "0")

    @rule(day=days, rmcp=st.sampled_from(["20.07", "-3.5", "41.15"]))
    def price(self, day, rmcp):
        self.send(RMCP + f"{day}T19:00:00,{rmcp}\n", ("rmcp", day), rmcp)

    @rule(shares=st.dictionaries(st.sampled_from([*CODES]), st.sampled_from(["0.25", "0.333333"]), min_size=1))
    def owners(self, shares):
        self.send(OWNERS + "".join(f"9001,{who},{share}\n" for who, share in shares.items()), "owners", shares)

    @precondition(lambda self: self.loads)
    @rule(data=st.data())
    def withdraw(self, data):
        load = data.draw(st.sampled_from(sorted(self.loads)))
        self.books("withdraw", load)
        del self.loads[load]

    @rule(day=days)
    def run(self, day):
        self.books.run(day)

    @rule(day=days)
    def dag_run_breaks_off_after_its_settle_task(self, day):
        with self.books.store() as store, store.write() as tx:
            draft(tx, REPORTS["RegCr"], date.fromisoformat(day), store.home.settings)

    @precondition(lambda self: len(self.closed) < 3)
    @rule(month=st.sampled_from(MONTHS[:3]))
    def close(self, month):
        if any(source == month and amount for (_, source), amount in self.fresh().items()):
            self.books("finalize", month)
            self.closed.add(month)

    @invariant()
    def nothing_final_changes(self):
        files = self.books.files("*FINAL*")
        assert {name: files[name] for name in self.final} == self.final
        self.final = files

    def fresh(self):
        force = {key: value for _, load in sorted(self.loads.items()) for key, value in load.items()}
        amounts = Counter()
        for day in DAYS:
            credit = cents(Decimal(force.get(("mwh", day), "1")) * Decimal(force.get(("rmcp", day), "20.07")))
            for who, share in force.get("owners", {101: "0.6"}).items():
                amounts[CODES[who], day[:7]] += cents(credit * Decimal(share))
        return amounts

    def teardown(self):
        self.books.run(DAYS[0], DAYS[2])
        self.books.run(DAYS[3])
        billed = Counter()
        for code in CODES.values():
            for month in MONTHS:
                for item, amount in self.books.bill(code, month).items():
                    billed[code, month if item == 2340 else item[1]] += Decimal(amount)
        assert {k: v for k, v in billed.items() if v} == {k: v for k, v in self.fresh().items() if v}
        self.nothing_final_changes()
        for name, data in self.books.files("*Bill_FINAL.csv").items():
            code, first = name.split("_")[:2]
            assert self.books("statement", f"{first[:4]}-{first[4:6]}", "--account", code).stdout_bytes == data
        self.books("verify")


@pytest.mark.slow
def test_all_that_was_billed_adds_up_to_a_fresh_settlement(new_books):
    run_state_machine_as_test(lambda: Cycle(new_books()), settings=settings(max_examples=4, stateful_step_count=20))
