"""The five-minute LMPs during a synchronized reserve event, for the hourly Tier 1 premium."""

import pandas as pd
import pyarrow as pa

from settlement.inputs import events, feeds
from settlement.market import clock
from settlement.market import columns as c
from settlement.market.frames import to_frame, to_table
from settlement.reports.day_inputs import Addends, DayInputs

EVENT = [c.PNODE_ID.name, c.EVENT_START.name, c.EVENT_END.name]


def block_overlaps(inputs: DayInputs, rows: pd.DataFrame) -> None:
    """One file's events are checked when it is read. This catches two that came in different loads.

    Of two that overlap and are filed under different days, one crosses midnight, and its day is blocked.
    """
    table = to_table(rows)
    if others := events.days_reached(table) - {inputs.day}:
        table = inputs.table(feeds.TIER1_RESPONSE, [inputs.day, *sorted(others)])
    earlier, later = events.overlapping(table)
    for one, other in zip(earlier.to_pylist(), later.to_pylist(), strict=True):
        inputs.block(
            f"{inputs.whence(other)}, column {events.START}: the event of registration {other['registration_id']} "
            f"overlaps the one in {inputs.whence(one)}. Send all rows of the corrected event, or delete the old ones."
        )


def with_event_sums(inputs: DayInputs, rows: pd.DataFrame, needed: pd.Series) -> pd.DataFrame:
    """Adds the sum and the number of the LMPs of all intervals that the row's whole event overlaps."""
    distinct = to_table(rows.loc[needed, EVENT].drop_duplicates())
    positions, starts = [], []
    for position, event in enumerate(distinct.to_pylist()):
        start = clock.floor(event[c.EVENT_START.name], clock.FIVE_MINUTES)
        while start < event[c.EVENT_END.name]:
            positions.append(position)
            starts.append(start)
            start += clock.FIVE_MINUTES
    intervals = distinct.take(pa.array(positions, pa.int64()))
    intervals = intervals.append_column(c.INTERVAL_START.name, pa.array(starts, pa.timestamp("s")))
    priced = to_table(inputs.join(to_frame(intervals), feeds.FIVE_MINUTE_LMPS))
    lmp = c.RT_LMP.name
    sums = priced.group_by(EVENT, use_threads=False).aggregate([(lmp, "sum"), (lmp, "count")])
    sums = sums.rename_columns({f"{lmp}_sum": c.EVENT_LMP_SUM.name, f"{lmp}_count": c.EVENT_INTERVALS.name})
    inputs.addends[c.EVENT_LMP_SUM.name] = Addends(priced, EVENT, c.RT_LMP, feeds.FIVE_MINUTE_LMPS)
    return rows.merge(to_frame(sums), how="left", on=EVENT)
