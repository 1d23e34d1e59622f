from decimal import Decimal

import pytest

from settlement.money import dollars


@pytest.mark.parametrize(
    ("amount", "written"),
    [
        ("-1234567.5", "-1,234,567.50"),
        ("168.11", "168.11"),
        ("0", "0.00"),
        ("-0.00", "0.00"),
        ("1E+3", "1,000.00"),
        ("12.340000", "12.34"),
        ("0.005", "0.005"),
        ("123456789012345678901234567890.12", "123,456,789,012,345,678,901,234,567,890.12"),
    ],
)
def test_dollars_have_their_cents_and_are_never_rounded(amount, written):
    assert dollars(Decimal(amount)) == written
