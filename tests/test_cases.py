import pytest

from tests.support.books import CASES


@pytest.mark.parametrize("case", sorted(path.parent for path in CASES.glob("*/case.json")), ids=lambda path: path.name)
def test_a_case_publishes_the_expected_bytes_and_amounts(books, case):
    first, last = books.deliver_case(case)
    books.run(first, last)
    books.assert_matches(case)
    assert not any(books.inbox.iterdir())

    published = books.files()
    for name, data in published.items():
        code, day, _, report, _ = name.split("_")
        day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
        assert books("report", report, "--account", code, "--from", day, "--format", name[-3:]).stdout_bytes == data
    books.run(first, last)
    assert books.files() == published
