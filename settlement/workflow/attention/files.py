"""Finds the files that are left in the inbox."""

from collections.abc import Iterator

from settlement.store import loads
from settlement.workflow.attention.concern import Scope
from settlement.workflow.attention.kinds import RefusedFile, WaitingFiles
from settlement.workflow.loading.candidates import inbox_files


def refused(scope: Scope) -> Iterator[RefusedFile]:
    for name, cause in loads.refused(scope.tx).items():
        yield RefusedFile(name, cause)


def waiting(scope: Scope) -> Iterator[WaitingFiles]:
    seen = loads.refused(scope.tx)
    names = [file.name for file in inbox_files(scope.home) if file.name not in seen]
    if names:
        yield WaitingFiles(names)
