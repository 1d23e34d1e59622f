from decimal import Decimal
from fractions import Fraction

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.engine.applying import compute
from settlement.engine.columns import AMOUNT
from settlement.engine.datatypes import NUMBER
from settlement.engine.declaration import Formula
from settlement.engine.exact import arrow_type
from settlement.engine.expressions import maximum, where
from settlement.engine.printing import printed
from settlement.engine.spelling import spell
from settlement.reports.emergency_allocation import TOTAL_BALANCE
from settlement.reports.load_response import DA_MWH, DERATION_FACTOR
from settlement.reports.prices import DA_LMP, RT_LMP


def cents(value: Fraction):
    return Fraction(int(abs(value) * 100 + Fraction(1, 2)), 100) * (1 if value > 0 else -1)


def table(cells):
    return pa.table({column.name: pa.array([value], arrow_type(column.type)) for column, value in cells.items()})


def decimals(places, limit):
    return st.integers(-limit * 10**places, limit * 10**places).map(lambda units: Decimal(units).scaleb(-places))


@given(decimals(3, 9999), decimals(6, 99999), decimals(3, 9999).filter(bool))
def test_arithmetic_agrees_with_fractions(mwh, price, total):
    rows = table({DA_MWH: mwh, DA_LMP: price, TOTAL_BALANCE: total})
    formula = Formula(AMOUNT, DA_MWH * (DA_LMP - 7) / TOTAL_BALANCE)
    assert Fraction(compute(formula, rows)[0].as_py()) == cents(Fraction(mwh) * (Fraction(price) - 7) / Fraction(total))


@pytest.mark.parametrize(
    ("mwh", "expected"), [("0.3", "0.03"), ("-0.3", "-0.03"), ("0.299", "0.02"), ("-0.01", "0.00")]
)
def test_halves_round_away_from_zero(mwh, expected):
    values = compute(Formula(AMOUNT, DA_MWH / 12), table({DA_MWH: Decimal(mwh)}))
    assert printed(values, AMOUNT.type).to_pylist() == [expected]


def test_numbers_never_print_an_exponent():
    tiny = pa.array([Decimal(0), Decimal("1E-9")], arrow_type(DERATION_FACTOR.type))
    assert printed(tiny, DERATION_FACTOR.type).to_pylist() == ["0.000000000", "0.000000001"]
    plain = pa.array([Decimal(0), Decimal(100), Decimal("1E-6")], arrow_type(NUMBER))
    assert printed(plain, NUMBER).to_pylist() == ["0", "100", "0.000001"]


def test_a_formula_is_spelt_with_the_brackets_it_needs():
    formula = where(DA_MWH > 0, DA_MWH * maximum(DA_LMP - (RT_LMP - 1), 0), 0)
    assert spell(formula, lambda x: x.name) == "IF da_mwh > 0 THEN da_mwh * MAX(da_lmp - (rt_lmp - 1), 0) ELSE 0"
