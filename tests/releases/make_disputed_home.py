"""Writes a SQLite home whose disputes a release ended wrongly. README.md says how to run it."""

import sys
import tarfile
import tempfile
from pathlib import Path

from tests.support.books import ACCOUNTS, DAY, OWNERS, Books
from tests.support.disputes import buy, listed, send_bill, send_report


def dispute(books, number):
    books("variances", number, "--set", "disputed", "--note", f"Note {number}", "--reference", f"Case {number}")


def write(books):
    books.deliver_example().run()
    send_bill(books, DAY, "2012-03-31", 10, item=2340)
    dispute(books, 1)
    books.deliver("sold.csv", OWNERS + "9001,102,1\n")
    books.run()

    buy(books, "2026-05-01", 100)("finalize", "2026-05")
    send_report(books, "2026-05-01", 300)
    dispute(books, 4)
    buy(books, "2026-05-01", 200)

    buy(books, "2026-07-01", 100)
    send_bill(books, "2026-07-01", "2026-07-31", 200)
    dispute(books, 5)
    refund = send_bill(books, "2026-08-01", "2026-08-31", adjusts=[("2026-07", -100)])
    books("variances")
    books("withdraw", refund)
    books("variances")
    send_bill(books, "2026-08-01", "2026-08-31", adjusts=[("2026-07", -100)])

    buy(books, "2026-09-01", 100)
    send_bill(books, "2026-09-01", "2026-09-03", 600, who="Customer Account,Alder")
    dispute(books, 6)
    books.deliver("renamed.csv", ACCOUNTS + "101,OAK,Oak Power\n")
    books.run("2026-09-02")
    print(*listed(books, "no", "state", "item", "period", "theirs", "ours", "recovered", "removed_by"), sep="\n")


def unowned(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


with tempfile.TemporaryDirectory() as folder, tarfile.open(sys.argv[1], "w:xz") as bundle:
    write(Books(Path(folder)))
    for name in ("settlement.db", "archive", "out"):
        bundle.add(Path(folder, name), name, filter=unowned)
