"""Keeps the registry as a home's own files now have it."""

import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from settlement import api
from settlement.engine.declaration import Report, ReportFile
from settlement.engine.fingerprint import fingerprint
from settlement.engine.validation import validate
from settlement.errors import BadDeclaration, Mistake
from settlement.reports import OURS, Names, UnusableFile, set_user_reports
from settlement.user_reports.clashes import clashes, own_feeds
from settlement.user_reports.executing import Executed, columns_in, execute
from settlement.user_reports.finding import FoundFiles, files_of
from settlement.user_reports.forms import wrong_forms


@dataclass
class _Followed:
    """The home that was opened last, and what its files declare."""

    home: Path | None = None
    files: FoundFiles = field(default_factory=FoundFiles)
    reports: list[Report] = field(default_factory=list)
    unusable: list[UnusableFile] = field(default_factory=list)


_followed = _Followed()
_one_at_a_time = threading.Lock()


def follow(home: Path) -> None:
    """Registers the home's reports in place of any other's. The files are run again only if their text has changed."""
    with _one_at_a_time:
        files = files_of(home)
        if (home, files) == (_followed.home, _followed.files):
            return
        _followed.reports, unusable = _declared_by(files.readable)
        _followed.unusable = [*files.unreadable, *unusable]
        _followed.home, _followed.files = home, files
        set_user_reports(_followed.reports, _followed.unusable)


def declared() -> list[Report]:
    """Lists the reports whose files have no mistake, also those that are held back."""
    return _followed.reports


def is_sound(file: ReportFile) -> bool:
    """Tells whether a file by itself has no mistake, and clashes with nothing of ours."""
    _, unusable = _declared_by([file])
    return not unusable


def hold_back(causes: Mapping[Report, Sequence[str]]) -> None:
    """Takes out of the registry the reports that do not fit what is stored, and puts all others back."""
    with _one_at_a_time:
        unusable = list(_followed.unusable)
        for report, texts in causes.items():
            assert report.file
            cause = "\n".join(f"{report.file.name}: {text}" for text in texts)
            unusable.append(UnusableFile(report.file.name, cause, (report.abbreviation,), columns_in(report.file)))
        set_user_reports([report for report in _followed.reports if report not in causes], unusable)


def _declared_by(files: Sequence[ReportFile]) -> tuple[list[Report], list[UnusableFile]]:
    """Runs and checks the files. One with any mistake adds none of its reports."""
    executed = [execute(file) for file in files]
    _refuse_namesakes(executed)
    known = OURS.copy()
    reports: list[Report] = []
    for each in executed:
        with_this_file = known.copy()
        finished = [] if each.faults else _checked(each, with_this_file)
        if not each.faults:
            known = with_this_file
            reports += finished
    return reports, [each.unusable() for each in executed if each.faults]


def _refuse_namesakes(executed: Sequence[Executed]) -> None:
    """Refuses both of two reports with one name. One is likely an old copy, and we cannot tell which."""
    counts = Counter(str(report.abbreviation).lower() for each in executed for report in each.reports)
    for each in executed:
        for report in each.reports:
            if counts[str(report.abbreviation).lower()] > 1:
                text = f"Two of your reports are called {report.abbreviation}. Remove one, or rename it."
                each.add_mistakes(report, [Mistake(text)])


def _checked(executed: Executed, known: Names) -> list[Report]:
    """Notes the mistakes of a file's reports. Returns the sound ones as they are registered, and adds them to `known`."""
    finished = []
    for report in executed.reports:
        mistakes = _mistakes(report, known)
        executed.add_mistakes(report, mistakes)
        if not mistakes:
            finished.append(_as_registered(report, executed.file))
            known.add(finished[-1])
    return finished


def _mistakes(report: Report, known: Names) -> list[Mistake]:
    try:
        wrong = list(wrong_forms(report))
        if wrong:
            return wrong
        if _lacks_the_feeds_of_load(report):
            return [Mistake("The steps of HOURLY_LOAD read the meters of load. Write rows_from=LOAD_FEEDS.")]
        validate(report)
        for day in report.eras:
            fingerprint(report, day)  # every command asks for it, so it must not fail later
        return list(clashes(report, known))
    except BadDeclaration as refusal:
        return list(refusal.mistakes)
    except Exception as error:  # a part is of a kind that no check has foreseen
        return [
            Mistake(f"A part of this report is not what its place calls for ({error}). Compare it with an example.")
        ]


def _lacks_the_feeds_of_load(report: Report) -> bool:
    needs_them = any(step is first for step in report.steps for first, *_ in (api.HOURLY_LOAD, api.HOURLY_LOAD_BY_NODE))
    return needs_them and not set(api.LOAD_FEEDS) <= set(report.rows_from)


def _as_registered(report: Report, file: ReportFile) -> Report:
    """Ties a report to its file. Outside its period, only rows of its own feeds are worth a warning."""
    has_own_rows = any(feed in report.rows_from for feed in own_feeds(report))
    why_left_out = report.why_left_out or (f"its period is {report.period}." if has_own_rows else "")
    return replace(report, file=file, revision=file.sha256, why_left_out=why_left_out)
