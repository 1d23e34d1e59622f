"""The one rule of precedence: of the values sent for a key, the highest rank holds, and between equals the latest.

It decides between whole rows, between the cells of patches, and between the user's own files in `check --with`.
"""

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import Feed
from settlement.engine.frames import repeats

ORDER = "order"  # the column that tells which of two rows came later
_TOP_RANK = 10**18


def rank(feed: Feed, rows: pa.Table) -> pa.Array:
    """Ranks a price by its version, and above all others if it has none. The rows of other feeds all rank alike."""
    if not feed.versioned:
        return pa.repeat(0, len(rows))
    return pc.fill_null(rows[c.VERSION_NBR.name], _TOP_RANK)


def best_first(feed: Feed, rows: pa.Table, order: str = ORDER) -> pa.Table:
    """Sorts rows by their key, and those of one key by precedence."""
    ranked = rows.select([*feed.keys, order]).append_column("rank", rank(feed, rows))
    by_key = [(key, "ascending") for key in feed.keys]
    return rows.take(pc.sort_indices(ranked, [*by_key, ("rank", "descending"), (order, "descending")]))


def best(feed: Feed, rows: pa.Table, order: str = ORDER) -> pa.Table:
    """Keeps for each key the row that holds."""
    rows = best_first(feed, rows, order)
    return rows.filter(~repeats(rows, feed.keys))
