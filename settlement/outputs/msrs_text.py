"""MSRS reports as CSV and XML. Rows are joined into lines by Arrow, a column at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine.columns import DERIVED
from settlement.engine.datatypes import Kind
from settlement.engine.declaration import Layout
from settlement.engine.frames import each_distinct, flat
from settlement.market import clock
from settlement.outputs.cells import as_text
from settlement.outputs.document import END_OF_REPORT, Heading
from settlement.outputs.escaping import csv_line, csv_text, defused, xml_elements, xml_text

XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


@dataclass(frozen=True)
class TextFormat:
    suffix: str
    head: Callable[[Layout, Heading], str]
    lines: Callable[[Layout, pa.Table], pa.Array]  # one for each laid-out row, with its line end
    tail: str


def heading_rows(layout: Layout, heading: Heading, text: Callable[[str], str] = defused) -> list[list[str]]:
    created = clock.eastern(heading.created)
    stamp = f"{created:%m/%d/%Y %I:%M:%S} {'AM' if created.hour < 12 else 'PM'}"
    return [
        [heading.title],
        ["Customer Account:", text(heading.account.name), "Report Creation Timestamp (EPT):", stamp],
        ["Start Date:", f"{heading.period.first:%m/%d/%Y}", "End Date:", f"{heading.period.last:%m/%d/%Y}"],
        [column.number for column in layout.columns],
        [column.title for column in layout.columns],
    ]


def heading_elements(heading: Heading) -> dict[str, str]:
    return {
        "REPORT_NAME": heading.title,
        "CUSTOMER_ACCOUNT": heading.account.name,
        "CREATION_TIMESTAMP": clock.eastern(heading.created).isoformat(),
        "START_DATE": heading.period.first.isoformat(),
        "END_DATE": heading.period.last.isoformat(),
    }


def xml_head(elements: dict[str, str]) -> str:
    return f"{XML_DECLARATION}<REPORT>\n<HEADER>{xml_elements(elements)}</HEADER>\n<ROWSET>\n"


def _escaped(layout: Layout, rows: pa.Table, escape: Callable[[str], str], *, iso: bool) -> list[pa.Array]:
    cells = []
    for column in layout.columns:
        text = flat(as_text(column, rows, iso=iso))
        if column.type.kind in (Kind.TEXT, Kind.MONTH) and column not in DERIVED:
            text = each_distinct(text, escape, pa.string())
        cells.append(pc.fill_null(text, "") if text.null_count else text)
    return cells


def _csv_lines(layout: Layout, rows: pa.Table) -> pa.Array:
    *cells, last = _escaped(layout, rows, csv_text, iso=False)
    return pc.binary_join_element_wise(*cells, pc.binary_join_element_wise(last, "\r\n", ""), ",")


def _xml_lines(layout: Layout, rows: pa.Table) -> pa.Array:
    pieces, closing = [], "<ROW>"
    for column, text in zip(layout.columns, _escaped(layout, rows, xml_text, iso=True), strict=True):
        pieces += [pa.scalar(f"{closing}<{column.xml}>"), text]
        closing = f"</{column.xml}>"
    return pc.binary_join_element_wise(*pieces, f"{closing}</ROW>\n", "")


def joined(lines: pa.Array) -> memoryview:
    """The bytes of consecutive lines, without copying them."""
    if not len(lines):
        return memoryview(b"")
    _, offsets, data = lines.buffers()
    edges = np.frombuffer(offsets, np.int32)
    return memoryview(data)[edges[lines.offset] : edges[lines.offset + len(lines)]]


CSV = TextFormat(
    "csv",
    lambda layout, heading: "".join(map(csv_line, heading_rows(layout, heading))),
    _csv_lines,
    csv_line([END_OF_REPORT]),
)
XML = TextFormat("xml", lambda _, heading: xml_head(heading_elements(heading)), _xml_lines, "</ROWSET>\n</REPORT>\n")
FORMATS = {form.suffix: form for form in (CSV, XML)}
