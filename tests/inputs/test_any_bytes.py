"""Whatever a file holds, it is loaded or refused by name."""

import gzip
import io
import json
import random
import zipfile
from datetime import date, timedelta

import pytest

from settlement.errors import Refused
from settlement.inputs.feeds.delivery import read_delivery
from settlement.inputs.pjm.files import is_report, read_files
from settlement.inputs.recognition.headers import Manner
from tests.audit.test_bills import FORMS, workbook
from tests.audit.test_check import pjm
from tests.support.books import OWNERS, example

PRICES = [{"datetime_beginning_utc": "2012-03-01T19:00:00", "pnode_id": 7001, "total_lmp_rt": 12.5}] * 2
SAMPLES = {
    "feed": example("load_response").encode(),
    "events": example("tier1_response").encode(),
    "reference": example("unit_owners").encode(),
    "json": json.dumps({"items": PRICES, "totalRows": 2}).encode(),
    "gzip": gzip.compress(example("regulation").encode()),
    "xlsx": workbook(example("regulation")),
    "report": pjm("ALDER*RegCr*.csv").encode(),
    "report xml": pjm("ALDER*RegCr*.xml").encode(),
    "bill": FORMS["sections.csv"].encode(),
    "bill xml": FORMS["bill.xml"].encode(),
}
PIECES = [
    *(bytes([x]) for x in b'",;\n\r\0\xff{}[]<>:-.%$( '),
    b"1e999",
    b"9" * 40,
    b"\xef\xbb\xbf",
    b"\xc2\xb2",
    b"null",
]


def mutated(data, chance):
    for _ in range(chance.randint(1, 3)):
        at, length = chance.randrange(len(data) + 1), chance.choice([0, 1, 1, 5, 40])
        new = chance.choice([b"", chance.choice(PIECES), chance.choice(PIECES), data[at : at + 60] * 2])
        data = data[:at] + new + data[at + length :] * (chance.random() > 0.05)
    return data


def read(path):
    if is_report(path, path.name):
        return read_files(path, path.name)
    with read_delivery(path, path.name, Manner()) as delivery:
        return list(delivery.parts())


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_is_read_or_refused(kind, tmp_path):
    path, chance = tmp_path / "given.dat", random.Random(kind)
    for _ in range(120):
        path.write_bytes(mutated(SAMPLES[kind], chance))
        try:
            read(path)
        except Refused as refusal:
            assert "given.dat" in str(refusal)


@pytest.mark.parametrize("part", ["xl/sharedStrings.xml", "xl/worksheets/sheet1.xml"])
def test_a_huge_cell_is_refused_before_it_is_parsed(part, tmp_path):
    with zipfile.ZipFile(io.BytesIO(SAMPLES["xlsx"])) as small, zipfile.ZipFile(tmp_path / "a.xlsx", "w", 8) as large:
        for name in {*small.namelist()} - {part}:
            large.writestr(name, small.read(name))
        large.writestr(part, b"<t>" + b"x" * (9 << 20))
    with pytest.raises(Refused, match="has a cell or row of more than"):
        read(tmp_path / "a.xlsx")


def with_rows(xml):
    """The sample workbook, with more rows."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(SAMPLES["xlsx"])) as small, zipfile.ZipFile(packed, "w", 8) as large:
        for name in small.namelist():
            large.writestr(name, small.read(name).replace(b"</sheetData>", xml + b"</sheetData>"))
    return packed.getvalue()


COSTLY = {
    "padded workbook": (lambda: with_rows(b"<row></row>" * 400_000), "unpacks to more than 200 times"),
    "far row": (lambda: with_rows(b'<row r="2000000000"><c><v>1</v></c></row>'), "a row below 1,048,576"),
    "padded gzip": (lambda: gzip.compress(b"[" + b"{}," * (7 << 20)), "unpacks to more than 200 times"),
    "many names": (lambda: json.dumps(dict.fromkeys(range(600), 1)).encode(), "more than the 500 names"),
    "large object": (lambda: json.dumps(dict.fromkeys(range(40), "x" * 10**6)).encode(), "33,554,432 characters"),
    "deep XML": (lambda: b"<?xml version='1.0'?>" + b"<a>" * 200, "nested more than 100 deep"),
    "long tag": (lambda: b"<?xml version='1.0'?><a b='" + b"x" * (6 << 20) + b"'/>", "a tag or a text of more than"),
}


@pytest.mark.parametrize("kind", COSTLY)
def test_what_would_cost_far_more_than_its_data_is_refused(kind, tmp_path):
    make, words = COSTLY[kind]
    (tmp_path / "given.dat").write_bytes(make())
    with pytest.raises(Refused, match=f"given.dat.*{words}"):
        read(tmp_path / "given.dat")


def test_cells_that_are_only_formatted_far_to_the_right_change_nothing(tmp_path):
    rows = b"".join(b'<row r="%d"><c r="XFD%d" s="0"/></row>' % (line, line) for line in range(10, 300))
    (tmp_path / "a.xlsx").write_bytes(with_rows(rows))
    (tmp_path / "b.xlsx").write_bytes(SAMPLES["xlsx"])
    assert read(tmp_path / "a.xlsx") == read(tmp_path / "b.xlsx") != []


def test_an_overlap_among_thousands_of_owner_rows(tmp_path):
    days = [date(2010, 1, 1) + timedelta(number) for number in range(3000)]
    text = OWNERS.replace("\n", ",effective_from,effective_to\n") + "".join(f"1,101,0.6,{x},{x}\n" for x in days)
    path = tmp_path / "owners.csv"
    path.write_text(text)
    assert len(read(path)[0][2]) == 3000
    for row, words in (
        ("1,101,0,2009-01-01,2010-01-01", "overlap those in"),
        ("1,102,0.5,2011-01-01,", "add up to 1.1"),
    ):
        path.write_text(f"{text}{row}\n")
        with pytest.raises(Refused, match=words):
            read(path)
