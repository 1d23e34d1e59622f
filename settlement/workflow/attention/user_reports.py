"""Finds the user's own reports that do not run."""

from settlement.reports import UNUSABLE_FILES
from settlement.store import unregistered
from settlement.workflow.attention.concern import Concern, Scope
from settlement.workflow.attention.kinds import MissingReport, UnusableReportFile


def unusable(_: Scope) -> list[UnusableReportFile]:
    return [UnusableReportFile(file.name, file.cause) for file in UNUSABLE_FILES]


def missing(scope: Scope) -> list[MissingReport]:
    return [MissingReport(reports=[report], dates=dates) for report, dates in unregistered.of_users(scope.tx).items()]


def not_running(scope: Scope) -> list[Concern]:
    return [*unusable(scope), *missing(scope)]
