"""Warns where the dollars of a recomputed day may be incomplete, or rest on a guess."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from settlement.audit.check.masks import is_zero
from settlement.audit.explain.amounts import ending_of, subject_of
from settlement.audit.what_if.sides import BothSides
from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.datatypes import NUMBER, Measure
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed, Field
from settlement.engine.frames import holds
from settlement.engine.printing import show
from settlement.errors import counted


def price_names(sides: BothSides) -> set[str]:
    """Names the columns that come from PJM's price feeds."""
    return {name for feed in sides.matching.feeds if feed.from_pjm for name in feed.values}


def idle_prices(sides: BothSides, touched: np.ndarray) -> Iterator[str]:
    """Names the hours that the user's values reach, and for which a grid prints no price since the unit was idle."""
    prices = price_names(sides)
    for label in sides.day.layout.labels:
        if label.name in prices:
            rows = touched & is_zero(sides.ours[label.name])
            if rows.any():
                yield f"{_where(sides, rows)}: {label.label} is 0, as in an idle hour. If it is not, give it."


def misprinted(sides: BothSides, column: Column, changed: np.ndarray) -> Iterator[str]:
    """Names the rows in which a printed result is not what PJM's own cells give."""
    printed = exact.rounded(sides.printed[column.name], column.type.scale)
    rows = changed & holds(exact.combine("<>", sides.pjm[column.name], printed))
    if rows.any():
        yield (
            f"{_where(sides, rows)}: PJM's {column.label} is not exactly what its own cells give. That is not "
            "counted here: run `check` without --with to see it."
        )


def stale_offers(sides: BothSides) -> Iterator[str]:
    """Names the dollars that stay although their MWh changed. They come from offer curves, which no report shows."""
    for feed in sides.matching.report.activity_feeds(sides.day.day):
        stale: dict[Column, np.ndarray] = defaultdict(sides.no_rows)
        for field in feed.fields:
            if field.name in sides.replaced:
                for offer in _offers_for(feed, field):
                    stale[offer] |= sides.replaced[field.name].rows
        for offer, rows in stale.items():
            if offer.name in sides.replaced:
                rows &= ~sides.replaced[offer.name].rows
            if rows.any():
                yield (
                    f"{_where(sides, rows)}: the MWh changed, but PJM's {offer.label} stays as it was, since the "
                    f"report does not show the offer curve. If it changes too, give {feed.header(offer.name)}."
                )


def _offers_for(feed: Feed, field: Field) -> list[Column]:
    """Lists the dollars that a feed needs beside a quantity in MWh: those of the same market, or else all of them."""
    if isinstance(field.default, Column):
        quantity = field.default
    elif field.optional:
        return []
    else:
        quantity = field.column
    if quantity.measure is not Measure.MWH:
        return []
    offers = [other.column for other in feed.fields if other.column.measure is Measure.DOLLARS and not other.optional]
    return [offer for offer in offers if _market(offer) == _market(quantity)] or offers


def _market(column: Column) -> str:
    """Gives the start of a column's name, such as da or rt."""
    return column.name.partition("_")[0]


def guesses(sides: BothSides) -> Iterator[str]:
    """Names the results that turn on a switch which the report leaves open."""
    for result in sides.uncertain:
        (row,) = sides.ours.filter(result.rows)[:1].to_pylist()
        taken = ", ".join(f"{switch.name} {show(row[switch.name], switch.type)}" for switch in result.switches)
        yield (
            f"{_where(sides, result.rows)}: {result.column.label} turns on what the report does not show. It is "
            f"worked out with {taken}, and is wrong if that is."
        )


def of_the_report(sides: BothSides, touched: np.ndarray) -> Iterator[str]:
    """Gives the guards, notices and caveats that a settlement of the user's values would give."""
    report = sides.matching.report
    ours = sides.ours
    for rule in report.rules:
        if isinstance(rule, Formula) or sides.day.day not in rule.period:
            continue
        if any(column.name not in ours.column_names for column in rule.when.columns()):
            continue
        rows = touched & holds(exact.column_of(rule.when, ours))
        if rows.any():
            (row,) = ours.filter(rows)[:1].to_pylist()
            cells = {name: show(value, NUMBER) for name, value in row.items()}
            yield f"{_where(sides, rows)}: {rule.message.format_map(cells)}"
    for caveat in report.caveats:
        if sides.day.day not in caveat.period:
            continue
        if caveat.when is None or (touched & holds(exact.column_of(caveat.when, ours))).any():
            yield caveat.message


def _where(sides: BothSides, rows: np.ndarray) -> str:
    """Names the first of the marked rows, and counts the others."""
    (row,) = sides.printed.filter(rows)[:1].to_pylist()
    where = f"{sides.day.day} ending {ending_of(sides.day.layout, row[c.INTERVAL_START.name])}"
    subject = subject_of(sides.matching.report, row)
    if subject:
        where = f"{subject}, {where}"
    others = int(rows.sum()) - 1
    if others:
        where += f" and {counted(others, 'more row')}"
    return where
