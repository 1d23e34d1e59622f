"""Moves rows between days, hours and five-minute intervals."""

from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.frames import each_distinct, put
from settlement.market import clock

START = c.INTERVAL_START.name


def spread(rows: pa.Table, day: date, length: timedelta, shorter: timedelta) -> pa.Table:
    """Repeats each row of one trade date for each of the shorter intervals that it covers."""
    if length == shorter:
        return rows
    count = len(clock.intervals(day, shorter)) if length == clock.DAY else length // shorter
    offsets = pa.array(np.tile(np.arange(count) * shorter.seconds, len(rows)), pa.duration("s"))
    repeated = rows.take(np.repeat(np.arange(len(rows)), count))
    return put(repeated, START, pc.add(repeated[START], offsets))


def starts(rows: pa.Table, length: timedelta) -> pa.Array:
    """Gives the start of the day, hour or five minutes that each row lies in."""
    return each_distinct(rows[START], lambda start: clock.floor(start, length), rows[START].type)
