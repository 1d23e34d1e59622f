"""Shares out the work on many days: among processes where those can be forked safely, and else among threads."""

import copyreg
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, TypeVar

from settlement.engine.declaration import Report
from settlement.errors import Unavailable
from settlement.market.calendar import Period
from settlement.overlap import ahead
from settlement.reports import REPORTS
from settlement.store import loads
from settlement.store.database import Store

WORTH_SHARING = 1 << 20  # bytes of stored inputs. Less is done sooner than workers start
_MOST = 4  # each holds a day's rows

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_inherited: Store  # in a forked worker


@dataclass(frozen=True)
class Workers:
    store: Store
    count: int = 1
    pool: Executor | None = None

    def map(self, work: Callable[[Store, _Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """The results in order. `work` is a module's own function, and the items and results can be pickled."""
        if not self.pool:
            return (work(self.store, item) for item in items)
        forked = isinstance(self.pool, ProcessPoolExecutor)
        task = partial(_in_a_process, work) if forked else partial(work, self.store)
        return (begun.result() for _, begun in ahead(self.pool, task, items, self.count))


@contextmanager
def workers(store: Store, days: Collection[date]) -> Iterator[Workers]:
    """As many as the work on these days is worth."""
    if len(days) < 2 or _stored_bytes(store, days) < WORTH_SHARING:
        yield Workers(store)
        return
    count = min((os.cpu_count() or 1) + 1, _MOST)  # one is often waiting for the disk or a lock
    can_fork = sys.platform == "linux" and threading.active_count() == 1 and store.ready_to_fork()
    pool = _forked(store, count) if can_fork else ThreadPoolExecutor(count)
    try:
        yield Workers(store, count, pool)
    except BrokenExecutor as error:
        raise Unavailable(
            "A worker process was ended, perhaps for lack of memory. Nothing half done was stored. Run again."
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _stored_bytes(store: Store, days: Collection[date]) -> int:
    with store.read() as tx:
        return sum(size for day, size in loads.sizes(tx, Period(min(days), max(days))).items() if day in days)


def _forked(store: Store, count: int) -> Executor:
    gc.freeze()  # or else collecting would copy every page into each worker
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start, (store,))
    pool.submit(int)  # the first task forks them all
    return pool


def _start(store: Store) -> None:
    """Ctrl-C is the parent's to handle, and a worker ends when the parent does, however that comes about."""
    global _inherited
    _inherited = store
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_the_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_the_parent, daemon=True).start()


def _in_a_process(work: Callable[[Store, Any], _Result], item: Any) -> _Result:
    return work(_inherited, item)


def _report(abbreviation: str) -> Report:
    return REPORTS[abbreviation]


copyreg.pickle(Report, lambda report: (_report, (report.abbreviation,)))
