"""Pairs a summary report's column names with its column numbers, where commas without quotes have split names."""

import re
from itertools import combinations
from math import comb

from settlement.engine import columns as c
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import normal
from settlement.inputs.pjm.heading import bare
from settlement.inputs.pjm.msrs_layouts import is_of_an_amount, is_of_any_report, layouts
from settlement.inputs.pjm.spacing import follows_a_comma

_MOST_PAIRINGS = 5000


def is_in_dollars(name: str) -> bool:
    return bool(re.search(r"\(\s*\$\s*\)$", name))


def paired(numbers: list[str], printed: list[str]) -> list[str]:
    """Returns a name for each number. Raises `BadValue` if it stays in doubt which columns are amounts."""
    pieces = _of_numbered_columns(numbers, printed)
    names = [bare(piece) for piece in pieces]
    if len(names) <= len(numbers):
        return names

    spaced = [place for place, piece in enumerate(pieces) if place and follows_a_comma(piece)]
    if len(spaced) == len(names) - len(numbers) and _has_units(numbers, _joined(names, spaced)):
        return _joined(names, spaced)
    ends_in_version = numbers[-1] == c.VERSION.number and _is_version(names[-1])
    if not ends_in_version and _amounts(numbers, names) == [*filter(is_of_an_amount, numbers)]:
        return names[: len(numbers)]  # the rest head columns that somebody has added

    pairings = [pairing for pairing in _pairings(names, len(numbers)) if _has_units(numbers, pairing)]
    if len({tuple(_amounts(numbers, pairing)) for pairing in pairings}) == 1:
        return pairings[-1]
    if not any(map(is_of_an_amount, numbers)):
        return names[: len(numbers)]
    raise BadValue(
        "has more names than there are column numbers, so it cannot be told which columns are amounts. "
        "Put quotes around a name that holds a comma."
    )


def _of_numbered_columns(numbers: list[str], printed: list[str]) -> list[str]:
    """Ends the names with that of the last numbered column, where that is the version."""
    pieces = list(printed)
    while pieces and not bare(pieces[-1]):
        pieces.pop()
    if numbers[-1] != c.VERSION.number:
        return pieces
    for place in range(len(numbers) - 1, len(pieces)):
        if _is_version(pieces[place]):
            return pieces[: place + 1]
    if pieces and bare(pieces[-1]).endswith(")") and not any(map(_is_version, pieces)):
        return [*pieces, c.VERSION.title]  # its name was left off
    return pieces


def _is_version(name: str) -> bool:
    return normal(name).startswith(normal(c.VERSION.title))


def _pairings(pieces: list[str], count: int) -> list[list[str]]:
    """Lists the ways to make `count` names of the pieces. A unit ends a name, and a well-known name is whole."""
    shared = [column for _, layout in layouts() for column in layout.columns if is_of_any_report(column.number)]
    whole = {"", *(normal(column.title) for column in shared)}
    places = [
        place
        for place in range(1, len(pieces))
        if not pieces[place - 1].endswith(")") and not whole & {normal(pieces[place - 1]), normal(pieces[place])}
    ]
    commas = len(pieces) - count
    if comb(len(places), commas) > _MOST_PAIRINGS:
        return []
    return [_joined(pieces, list(chosen)) for chosen in combinations(places, commas)]


def _joined(pieces: list[str], places: list[int]) -> list[str]:
    """Adds the piece at each of the places to the name before it."""
    names: list[str] = []
    for place, piece in enumerate(pieces):
        if place in places:
            names[-1] += f", {piece}"
        else:
            names.append(piece)
    return names


def _has_units(numbers: list[str], names: list[str]) -> bool:
    """Tells whether each column that is numbered as an amount has a name that ends in a unit."""
    return all(name.endswith(")") for number, name in zip(numbers, names, strict=True) if is_of_an_amount(number))


def _amounts(numbers: list[str], names: list[str]) -> list[str]:
    pairs = zip(numbers, names, strict=False)
    return [number for number, name in pairs if is_of_an_amount(number) and is_in_dollars(name)]
