"""Finds the user's own reports that do not run, or run without some of their inputs."""

from settlement.reports import UNUSABLE_FILES
from settlement.store import unregistered
from settlement.workflow.attention.concern import Concern, Scope
from settlement.workflow.attention.kinds import MissingReport, UnreadColumn, UnusableReportFile
from settlement.workflow.loading import unread_columns


def unusable(_: Scope) -> list[UnusableReportFile]:
    return [UnusableReportFile(file.name, file.cause) for file in UNUSABLE_FILES]


def missing(scope: Scope) -> list[MissingReport]:
    return [
        MissingReport(found.with_inputs, reports=[report], dates=found.with_versions)
        for report, found in unregistered.of_users(scope.tx).items()
    ]


def unread(scope: Scope) -> list[UnreadColumn]:
    return [
        UnreadColumn(column.feed, column.header, [str(load) for load in column.loads], dates=[column.first_day])
        for column in unread_columns.lost(scope.tx, scope.home.settings.headers)
    ]


def not_running(scope: Scope) -> list[Concern]:
    """Finds all for which a run or `verify` fails."""
    return [*unusable(scope), *missing(scope), *unread(scope)]
