"""Works on several days at once, in threads. Arrow and the databases do most of that work outside Python's lock."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import TypeVar

from settlement.market.calendar import Period
from settlement.overlap import ahead
from settlement.store import loads
from settlement.store.database import Store

THREADS_PAY_FROM_BYTES = 1 << 20  # of stored inputs. Smaller work is mostly Python's own, which threads only slow down
_MOST_THREADS = 4  # each holds a day's rows

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Workers:
    store: Store
    count: int = 1
    pool: ThreadPoolExecutor | None = None

    def map(self, work: Callable[[Store, _Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """Does the work on each item, and gives the results in order. Only a few are held at a time."""
        if self.pool is None:
            return (work(self.store, item) for item in items)
        return (begun.result() for _, begun in ahead(self.pool, partial(work, self.store), items, self.count))


@contextmanager
def workers(store: Store, days: Collection[date]) -> Iterator[Workers]:
    """Starts as many threads as the work on these days is worth."""
    if len(days) < 2 or _stored_bytes(store, days) < THREADS_PAY_FROM_BYTES:
        yield Workers(store)
        return
    count = min((os.cpu_count() or 1) + 1, _MOST_THREADS)  # one is often waiting for the disk or a lock
    pool = ThreadPoolExecutor(count)
    try:
        yield Workers(store, count, pool)
    finally:
        pool.shutdown(cancel_futures=True)


def _stored_bytes(store: Store, days: Collection[date]) -> int:
    with store.read() as tx:
        sizes = loads.sizes(tx, Period(min(days), max(days)))
    return sum(size for day, size in sizes.items() if day in days)
