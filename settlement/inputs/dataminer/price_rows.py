"""Turns Data Miner's items into rows of our feeds, and says which it left out and why."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from settlement.engine import columns as c
from settlement.errors import SettlementError, counted
from settlement.inputs.dataminer.queries import ONE_WAY_REGULATION, Dataset
from settlement.inputs.values.cells import spelt
from settlement.reports import prices

_ONE_WAY = re.compile(r"(?:reg(?:ulation)?[ _-]?)?(up|down|dn)", re.IGNORECASE)


class PriceRows:
    """Picks the prices that can be loaded: those at the portfolio's nodes, of a known service, and not blank."""

    def __init__(self, dataset: Dataset, nodes: Collection[int]) -> None:
        self._dataset = dataset
        self._nodes = {str(node) for node in nodes}
        self._unknown_services: Counter[str] = Counter()
        self._without_direction = 0
        self._blank = 0

    def of(self, items: Iterable[Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
        for item in items:
            row = self._under_our_headers(item)
            needed = self._dataset.needed(row)
            lacking = [name for name in needed if name not in row]
            if lacking:
                raise SettlementError(f"Data Miner's rows of {self._dataset.name} lack {', '.join(lacking)}.")
            if self._dataset.by_node and str(row[c.PNODE_ID.name]).removesuffix(".0") not in self._nodes:
                continue
            if self._has_unknown_service(row):
                self._unknown_services[str(row[prices.SERVICE.name])] += 1
            elif self._dataset is ONE_WAY_REGULATION and not row[prices.REG_PRODUCT.name]:
                self._without_direction += 1
            elif any(row[name] is None for name in needed):
                self._blank += 1
            else:
                yield row

    def warnings(self) -> list[str]:
        warnings = []
        if self._unknown_services:
            rows = counted(self._unknown_services.total(), "row")
            warnings.append(
                f"left out {rows} of services that this release does not know: "
                f"{', '.join(sorted(self._unknown_services))}. If you provide one of them, upload its prices in a file."
            )
        if self._without_direction:
            warnings.append(
                f"left out {counted(self._without_direction, 'row')} naming neither regulation up nor down. If a day "
                "stays blocked, upload its prices in a reg_prices file with the column `product`."
            )
        if self._blank:
            warnings.append(f"{counted(self._blank, 'row')} came without a price. A day that needs one is blocked.")
        return warnings

    def _under_our_headers(self, item: Mapping[str, Any]) -> dict[str, Any]:
        row = dict(item)
        if self._dataset is ONE_WAY_REGULATION:
            row[prices.REG_PRODUCT.name] = _direction(item)
            for field in self._dataset.feed.fields:
                for alias in field.aliases:
                    if alias in item:
                        row.setdefault(field.header, item[alias])
        return row

    def _has_unknown_service(self, row: Mapping[str, Any]) -> bool:
        service = row.get(prices.SERVICE.name)
        if not self._dataset.services or service is None:
            return False
        return spelt(str(service), prices.SERVICE.type) not in self._dataset.services


def _direction(item: Mapping[str, Any]) -> str | None:
    """Returns up or down if the item names just one of them. We have not seen which field PJM uses, so any will do."""
    named = set()
    for value in item.values():
        found = _ONE_WAY.fullmatch(str(value).strip())
        if found:
            named.add("up" if found[1].lower() == "up" else "down")
    return named.pop() if len(named) == 1 else None
