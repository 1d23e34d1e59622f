"""Numbers as people write them. This is the one place where text becomes a decimal."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Context, Decimal
from enum import Enum

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine.datatypes import DataType, Kind
from settlement.engine.exact import arrow_type, rounded
from settlement.inputs.faults import BadValue

_EXACT = Context(prec=80, rounding=ROUND_HALF_UP)
_SHAPE = re.compile(
    r"(?P<before>[-+($ ]*)(?P<digits>[0-9.,][0-9.,' ]*?)(?P<exponent>[eE][-+]?[0-9]{1,3})?(?P<after>[-)$ ]*)"
)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("(", ")"): -1, ("", "-"): -1}


class Style(Enum):
    """What a file's own numbers show of its decimal mark."""

    UNSEEN = "not looked at"
    SILENT = "no number tells"
    MAYBE_COMMA = "no number tells, but semicolons suggest decimal commas"
    POINT = "decimal points"
    COMMA = "decimal commas"
    GROUPED_COMMA = "decimal commas, and points between thousands"
    MIXED = "both decimal points and decimal commas"


class StyleNeeded(Exception):
    """A comma was met: the whole file has to be surveyed before any of its numbers can be trusted."""


def _read(digits: str, mark: str) -> str | None:
    """The digits with a decimal point and no grouping, if they are well formed with this decimal mark."""
    whole, _, places = digits.partition(mark)
    grouping = f"[{'.' if mark == ',' else ','}' ]"
    if not re.fullmatch(rf"[0-9]*|[1-9][0-9]{{0,2}}({grouping}[0-9]{{3}})+", whole):
        return None
    if not re.fullmatch("[0-9]*", places) or not whole + places:
        return None
    return f"{re.sub(grouping, '', whole) or 0}.{places}"


def survey(cells: Iterable[str], separator: str = "") -> Style:
    """Where no number tells, commas between the fields do: a program that writes those has decimal points."""
    point = comma = grouped = False
    for cell in cells:
        if len(cell) < 200 and (shape := _SHAPE.fullmatch(cell.translate(_LOOKALIKES).strip().rstrip("%"))):
            as_point, as_comma = _read(shape["digits"], "."), _read(shape["digits"], ",")
            point |= bool(as_point and not as_comma)
            comma |= bool(as_comma and not as_point)
            grouped |= bool(as_comma and not as_point and "." in shape["digits"])
    if comma:
        return Style.MIXED if point else Style.GROUPED_COMMA if grouped else Style.COMMA
    return Style.POINT if point or separator == "," else Style.MAYBE_COMMA if separator == ";" else Style.SILENT


def number(text: str, style: Style) -> Decimal:
    """The value as written, not rounded."""
    if re.fullmatch(r"\$ *- *|- *\$", text.translate(_LOOKALIKES)):  # zero, in Excel's accounting format
        return Decimal(0)
    shape = _SHAPE.fullmatch(text.translate(_LOOKALIKES)) if len(text) < 200 else None
    sign = shape and _SIGNS.get((re.sub("[$ ]", "", shape["before"]), re.sub("[$ ]", "", shape["after"])))
    as_point, as_comma = (_read(shape["digits"], mark) if shape else None for mark in ".,")
    if not shape or not sign or not (as_point or as_comma):
        if text.startswith("#"):
            raise BadValue("is a spreadsheet's error, not a number. Fix the formula and save the file again.")
        raise BadValue("is not a number. Write one such as 1234.50.")
    digits = _in_style(text, style, as_point, as_comma)
    return Decimal(f"{'-' if sign < 0 else ''}{digits}{shape['exponent'] or ''}")


def _in_style(text: str, style: Style, as_point: str | None, as_comma: str | None) -> str | None:
    """Chooses by the file's style between a number's readings with a decimal point and with a decimal comma."""
    has_comma = "," in text
    if has_comma and style is Style.UNSEEN:
        raise StyleNeeded
    if has_comma and style is Style.MIXED:
        raise BadValue(f"stands in a file that has {style.value}. Use one of them throughout.")
    if not as_point or not as_comma or as_point == as_comma:
        return as_point or as_comma
    unproved_point = style is Style.COMMA and "." in text
    unproved_comma = has_comma and style in (Style.SILENT, Style.MAYBE_COMMA)
    if unproved_point or unproved_comma:
        one, other = as_point.rstrip("."), as_comma.rstrip(".")
        raise BadValue(f"could be read two ways, as {one} or as {other}. Write it without a thousands separator.")
    return as_comma if style in (Style.COMMA, Style.GROUPED_COMMA) else as_point


def fitted(text: str, style: Style, datatype: DataType) -> Decimal | int:
    """The value at its column's scale."""
    percent = datatype.fraction and text.endswith("%")
    value = number(text[:-1].rstrip(), style).scaleb(-2, _EXACT) if percent else number(text, style)
    limit = 10 ** (datatype.size - datatype.scale)
    if datatype.kind is Kind.INTEGER:
        if "e" in text.lower():
            raise BadValue("has lost digits in a spreadsheet. Format the column as text and enter the ID again.")
        if value < 0 or value != value.to_integral_value():
            raise BadValue("is not a whole number of 0 or more. Enter the ID as PJM gives it.")
    if value.copy_abs() < limit:
        value = value.quantize(Decimal(1).scaleb(-datatype.scale), context=_EXACT)
    if value.copy_abs() >= limit:
        raise BadValue(f"is too large for this column, {datatype.spec}. Check the value and its unit.")
    return int(value) if datatype.kind is Kind.INTEGER else value


def plain_numbers(cells: pa.Array, style: Style, datatype: DataType) -> pa.Array:
    """The fast path: the value of each cell that is a plain number and surely fits, and null for any other."""
    digits = min(datatype.size - datatype.scale, 18)
    if datatype.kind is Kind.INTEGER:
        return _only(cells, rf"^\d{{1,{digits}}}$").cast(pa.int64())
    if style in (Style.COMMA, Style.GROUPED_COMMA):
        return _only(cells, rf"^-?\d{{1,{digits}}}$").cast(arrow_type(datatype))
    short = _only(cells, rf"^-?\d{{1,{digits}}}(\.\d{{1,{datatype.scale}}})?$")
    if short.null_count == cells.null_count or digits == 1:
        return short.cast(arrow_type(datatype))
    # One whole digit fewer, so that rounding up cannot overflow.
    long = _only(cells, rf"^-?\d{{1,{digits - 1}}}(\.\d{{1,18}})?$").cast(pa.decimal128(36, 18))
    return rounded(long, datatype.scale).cast(arrow_type(datatype))


MAYBE_THOUSANDS = (
    "is read with a decimal point, but among semicolons and with no other decimals it may mean thousands. If it "
    "does, send the file again without the points."
)


def maybe_thousands(cells: pa.Array) -> pa.Array:
    return pc.match_substring_regex(cells, r"^[-($ ]*[1-9]\d{0,2}\.\d{3}[-)$ ]*$")


def _only(cells: pa.Array, pattern: str) -> pa.Array:
    fits = pc.match_substring_regex(cells, pattern)
    return cells if pc.all(fits).as_py() else pc.if_else(fits, cells, None)
