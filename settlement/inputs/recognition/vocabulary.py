"""The names that the columns of the registered feeds go by. A user's own feeds count from when their home is opened."""

from dataclasses import dataclass
from functools import lru_cache

from settlement.engine.feeds import DELETE, Feed, Field
from settlement.inputs.formats.sheets import normal
from settlement.inputs.recognition.time_columns import TIME_NAMES
from settlement.inputs.values import measures
from settlement.reports import FEEDS


@dataclass(frozen=True)
class Vocabulary:
    """All names are as `normal` gives them."""

    columns: frozenset[str]  # the feeds' own headers
    aliases: dict[str, str]  # the header for which each stands
    in_other_units: dict[str, list[str]]  # for each quantity's header
    units: dict[str, str]  # of each of those names
    names: frozenset[str]  # all of these, and those of times


def vocabulary() -> Vocabulary:
    return vocabulary_of(tuple(FEEDS.values()))


@lru_cache(maxsize=1)
def vocabulary_of(feeds: tuple[Feed, ...]) -> Vocabulary:
    fields = [field for feed in feeds for field in feed.fields]
    columns = frozenset(normal(field.header) for field in fields)
    aliases = {normal(alias): normal(field.header) for field in fields for alias in field.aliases}
    for field in fields:
        if field.measure and not field.is_quantity:  # as in "NITS Rate ($/MW-year)"
            with_its_unit = {normal(name + field.measure.value) for name in (field.header, *field.aliases)}
            aliases |= dict.fromkeys(with_its_unit - columns, normal(field.header))
    in_other_units: dict[str, list[str]] = {}
    units: dict[str, str] = {}
    for feed in feeds:
        headers = {normal(field.header) for field in feed.fields}
        for field in feed.own_quantities:
            spellings = _in_each_unit(field)
            units |= spellings
            # A feed may have both x_mw and x_mwh, and then neither stands for the other.
            in_other_units.setdefault(normal(field.header), [name for name in spellings if name not in headers])
    return Vocabulary(columns, aliases, in_other_units, units, columns.union(TIME_NAMES, aliases, units, [DELETE]))


def _in_each_unit(field: Field) -> dict[str, str]:
    """Gives a quantity's names with their units. Those of its own kind, energy or power, come first."""
    units = sorted(measures.QUANTITY_UNITS, key=lambda unit: unit.endswith("h") != ("wh" in field.header))
    return {normal(header): unit for unit in units if (header := measures.in_unit(field.header, field.measure, unit))}
