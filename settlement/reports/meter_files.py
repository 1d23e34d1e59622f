"""Tells hourly meter values from five-minute ones, since either may come in any unit."""

from itertools import pairwise

from settlement.engine.feeds import Clues, FeedChoice
from settlement.errors import Refused
from settlement.market import clock
from settlement.reports.price_files import says_five_minutes

_HOURLY, _FIVE_MINUTE = FeedChoice("rt_energy"), FeedChoice("rt_energy_fivemin")


def which_meter(sheet: Clues) -> FeedChoice:
    """Goes by the intervals' ends, the header, the name, and then the times."""
    if sheet.labelled_length:
        return _HOURLY if sheet.labelled_length == clock.HOUR else _FIVE_MINUTE
    in_energy = sheet.has_exactly("rt_energy_mwh") or sheet.has_exactly("rt_energy_kwh")
    if (sheet.has_exactly("rt_energy_mw") and not in_energy) or says_five_minutes(sheet.own_name):
        return _FIVE_MINUTE
    line = sheet.first_line_off_the_hour()
    if not line:
        return _HOURLY
    steps = {later - earlier for earlier, later in pairwise(sorted(sheet.starts()))}
    if not in_energy or clock.FIVE_MINUTES in steps:
        return _FIVE_MINUTE
    # Energy is multiplied by 12 on five-minute rows, so one mistyped time or quarter-hour rows must not pass for them.
    raise Refused(
        f"{sheet.name}, line {line}: this time is off the grid of {_HOURLY.feed}, which is hourly, and no two rows are "
        "five minutes apart. Correct the time, or add the rows up to hours. If each row is five minutes, put `5min` in "
        "the file's name."
    )
