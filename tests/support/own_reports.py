"""Homes with a user's own report. In the example, BIRCH has 26.5 MWh of load: 6.63 on 1301 and 2.26 on 1320."""

from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"
ADMIN = EXAMPLES / "admin-charges"
SOURCE = (ADMIN / "reports" / "admin_charges.py").read_text()
DAY = "2026-06-15"
MONTH = "2026-06"


def edited(*replacements, text=SOURCE):
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def put_report(books, text=SOURCE, name="admin_charges.py"):
    path = books.path / "reports" / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def with_admin_charges(books, text=SOURCE):
    books.deliver_case(ADMIN)
    return put_report(books, text)


def own_items(books, month=MONTH):
    """BIRCH's statement without the line items of BalEnergy."""
    return {item: amount for item, amount in books.bill("BIRCH", month).items() if item not in (1205, 1215, 1225)}
