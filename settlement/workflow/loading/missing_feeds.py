"""Keeps in the inbox a file that may be meant for a user's report which is broken or gone.

Its feed is then not registered, so another feed would take the file, or its sheet would be passed over.
"""

from settlement.engine.feeds import DELETE
from settlement.errors import Refused
from settlement.inputs.feeds.delivery import Delivery, SheetColumns
from settlement.reports import FEEDS, UNUSABLE_FILES, why_some_are_missing
from settlement.store import unregistered
from settlement.store.database import Tx
from settlement.user_reports.outlines import FeedOutline


def refuse_their_files(tx: Tx, delivery: Delivery) -> None:
    """Raises `Refused` for the first sheet that may be theirs. One whose feed the user has named is not in doubt."""
    sheets = [sheet for sheet in delivery.sheets if not sheet.told]
    if not sheets:
        return
    for report, outline in unregistered.outlines(tx).items():
        for feed in outline.own_feeds:
            for sheet in sheets:
                if feed.name not in FEEDS and _may_be_of(feed, sheet, partial=delivery.partial):
                    raise Refused(
                        f"{sheet.where}: this may be a {feed.name} file, but your report {report} does not "
                        f"run. Fix {outline.file} or put it back, or end it with `settlement retire {report}`. If the "
                        f"file is another feed's, put it in an inbox folder named for that.{why_some_are_missing()}"
                    )
    # A feed that has never been registered is known only by the text of its file.
    for file in UNUSABLE_FILES:
        for sheet in sheets:
            if not sheet.foreign.isdisjoint(file.columns):
                raise Refused(
                    f"{sheet.where}: it has a column of {file.name}, which cannot be used. Fix that first. If "
                    f"the file is another feed's, put it in an inbox folder named for that.\n{file.cause}"
                )


def _may_be_of(feed: FeedOutline, sheet: SheetColumns, *, partial: bool) -> bool:
    its_names = {name for column in feed.columns for name in column.spellings}
    if its_names & (sheet.foreign - sheet.read):
        return True
    keys_only = partial or DELETE in sheet.names
    needed = [column for column in feed.columns if not column.optional and (column.key or not keys_only)]
    has_its_times = sheet.has_days if feed.daily else sheet.has_times
    if not has_its_times or any(sheet.names.isdisjoint(column.spellings) for column in needed):
        return False
    another_reads_more = (its_names & sheet.names) < sheet.read
    return not another_reads_more
