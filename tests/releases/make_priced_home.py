"""Writes the home with prices that README.md describes. Run it like make_homes.py."""

import sys
import tarfile
import tempfile
from pathlib import Path

from tests.support.books import REGULATION, RMCP, Books, example
from tests.support.dataminer import KEY, FakeDataMiner
from tests.support.servers import serving

DA = "datetime_beginning_utc,pnode_id,total_lmp_da"
RT = "datetime_beginning_utc,pnode_id,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt\n"
PARTS = ",congestion_price_da,marginal_loss_price_da"


def at(days, row):
    return "".join(f"2016-03-0{day}T18:00:00,{row}\n" for day in days)


def write(books, url):
    for name in ("accounts", "units", "unit_owners"):
        books.deliver(f"{name}.csv", example(name))
    books.set(dataminer_url=f"{url}/api/v1", dataminer_key=KEY, dataminer_requests_per_minute=600)
    books("fetch", "--from", "2016-03-04")
    for name, text in {
        "da.csv": f"{DA}{PARTS},version_nbr\n" + at([1, 2, 3], "7001,55,4,1,1"),
        "rt.csv": RT + at([1, 2, 3], "7001,51,-12,3"),
        "bill.csv": "datetime_beginning_utc,rmccp,rmpcp\n" + at([1], "30,3"),
        "regulation.csv": REGULATION + at([1, 4], "9001,10,0,0,0"),
        "da_corrected.csv": f"{DA}\n" + at([2], "7001,60"),
        "da_wrong.csv": f"{DA}{PARTS}\n" + at([3], "7001,55,9,9"),
        "da_own.csv": f"{DA},version_nbr\n2016-03-04T19:00:00,7001,70,1\n",
        "rmcp_corrected.csv": RMCP + at([1, 4], "40"),
    }.items():
        books("ingest", path := books.deliver(name, text))
        path.unlink()
    books("withdraw", books.load_of("da_wrong.csv"))
    books("finalize", "2016-03")


def anonymous(entry):
    if not entry.name.endswith((".toml", ".lock", ".pace")):
        return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)
    return None


with tempfile.TemporaryDirectory() as folder, serving(FakeDataMiner()) as address:
    write(Books(Path(folder)), address)
    with tarfile.open(sys.argv[1], "w:xz") as bundle:
        bundle.add(folder, ".", filter=anonymous)
