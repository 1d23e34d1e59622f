"""Registers the timetables, the pages and the notes on runs. Airflow finds this through the package's entry point."""

from urllib.parse import quote, urlsplit

from airflow.plugins_manager import AirflowPlugin

from settlement_airflow import run_notes
from settlement_airflow.pages import PREFIX, GuardedPages
from settlement_airflow.policy import base_url
from settlement_airflow.timetables import MonthEnds, TradeDays

_ICON = "data:image/svg+xml," + quote(
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="none" stroke="#7b879c" stroke-width="2" '
    'stroke-linecap="round" stroke-linejoin="round"><path d="M5 3h14v18l-3.5-2-3.5 2-3.5-2L5 21zM9 8h6M9 12h6"/></svg>'
)


class SettlementPlugin(AirflowPlugin):
    name = "settlement"

    def __init__(self) -> None:
        self.timetables = [TradeDays, MonthEnds]
        self.listeners = [run_notes]
        self.fastapi_apps = [{"name": "Settlement", "app": GuardedPages(), "url_prefix": PREFIX}]
        self.external_views = [
            {
                "name": "Settlement",
                "href": f"{urlsplit(base_url()).path}{PREFIX}/overview",
                "destination": "nav",
                "url_route": "settlement",
                "icon": _ICON,
            }
        ]
