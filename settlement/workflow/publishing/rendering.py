"""Streams stored versions into CSV and XML, for one account or many, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol

import pyarrow as pa

from settlement.engine import columns as c
from settlement.engine.declaration import Layout
from settlement.engine.frames import slices
from settlement.market.calendar import Period
from settlement.outputs.cells import lay_out
from settlement.outputs.document import Heading
from settlement.outputs.msrs_text import TextFormat, joined
from settlement.store import versions
from settlement.store.database import Tx
from settlement.store.versions import Recipient, Version

_ROWS_READ = 50_000
_ROWS_JOINED = 20_000


class Sink(Protocol):
    def write(self, data: bytes | memoryview, /) -> object: ...


@dataclass(frozen=True)
class _AccountLines:
    """Some consecutive lines of one account's file."""

    customer_id: int
    data: list[memoryview]  # in each format


def stored_batches(
    tx: Tx, chosen: Sequence[Version], recipients: Sequence[Recipient], billed_in: Period | None = None
) -> Iterator[pa.Table]:
    """Rows by account and then by time. A batch is several whole accounts, or some days of a large one."""
    by_id = {version.id: version for version in chosen}
    for batch in _batches([recipient for recipient in recipients if recipient.row_count]):
        some = [by_id[number] for number in dict.fromkeys(recipient.version_id for recipient in batch)]
        yield versions.rows(tx, some, {recipient.account.id for recipient in batch}, billed_in)


def _batches(recipients: list[Recipient]) -> Iterator[list[Recipient]]:
    accounts = [[*group] for _, group in groupby(recipients, lambda recipient: recipient.account.id)]
    for large, group in groupby(accounts, lambda account: _size(account) > _ROWS_READ):
        if large:
            for account in group:
                yield from _packed([recipient] for recipient in account)
        else:
            yield from _packed(group)


def _packed(pieces: Iterable[list[Recipient]]) -> Iterator[list[Recipient]]:
    batch: list[Recipient] = []
    size = 0
    for piece in pieces:
        if batch and size + _size(piece) > _ROWS_READ:
            yield batch
            batch, size = [], 0
        batch += piece
        size += _size(piece)
    yield batch


def _size(recipients: list[Recipient]) -> int:
    return sum(recipient.row_count for recipient in recipients)


def render(
    layout: Layout,
    headings: Mapping[int, Heading],
    batches: Iterable[pa.Table],
    formats: Sequence[TextFormat],
    open_sink: Callable[[Heading, TextFormat], AbstractContextManager[Sink]],
) -> None:
    """Writes a file in each format for each account in `headings`, with rows or without."""
    pieces = _pieces(layout, batches, formats)
    piece = next(pieces, None)
    for customer, heading in sorted(headings.items()):
        with ExitStack() as stack:
            sinks = [stack.enter_context(open_sink(heading, form)) for form in formats]
            for sink, form in zip(sinks, formats, strict=True):
                sink.write(form.head(layout, heading).encode())
            while piece and piece.customer_id == customer:
                for sink, data in zip(sinks, piece.data, strict=True):
                    sink.write(data)
                piece = next(pieces, None)
            for sink, form in zip(sinks, formats, strict=True):
                sink.write(form.tail.encode())
    assert piece is None, "rows of an account that gets no file"


def _pieces(layout: Layout, batches: Iterable[pa.Table], formats: Sequence[TextFormat]) -> Iterator[_AccountLines]:
    customer = c.CUSTOMER_ID.name
    for batch in filter(len, batches):
        laid_out = lay_out(layout, batch)
        for first in range(0, len(laid_out), _ROWS_JOINED):
            rows = laid_out[first : first + _ROWS_JOINED]
            lines = [form.lines(layout, rows) for form in formats]
            for start, end in slices(rows, [customer]):
                yield _AccountLines(int(rows[customer][start].as_py()), [joined(text[start:end]) for text in lines])
