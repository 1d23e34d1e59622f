import pytest

from tests.support.books import DAY, RMCP, example

pytestmark = pytest.mark.slow


@pytest.fixture
def cycle(books):
    books.deliver_example().run()
    books("finalize", "2012-03")
    books.deliver("late.csv", RMCP + f"{DAY}T19:00:00,30\n")
    books.deliver("meter.csv", example("load_response", "10,8000", "10,7000"))
    books.run()
    books("withdraw", books.load_of("late.csv"))
    books.run()
    return books


def test_repair_writes_missing_and_damaged_files_again(cycle):
    assert "No faults" in cycle("verify").stdout
    whole = cycle.files()
    cycle.file("*RegCr_PRELIM-1.csv").write_text("damaged")
    cycle.file("CEDAR*Bill_FINAL.xml").unlink()
    cycle.file("CEDAR*LRChCr_ADJ-1.xml").unlink()
    said = cycle("verify", status=1).stdout
    assert "RegCr_PRELIM-1.csv is damaged" in said and "Bill_FINAL.xml is missing" in said
    cycle("verify", "--repair")
    assert cycle.files() == whole


@pytest.mark.parametrize(
    ("tampering", "fault"),
    [
        ("UPDATE regulation_credits SET rmcp_credit = '1.00'", "RegCr 2012-03-01 FINAL: its stored rows differ"),
        ("UPDATE line_items SET amount = '1.00' WHERE line_item = 1245", "EmLRCh 2012-03-01 FINAL: its line items"),
        ("UPDATE line_items SET billed = amount", "RegCr 2012-03-01 ADJ-1: its line items"),
    ],
)
def test_altered_amounts_are_found(cycle, tampering, fault):
    cycle.sql(tampering)
    assert fault in cycle("verify", "--repair", status=1).stdout


def test_a_file_is_not_repaired_from_altered_rows(cycle):
    cycle.sql("UPDATE regulation_credits SET rmcp_credit = '1.00'")
    cycle.file("*RegCr_PRELIM-1.csv").unlink()
    assert "would not come out as it was first published" in cycle("verify", "--repair", status=1).stdout
    assert not cycle.files("*RegCr_PRELIM-1.csv*")


def test_a_damaged_archive_is_found(cycle):
    next((cycle.path / "archive").rglob("regulation.csv")).write_text("damaged")
    assert "regulation.csv is damaged" in cycle("verify", "--repair", status=1).stdout
