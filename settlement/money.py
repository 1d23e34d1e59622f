"""How an amount of money is written for people. Files for programs, such as CSV and JSON, have plain numbers."""

from decimal import Decimal

NO_DOLLARS = Decimal("0.00")


def dollars(amount: Decimal) -> str:
    """Writes an amount as -1,234.50: with its thousands apart, and always with its cents.

    It never rounds, so a fraction of a cent stays in sight. A zero has no sign.
    """
    if amount.is_zero():
        amount = amount.copy_abs()
    whole, _, fraction = f"{amount:,f}".partition(".")
    return f"{whole}.{fraction.rstrip('0').ljust(2, '0')}"


def percent(part: Decimal, whole: Decimal) -> str:
    """Writes a share as 87.5%. Only the whole is 100.0%."""
    share = min(part * 100 / whole, Decimal("99.9")) if part != whole else 100
    return f"{share:.1f}%"
