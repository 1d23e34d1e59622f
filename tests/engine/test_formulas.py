"""Whole formulas, against the same arithmetic in fractions."""

import operator
import random
from decimal import Decimal
from fractions import Fraction
from functools import reduce

import pyarrow as pa
import pytest

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.datatypes import DOLLARS, INTEGER, NUMBER, number
from settlement.engine.expressions import (
    Column,
    Constant,
    Where,
    day_maximum,
    day_sum,
    expression,
    maximum,
    minimum,
    where,
)
from settlement.engine.spelling import WIDTH, lay_out, one_line, spell
from settlement.errors import Blocked

A, B, C, D, E = (Column(name, NUMBER) for name in "abcde")
COLUMNS = (A, B, C, D, E, Column("dollars", DOLLARS), Column("count", INTEGER), Column("factor", number(10, 9)))
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne}


def in_fractions(node, row):
    if isinstance(node, Column | Constant):
        value = row[node.name] if isinstance(node, Column) else node.value
        return None if value is None else Fraction(value)
    if isinstance(node, Where):
        test = in_fractions(node.test, row)
        return None if test is None else in_fractions(node.then if test else node.otherwise, row)
    values = [in_fractions(part, row) for part in node.operands]
    if None in values or (node.symbol == "/" and not values[1]):
        return None
    return reduce((ARITHMETIC | TESTS | {"MAX": max, "MIN": min})[node.symbol], values)


def half_away(value, scale):
    return value and Fraction(int(abs(value) * 10**scale + Fraction(1, 2)), 10**scale) * (1 if value > 0 else -1)


def table(rows):
    return pa.table({x.name: pa.array([row.get(x.name) for row in rows], exact.arrow_type(x.type)) for x in COLUMNS})


def random_rows(chance, count, whole=4):
    def cell(column):
        size, scale = column.type.size, column.type.scale
        limit = 10 ** min(whole + scale, size) - 1
        small = chance.randint(-9, 9) * 10**scale // chance.choice([1, 1, 2, 8])  # gives ties, zeros and exact halves
        units = chance.choice([small, small, chance.randint(-limit, limit), chance.randint(-limit, limit), 1])
        return None if chance.random() < 0.02 else Decimal(units).scaleb(-scale) if scale else units

    return [{column.name: cell(column) for column in COLUMNS} for _ in range(count)]


def random_formula(chance, depth):
    if not depth:
        return expression(chance.choice([*COLUMNS, *COLUMNS, 0, 12, -3, Decimal("0.5"), Decimal("1E+3")]))
    a, b, x, y = (random_formula(chance, chance.randrange(depth)) for _ in range(4))
    kind = chance.choice([*"+-*///", maximum, minimum, where])
    if kind is where:
        return where(chance.choice([operator.lt, operator.ge, type(x).equals, type(x).is_not])(x, y), a, b)
    return ARITHMETIC[kind](a, b) if kind in ARITHMETIC else kind(a, b, *[x] * chance.randrange(2))


def assert_exact(formula, rows):
    values = exact.column_of(formula, table(rows))
    wanted = [in_fractions(formula, row) for row in rows]
    for scale in (0, 2, 6, 9):
        got = [x if x is None else Fraction(x) for x in exact.rounded(values, scale).to_pylist()]
        assert got == [half_away(x, scale) for x in wanted], spell(formula)


@pytest.mark.parametrize(
    "formula",
    [
        A / 12 - B,
        A * B / C,
        A * B * C * D * E,
        A * B * C * D / E,
        A / B / C,
        A / (B / C),
        A / B + C / D - E / 12,
        A / -3 + B / -3,
        A / 12 + B / 12,
        maximum(A / B, C / D, 0),
        minimum(A / 12 - B, C) * D,
        where(B.equals(0), 0, A / B) * C,
        where(A / B > C / D, A / B, E),
        A / 0,
    ],
    ids=spell,
)
def test_a_formula_is_exact_until_it_is_rounded(formula):
    chance = random.Random(1)
    for rows in (random_rows(chance, 300), random_rows(chance, 30, whole=6), [], [dict.fromkeys("abcde")]):
        assert_exact(formula, rows)


@pytest.mark.parametrize("seed", range(4))
def test_any_formula_is_exact_or_blocks(seed):
    chance, blocked = random.Random(seed), 0
    for _ in range(100):
        try:
            assert_exact(random_formula(chance, 3), random_rows(chance, chance.choice([0, 1, 20, 20])))
        except Blocked:
            blocked += 1
    assert blocked < 3


@pytest.mark.parametrize("sign", [1, -1])
def test_thirds_that_add_up_to_half_a_cent_round_away_from_zero(sign):
    rows = table([{"a": sign * Decimal("0.01"), "b": sign * Decimal("0.01"), "c": Decimal(3), "d": Decimal(6)}])
    assert exact.rounded(exact.evaluate(A / C + B / D, rows), 2).to_pylist() == [sign * Decimal("0.01")]  # of 0.005


def test_a_product_beyond_the_widest_decimal_blocks():
    with pytest.raises(Blocked, match="too large"):
        exact.evaluate(A * B * C * D * E, table([dict.fromkeys("abcde", Decimal(10**19))]))


def test_a_days_sum_and_maximum_stay_within_an_account_and_group():
    rows = table([{"a": Decimal(x), "count": group} for x, group in ((1, 7), (2, 7), (4, 8), (-8, 7))])
    rows = rows.append_column(c.CUSTOMER_ID.name, [[101, 101, 101, 102]])
    for formula, wanted in (
        (day_sum(A), [7, 7, 7, -8]),
        (day_sum(A, COLUMNS[6]), [3, 3, 4, -8]),
        (day_maximum(A, COLUMNS[6]) / 2 - A, [0, -1, -2, 4]),
    ):
        assert exact.evaluate(formula, exact.with_aggregates(formula, rows)).to_pylist() == wanted


def test_a_long_formula_breaks_at_its_loosest_joints():
    formula = where(A > 0, maximum(A * B - C, 0) + D, E)
    assert lay_out(formula) == "IF a > 0 THEN MAX(a * b - c, 0) + d ELSE e"
    a, b, x, d, e = (name * 30 for name in "abcde")
    wanted = [f"IF {a} > 0", f"THEN MAX({a} * {b}", f"         - {x},", "         0)", f"     + {d}", f"ELSE {e}"]
    assert lay_out(formula, lambda column: column.name * 30).splitlines() == wanted


def test_laying_out_changes_only_spaces():
    chance = random.Random(2)
    for formula in (random_formula(chance, 4) for _ in range(200)):
        text = lay_out(formula, lambda column: column.name * 5)
        assert one_line(text) == spell(formula, lambda column: column.name * 5)
        assert max(map(len, text.splitlines())) <= WIDTH + 8  # brackets and commas may overhang
