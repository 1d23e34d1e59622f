"""Brings back which days were run after a backup, and under which rules."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from settlement.engine.fingerprint import fingerprint
from settlement.market.calendar import Period, month_of, spans
from settlement.reports import REPORTS
from settlement.store import billing, days, recovery, user_tables
from settlement.store.database import Store, Tx
from settlement.store.days import DayKey, Job
from settlement.store.versions import PRELIMINARY
from settlement.workflow.journal import Journal
from settlement.workflow.loading import expecting
from settlement.workflow.recovery import history, issued
from settlement.workflow.recovery.steps import PastStep, Run
from settlement.workflow.settling.computing import compute
from settlement.workflow.settling.missed_days import missed
from settlement.workflow.settling.run import jobs_in
from settlement.workflow.settling.settle import settle


@dataclass
class Rerunner:
    """Repeats each run in its place among the other steps, and at the end settles what is left."""

    store: Store
    journal: Journal
    asked: list[Job] = field(default_factory=list)  # for the end, where they take up any changed rules
    _blocked: set[Job] = field(default_factory=set)  # a later file may cure them, so they are reported at the end
    _rules_then: dict[DayKey, str | None] = field(default_factory=dict)  # as the last repeated run left each day

    def repeat(self, run: Run) -> None:
        with self.store.write() as tx:
            for report, rules in run.rules.items():
                key = DayKey(report, run.day)
                if key not in self._rules_then and days.is_current_under(tx, key, rules):
                    continue  # the backup has this run
                self._rules_then[key] = rules
                if report in REPORTS:
                    self._run_again(tx, Job(REPORTS[report], run.day), rules)
            history.note_run(self.store.home, tx, run.day, run.rules)

    def _run_again(self, tx: Tx, job: Job, rules_then: str | None) -> None:
        """Settles a day. It takes up changed rules only if the first run did."""
        report, day = job
        asked = rules_then != days.rules_of(tx, report, day)
        if month_of(day) in billing.closed(tx) and rules_then != fingerprint(report, day):
            asked = False  # today's rules could make an adjustment that was never issued
        outcome, _ = settle(tx, compute(tx, report, day, self.store.home.settings), asked=asked)
        if outcome.blocked_by:
            self._blocked.add(job)
            self._rules_then[DayKey(report.abbreviation, day)] = None  # it is reported as blocked instead
        elif outcome.is_new and outcome.version:
            history.note_version(self.store.home, tx, outcome.version)
            self.journal.outcome(outcome)

    def settle_the_rest(self, issued_out: Path, later: Sequence[PastStep]) -> None:
        """Settles the days whose inputs have changed, and those whose run the history does not record."""
        expecting.follow_the_setting(self.store)
        with self.store.read() as tx:
            asked = {*self.asked, *_shown_by_files(tx, issued_out, self._rules_then)}
            if any(step.follows is None for step in later):
                asked.update(self._guessed(tx, {job.day for job in asked}))
            due = {*days.to_settle_again(tx), *self._blocked} - asked
        self.journal.settle(self.store, _in_order(asked), asked={job.day for job in asked})
        self.journal.settle(self.store, _in_order(due))

    def _guessed(self, tx: Tx, certain: Collection[date]) -> list[Job]:
        """Takes each never-run day with rows of its own as run, where the history is of a release that noted no runs."""
        guessed = sorted({job.day for job in missed(tx, with_ranges=False)} - days.ever_run(tx) - set(certain))
        if guessed:
            self.journal.warn(
                f"Nothing records whether {spans(guessed)} had been run. Files have rows for those days, so they "
                "were settled."
            )
        return [job for day in guessed for job in jobs_in(Period(day, day))]

    def warn_of_other_rules(self) -> None:
        """Names the open days that were run under rules which are no longer there."""
        dates_of: dict[str, list[date]] = defaultdict(list)
        with self.store.read() as tx:
            closed, retired = billing.closed(tx), user_tables.retired(tx)
            rules_now = days.rules_by_day(tx)
        for key, rules in self._rules_then.items():
            is_open = month_of(key.trade_date) not in closed and key.report not in retired
            if is_open and rules and rules != rules_now.get(key):
                dates_of[key.report].append(key.trade_date)
        for report, dates in dates_of.items():
            self.journal.warn(
                f"{report} on {spans(dates)} did not come back under the rules that it was last run with, so its "
                "amounts may have changed. Check those statements, or put back the report's file or the release of "
                "that time, and restore again."
            )


def _shown_by_files(tx: Tx, issued_out: Path, repeated: Collection[DayKey]) -> list[Job]:
    """Finds the runs that only their preliminary files show, as when the history is lost or is an earlier release's."""
    stored = recovery.version_names(tx, date.min)
    closed, ever_run = billing.closed(tx), days.ever_run(tx)
    under_other_rules = set(days.under_other_rules(tx))
    jobs = []
    for file in issued.files_in(issued_out):
        day = file.first_day
        if not file.label.startswith(PRELIMINARY) or month_of(day) in closed:
            continue
        if day not in ever_run:
            jobs += jobs_in(Period(day, day))
        elif file.report in REPORTS and (file.report, day, file.label) not in stored:
            job = Job(REPORTS[file.report], day)
            # A repeated run has decided about the rules already, and may have left a lower label.
            if DayKey(file.report, day) not in repeated or job not in under_other_rules:
                jobs.append(job)
    return jobs


def _in_order(jobs: Collection[Job]) -> list[Job]:
    return sorted(jobs, key=lambda job: (job.day, job.report.abbreviation))
