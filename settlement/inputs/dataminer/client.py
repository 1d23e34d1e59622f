"""A client for PJM's Data Miner 2 API."""

import json
import re
import time
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

import httpx
import numpy as np

from settlement.deadline import TimedCall
from settlement.errors import SettlementError, Unavailable, WrongCall
from settlement.home import Settings
from settlement.locks import file_lock

PAGE = 50_000
ATTEMPTS = 6
LONGEST_PAUSE = 120
DEADLINE_SECONDS = 180  # for one request, from its start to its last byte
LATE_ATTEMPTS = 2  # those that may run into the deadline
_CONNECT_SECONDS = 20


def require_key(settings: Settings) -> None:
    if not settings.dataminer_key:
        raise WrongCall("Fetching needs a Data Miner 2 key. Set SETTLEMENT_DATAMINER_KEY.")
    if not re.fullmatch("[!-~]+", settings.dataminer_key):
        raise WrongCall("The Data Miner 2 key has a space or a character that no key has. Copy it again.")


def address(host: str, scheme: str | None = None, port: int | None = None) -> str:
    """The API's, from a connection. Its host may or may not have the scheme, the port and /api/v1."""
    given, _, rest = host.strip().rstrip("/").rpartition("://")
    server, slash, path = rest.partition("/")
    if port and not re.search(r":\d+$", server):
        server += f":{port}"
    path = slash + path
    if not given or path in ("", "/api"):
        path = path.removesuffix("/v1").removesuffix("/api") + "/api/v1"
    return f"{given.lower() or ('http' if scheme == 'http' else 'https')}://{server}{path}"


class DataMiner:
    """The key travels in one header to the configured host. Neither redirects nor a reply's links are followed."""

    def __init__(self, settings: Settings, pace_file: Path) -> None:
        self._key, self._url = settings.dataminer_key, settings.dataminer_url.rstrip("/")
        require_key(settings)
        if not re.fullmatch(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/[\w./~-]*)?", self._url):
            raise WrongCall("The setting dataminer_url must look like https://api.pjm.com/api/v1.")
        self._per_minute, self._pace_file = max(settings.dataminer_requests_per_minute, 1), pace_file
        self._http = self._new_client()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def items(self, feed: str, query: Mapping[str, str], key: Sequence[str] | None) -> Iterator[dict[str, Any]]:
        """All rows of a query. Numbers stay the text that was sent.

        Raises, at the latest after the last row, if their distinct keys do not add up to `totalRows`. Rows have no fixed
        order, so pages may overlap, and then each row that comes twice stands for one that never comes.
        """
        seen = array("q")  # hashes, since the archive sends millions of rows
        totals = set()
        while True:
            page, total = self._page(feed, {**query, "startRow": str(len(seen) + 1), "rowCount": str(PAGE)})
            seen.extend(hash(repr([item.get(name) for name in key or sorted(item)])) for item in page)
            totals.add(total)
            yield from page
            if len(totals) > 1 or len(seen) >= total or not page:
                break
        distinct = len(np.unique(seen))
        if totals != {len(seen)} or distinct < len(seen):
            repeated = f" ({len(seen) - distinct:,} of them repeated)" if distinct < len(seen) else ""
            raise Unavailable(
                f"Data Miner's pages of {feed} do not add up: {len(seen):,} rows came{repeated}, and totalRows is "
                f"{' then '.join(map(str, totals))}. They were not taken in. Fetch again."
            )

    def _page(self, feed: str, query: Mapping[str, str]) -> tuple[list[dict[str, Any]], int]:
        """Returns a page's rows and the count of all. A fault that may pass is tried again."""
        late = 0
        for attempt in range(1, ATTEMPTS + 1):
            self._wait_for_a_turn()
            pause = 2.0**attempt
            try:
                reply = self._get(feed, query)
            except (TimeoutError, httpx.ReadTimeout):
                late += 1
                trouble = f"Timeout: no whole answer within {DEADLINE_SECONDS} seconds"
            except httpx.HTTPError as error:
                trouble = f"{type(error).__name__}: {error}"
            else:
                body = _json(reply)
                if reply.status_code == 200 and not body.get("errors") and (page := _rows(body)):
                    return page
                trouble = f"status {reply.status_code}: {self._errors(body) or self._safe(reply.text) or 'no body'}"
                self._stop_if_refused(feed, reply.status_code, body, trouble)
                pause = max(pause, _pause_asked_for(reply, attempt))
            if attempt == ATTEMPTS or late == LATE_ATTEMPTS:
                break
            time.sleep(min(pause, LONGEST_PAUSE))
        raise Unavailable(
            f"Data Miner did not deliver {feed} in {attempt} attempts ({self._safe(trouble)}). Try later."
        )

    def _get(self, feed: str, query: Mapping[str, str]) -> httpx.Response:
        try:
            return TimedCall(partial(self._http.get, f"{self._url}/{feed}", params=query), DEADLINE_SECONDS).result()
        except TimeoutError:
            self._http.close()  # which ends the request that was given up
            self._http = self._new_client()
            raise

    def _new_client(self) -> httpx.Client:
        return httpx.Client(
            headers={"Ocp-Apim-Subscription-Key": self._key},
            timeout=httpx.Timeout(DEADLINE_SECONDS, connect=_CONNECT_SECONDS),
            # A proxy named in the environment could read a request that is not encrypted.
            trust_env=self._url.startswith("https:"),
        )

    def _stop_if_refused(self, feed: str, status: int, body: Mapping[str, Any], trouble: str) -> None:
        """Raises where trying again would not help."""
        if status not in (200, 408, 429) and status < 500:
            cure = " Check the key." if status in (401, 403) else ""
            raise SettlementError(f"Data Miner refused the request for {feed}, with {trouble}.{cure}")
        if status == 200 and body.get("errors"):
            raise SettlementError(f"Data Miner refused the request for {feed}: {self._errors(body)}.")

    def _errors(self, body: Mapping[str, Any]) -> str:
        errors = body.get("errors") or body.get("message") or []
        listed = errors if isinstance(errors, list) else [errors]
        parts = (filter(None, x.values()) if isinstance(x, dict) else [x] for x in listed)
        return self._safe("; ".join(": ".join(map(str, part)) for part in parts))

    def _safe(self, text: str) -> str:
        """Services echo a bad key."""
        return " ".join(re.sub(re.escape(self._key), "***", text[:10_000], flags=re.IGNORECASE).split())[:400]

    def _wait_for_a_turn(self) -> None:
        """The times of the last minute's requests are kept in a file, since tasks that run at once share the limit."""
        with file_lock(self._pace_file.with_name(f"{self._pace_file.name}.lock")), self._pace_file.open("a+") as file:
            file.seek(0)
            recent = [int(word) / 1000 for word in file.read().split() if word.isdecimal()][-self._per_minute :]
            if len(recent) == self._per_minute:
                time.sleep(min(max(recent[0] + 61 - time.time(), 0), 61))
            file.truncate(0)
            file.write(" ".join(str(round(moment * 1000)) for moment in [*recent, time.time()]))


def _pause_asked_for(reply: httpx.Response, attempt: int) -> int:
    with suppress(KeyError, ValueError):
        return int(reply.headers["Retry-After"])
    return 15 * attempt if reply.status_code == 429 else 0


def _json(reply: httpx.Response) -> dict[str, Any]:
    with suppress(ValueError):
        body = json.loads(reply.content, parse_float=str)
        return body if isinstance(body, dict) else {}
    return {}


def _rows(body: Mapping[str, Any]) -> tuple[list[dict[str, Any]], int] | None:
    items, total = body.get("items") or [], body.get("totalRows")
    whole = isinstance(total, int) and isinstance(items, list) and all(isinstance(item, dict) for item in items)
    return (items, total) if whole and total is not None else None
