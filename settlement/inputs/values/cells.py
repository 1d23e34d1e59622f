"""Turns a column of text cells into values of its type, and says why a cell cannot be one."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine.datatypes import FLAG, DataType, Kind
from settlement.engine.exact import arrow_type
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import normal
from settlement.inputs.values import numbers, times
from settlement.inputs.values.numbers import Style

_FLAGS = dict.fromkeys(("y", "yes", "true", "t", "1", "1.0"), "Y") | dict.fromkeys(
    ("n", "no", "false", "f", "0", "0.0"), "N"
)
_NULLS = ("null", "(null)", "[null]", "<null>", "na", "n/a", "n.a.", "<na>", "nan", "nat", "none", "nil", "\\n")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!|FORMULA WITHOUT A VALUE|#+)")

Parsed = tuple["pa.Array", dict[str, str]]  # values, null where blank or bad; what is wrong with each bad text


def tidy(cells: pa.Array, *, text: bool = False) -> pa.Array:
    """Without the spaces around them, and null where blank. A text keeps its tabs and line breaks."""
    bare = pc.utf8_trim_whitespace(cells)
    if pc.any(pc.starts_with(bare, '="')).as_py():  # how Excel is made to keep leading zeros
        cells = pc.replace_substring_regex(cells, r'^\s*="([^"]*)"\s*$', r"\1")
        bare = pc.utf8_trim_whitespace(cells)
    filled = pc.cast(pc.binary_length(bare), pa.bool_())
    kept = pc.utf8_trim(cells, " \u00a0") if text else bare
    return kept if pc.all(filled).as_py() else pc.if_else(filled, kept, None)


def without_nulls(cells: pa.Array, *also: str) -> pa.Array:
    """A database's or a program's word for no value is a blank. This is never for text, where NA may be a name."""
    found = pc.is_in(pc.ascii_lower(cells), pa.array([*_NULLS, *also]))
    return pc.if_else(found, None, cells) if pc.any(found).as_py() else cells


def parse(cells: pa.Array, datatype: DataType, style: Style) -> Parsed:
    if not datatype.numeric:
        return each(cells, lambda text: value_of(text, datatype, style), arrow_type(datatype))
    fast = numbers.plain_numbers(cells, style, datatype)
    if fast.null_count == cells.null_count:
        return fast, {}
    others = pc.if_else(pc.is_null(fast), cells, None)
    slow, problems = each(others, lambda text: numbers.fitted(text, style, datatype), fast.type)
    return pc.coalesce(fast, slow), problems


def each(cells: pa.Array, read: Callable[[str], Any], result: pa.DataType) -> Parsed:
    """Reads each distinct text once."""
    coded = cells.dictionary_encode()
    values, problems = [], {}
    for text in coded.dictionary.to_pylist():
        try:
            values.append(read(text))
        except BadValue as problem:
            values.append(None)
            problems[text] = str(problem)
    return pa.array(values, result).take(coded.indices), problems


def spelt(text: str, datatype: DataType) -> str | None:
    """Returns the word of which the text is one of the declared spellings, if it is."""
    for words in datatype.spellings:
        if normal(text) in map(normal, words):
            return words[0]
    return None


def value_of(text: str, datatype: DataType, style: Style = Style.POINT) -> object:
    if datatype.numeric:
        return numbers.fitted(text, style, datatype)
    if datatype.kind is Kind.DATE:
        return times.day(text, ends=datatype.ends)
    if datatype.kind is Kind.MONTH:
        return times.month(text)
    if word := spelt(text, datatype):
        return word
    if datatype.choices:
        word = re.sub("[- ]+", "_", text.lower())
        word = _FLAGS.get(word, word) if datatype == FLAG else word
        if word not in datatype.choices:
            raise BadValue(f"is not allowed here. Write {datatype.spec}.")
        return word
    if re.fullmatch(r"\d([.,]\d+)?[Ee]\+\d\d+", text):
        raise BadValue("has lost digits in a spreadsheet. Format the column as text and enter the value again.")
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise BadValue("is a spreadsheet's error. Fix the formula and save the file again.")
    if _CONTROL.search(text):
        raise BadValue("has a control character, which XML cannot hold. Remove it.")
    if datatype.capitals:
        text = text.upper()
    if len(text) > datatype.size:
        raise BadValue(f"has {len(text)} characters, and the column holds {datatype.size}. Shorten it.")
    return text
