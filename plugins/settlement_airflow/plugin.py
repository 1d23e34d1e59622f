"""Registers the timetables. Airflow finds this through the package's entry point."""

from airflow.plugins_manager import AirflowPlugin

from settlement_airflow.timetables import MonthEnds, TradeDays


class SettlementPlugin(AirflowPlugin):
    name = "settlement"
    timetables = [TradeDays, MonthEnds]  # noqa: RUF012
