import io

import openpyxl
import pytest
from lxml import etree

from tests.support.books import CASES, DAY, example


@pytest.mark.parametrize("name", ["2008-segments-begin", "2018-five-minutes-begin"])
def test_our_xml_is_valid_in_every_layout(lite, name):
    first, last = lite.deliver_case(CASES / name)
    lite.run(first, last)
    lite("finalize", first[:7])
    files = lite.files("*.xml")
    assert any("Bill" in name for name in files)
    for file, data in files.items():
        _, day, _, report, _ = file.split("_")
        schema = etree.XMLSchema(
            etree.fromstring(lite("schema", report, "--date", f"{day[:4]}-{day[4:6]}-{day[6:]}").stdout_bytes)
        )
        schema.assertValid(etree.fromstring(data))
        assert not schema.validate(etree.fromstring(data.replace(b"<CUSTOMER_ID>", b"<CUSTOMER_ID>x")))


def test_a_workbook_has_real_numbers_and_keeps_ids_and_text_as_text(lite, tmp_path):
    lite.deliver_example().deliver("registrations.csv", example("registrations", "Riverside Cold Storage", "=1+1"))
    lite.run()
    lite("report", "LRTier1Cr", "--account", "CEDAR", "--from", DAY, "-o", tmp_path / "report.xlsx")
    row = [*openpyxl.load_workbook(tmp_path / "report.xlsx").active.rows][5]
    assert [(cell.value, cell.data_type) for cell in row[4:7]] == [("5001", "s"), ("0001234500", "s"), ("=1+1", "s")]
    assert (row[12].value, row[12].data_type, row[12].number_format) == (140, "n", "#,##0.00")
    assert "140.00" in lite("check", tmp_path / "report.xlsx").stdout

    data = lite("statement", "2012-03", "--account", "BIRCH", "--format", "xlsx").stdout_bytes
    assert [*openpyxl.load_workbook(io.BytesIO(data)).active.values][-2][2:] == (
        "Monthly Billing Net Total",
        None,
        2186.67,
    )
