"""A stand-in for Data Miner 2 that enforces the API's documented rules. Its prices are made up."""

from datetime import UTC, date, datetime, timedelta
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

KEY = "0123456789abcdef0123456789abcdef"
EASTERN = ZoneInfo("America/New_York")
VERSIONED = {"row_is_current": True, "version_nbr": 1}


def lmp(market, total):
    parts = {"total_lmp": total, "system_energy_price": total - 3, "congestion_price": 2.0, "marginal_loss_price": 1.0}
    return {f"{name}_{market}": value for name, value in parts.items()}


FEEDS = {  # minutes in an interval, days until archived, values
    "da_hrl_lmps": (60, 731, lmp("da", 100.0) | VERSIONED),
    "rt_hrl_lmps": (60, 731, lmp("rt", 120.0) | VERSIONED),
    "rt_fivemin_hrl_lmps": (5, 186, lmp("rt", 140.0) | VERSIONED),
    "rt_da_monthly_lmps": (60, None, lmp("da", 101.0) | lmp("rt", 120.0)),
    "reg_zone_prelim_bill": (60, None, {"rmccp": 18.0, "rmpcp": 2.07}),
    "da_reserve_market_results": (60, None, {"mcp": 9.0, "mcp_capped": 7.0}),
    "reserve_market_results": (5, None, {"mcp": 15.0, "mcp_capped": 12.0, "reg_ccp": None, "reg_pcp": None}),
    "reg_prices": (5, None, {"area": "PJM_RTO", "capability_clearing_price": 31.0, "performance_clearing_price": 4.0}),
}
SUBJECTS = {
    "reg_prices": [{}],
    "reg_zone_prelim_bill": [{}],
    "da_reserve_market_results": [
        {"locale": "Mid-Atlantic/Dominion Reserve Subzone", "service": "Synchronized Reserve"}
    ],
    "reserve_market_results": [
        {"locale": "MAD", "service": "SR"},
        {"locale": "PJM_RTO", "service": "REG", "reg_ccp": 30.0, "reg_pcp": 3.0},
    ],
}


class FakeDataMiner:
    def __init__(self, page=50_000):
        self.page = page
        self.requests, self.scripted = [], []
        self.real_time_until = None  # the first trade date whose real-time rows are not yet posted
        self.today = lambda: datetime.now(UTC).date()
        self.overlap = 0  # the rows by which later pages slip back
        self.unknown_nodes = set()
        self.subjects = dict(SUBJECTS)  # by feed: what tells the rows of one interval apart
        self.changes = {}  # by feed and UTC time

    def __call__(self, request):
        url = urlsplit(request.path)
        feed, query = url.path.removeprefix("/api/v1/"), dict(parse_qsl(url.query))
        self.requests.append((feed, query))
        if self.scripted:
            return self.scripted.pop(0)
        if (key := request.headers["Ocp-Apim-Subscription-Key"]) != KEY:
            return 401, {"statusCode": 401, "message": f"Access denied due to invalid subscription key {key}."}, {}
        if (
            url.path != f"/api/v1/{feed}"
            or feed not in FEEDS
            or len(query.get("pnode_id", "")) > 1705
            or len(request.path) > 2000
        ):
            return 404, "Not Found", {}
        try:
            rows = self.rows(feed, query)
        except AssertionError as broken:
            return 400, {"errors": [{"field": "Filters", "message": str(broken), "detail": None}]}, {}
        start = int(query["startRow"]) - 1
        size, slip = min(int(query["rowCount"]), self.page, len(rows) - start), self.overlap * bool(start)
        items = rows[start - slip :][:size]
        links = [{"rel": "next", "href": "http://127.0.0.1:1/elsewhere"}] * (start + len(items) < len(rows))
        return 200, {"links": links, "items": items, "totalRows": len(rows)}, {}

    def rows(self, feed, query):
        minutes, kept, values = FEEDS[feed]
        first, last = (
            datetime.strptime(text, "%m/%d/%Y %H:%M").replace(tzinfo=EASTERN).astimezone(UTC)
            for text in query["datetime_beginning_ept"].split("to")
        )
        assert int(query["startRow"]) >= 1 and int(query["rowCount"]) <= 50_000, "bad paging"
        assert timedelta(0) <= last - first <= timedelta(days=365), "a range is at most 365 days"
        assert "row_is_current" not in query or "row_is_current" in values, "no such filter"
        if kept and first.date() < (edge := self.today() - timedelta(days=kept)):
            assert last.date() < edge, "the range spans the archive's boundary"
            assert first.year == last.year, "an archive query must stay within one year"
            assert not {"pnode_id", "fields", "sort", "order"} & {*query}, "the archive takes no nodes, fields or sort"
        assert "pnode_id" not in query or feed not in SUBJECTS, "no such filter"
        subjects = self.subjects.get(feed) or [
            {"pnode_id": int(x)} for x in query.get("pnode_id", "1;7001;7002").split(";")
        ]
        rows, moment = [], first + timedelta(minutes=-first.minute % minutes)
        subjects = [x for x in subjects if x.get("pnode_id") not in self.unknown_nodes]
        unposted = date.max if feed.startswith("da_") else self.real_time_until or date.max
        while moment <= last and moment.astimezone(EASTERN).date() < unposted:
            time = f"{moment:%Y-%m-%dT%H:%M:%S}"
            for subject in subjects:
                row = {"datetime_beginning_utc": f"{time}.000", "other": "x", **values, **subject}
                row |= self.changes.get((feed, time), {})
                fields = query["fields"].split(",") if "fields" in query else row
                assert set(fields) <= set(row), "no such field"
                rows.append({name: row[name] for name in fields})
            moment += timedelta(minutes=minutes)
        return rows
