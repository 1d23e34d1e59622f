"""Work that is begun ahead of its turn."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

# Before any thread starts: two that imported these at once, each through the other, could wait for ever.
import pandas  # noqa: F401
import pyarrow.acero
import pyarrow.parquet  # noqa: F401

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def ahead(
    pool: Executor, work: Callable[[_Item], _Result], items: Iterable[_Item], depth: int
) -> Iterator[tuple[_Item, Future[_Result]]]:
    """Each item in order with its work, which by then has been begun for `depth` more."""
    begun: deque[tuple[_Item, Future[_Result]]] = deque()
    for item in items:
        begun.append((item, pool.submit(work, item)))
        if len(begun) > depth:
            yield begun.popleft()
    while begun:
        yield begun.popleft()
