"""Finds all the headers under which a feed's column is read: its own, its aliases, and the same in other units."""

from dataclasses import replace
from functools import lru_cache

from settlement.engine.feeds import Feed, Field
from settlement.inputs.formats.sheets import normal
from settlement.inputs.recognition.vocabulary import vocabulary_of


@lru_cache(maxsize=4096)
def spellings(feed: Feed, name: str) -> frozenset[str]:
    """Gives them as `normal` writes them. They do not depend on which other feeds are registered."""
    fields = [field for field in feed.fields if field.name == name]
    known = vocabulary_of((replace(feed, fields=fields),))
    return known.columns.union(known.aliases, known.units)


def all_spellings(feed: Feed) -> frozenset[str]:
    """Gives those of all its columns."""
    return frozenset().union(*(spellings(feed, field.name) for field in feed.fields))


def aliases(feed: Feed, field: Field) -> set[str]:
    """Gives the headers that are renamed to the field's own before any feed looks for its columns."""
    if field.is_quantity:
        return set(map(normal, field.aliases))
    return set(spellings(feed, field.name)) - {normal(field.header)}
