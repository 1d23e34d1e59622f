"""When the DAGs run. A run's logical date is the trade date or month that it settles, at midnight UTC."""

from abc import abstractmethod
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import pendulum
from airflow.timetables.base import DagRunInfo, DataInterval, TimeRestriction, Timetable
from airflow.utils.types import DagRunType

from settlement.market import calendar, clock
from settlement_airflow.trade_dates import typed_date

RUN_AT = time(6)
_STEP_ASIDE = timedelta(seconds=1)


def _midnight(day: date) -> pendulum.DateTime:
    return pendulum.datetime(day.year, day.month, day.day, tz="UTC")


class _Settling(Timetable):
    """Labels runs with whole dates, so that a backfill from A to B includes both and nothing else."""

    label: str  # the format of its date in a run's ID

    @abstractmethod
    def start_of(self, day: date) -> date: ...

    @abstractmethod
    def after(self, start: date) -> date: ...

    @abstractmethod
    def run_day(self, start: date) -> date: ...

    def earliest_run(self, latest_due: date) -> date:
        return latest_due

    def run_time(self, start: date) -> datetime:
        return datetime.combine(self.run_day(start), RUN_AT, clock.EASTERN).astimezone(UTC)

    def interval(self, start: date) -> DataInterval:
        return DataInterval(_midnight(start), _midnight(self.after(start)))

    def latest_due(self) -> date:
        start = self.start_of(clock.today())
        while self.run_time(start) > pendulum.now("UTC"):
            start = self.start_of(start - clock.DAY)
        return start

    def generate_run_id(
        self, *, run_type: DagRunType, run_after: pendulum.DateTime, data_interval: DataInterval | None, **extra: Any
    ) -> str:
        """The ID is what Airflow's list of runs shows. A manual run's parameters may name another date."""
        if data_interval and run_type in (DagRunType.SCHEDULED, DagRunType.BACKFILL_JOB):
            return run_type.generate_run_id(suffix=f"{_date(data_interval.start):{self.label}}")
        return super().generate_run_id(run_type=run_type, run_after=run_after, data_interval=data_interval, **extra)

    def infer_manual_data_interval(self, *, run_after: pendulum.DateTime) -> DataInterval:
        before = self.start_of(clock.trade_date(clock.utc(run_after))) - clock.DAY
        return self.interval(self.start_of(typed_date(run_after) or before))

    def run_info_from_dag_run(self, *, dag_run: Any) -> DagRunInfo:
        """Keeps a manual run from taking the place of the scheduled one.

        No two runs of a DAG can share a logical date. If a manual run has the one that is due, the scheduler makes no
        run, and asks what follows the manual one. That may have been a dry run, or made before the day's files came.
        So it counts as the period before, ending a second late, and the scheduled run starts where it ends.
        """
        if dag_run.run_type in (DagRunType.SCHEDULED, DagRunType.BACKFILL_JOB) or not dag_run.logical_date:
            return super().run_info_from_dag_run(dag_run=dag_run)
        taken = pendulum.instance(dag_run.logical_date)
        before = self.start_of(self.start_of(_date(taken)) - clock.DAY)
        return DagRunInfo(
            run_after=pendulum.instance(dag_run.run_after),
            data_interval=DataInterval(_midnight(before), taken + _STEP_ASIDE),
        )

    def next_dagrun_info(
        self, *, last_automated_data_interval: DataInterval | None, restriction: TimeRestriction
    ) -> DagRunInfo | None:
        if not restriction.earliest:
            return None
        starts = [self.start_of(_date(restriction.earliest))]
        if last_automated_data_interval:
            starts.append(self.after(self.start_of(_date(last_automated_data_interval.start))))
        if not restriction.catchup:
            starts.append(self.earliest_run(self.latest_due()))
        start = max(starts)
        if restriction.latest and start > _date(restriction.latest):
            return None
        is_backfill = restriction.catchup and restriction.latest
        if is_backfill and self.run_time(start) > pendulum.now("UTC"):
            return None  # its run would wait until it is due, and then take the place of the scheduled one
        interval = self.interval(start)
        if last_automated_data_interval and interval.start < last_automated_data_interval.end < interval.end:
            interval = DataInterval(last_automated_data_interval.end, interval.end)
        return DagRunInfo(run_after=pendulum.instance(self.run_time(start)), data_interval=interval)


def _date(moment: datetime) -> date:
    return typed_date(moment) or moment.astimezone(UTC).date()


class TradeDays(_Settling):
    description = "06:00 Eastern each day, for the day before"
    label = "trade_date_%Y-%m-%d"

    @property
    def summary(self) -> str:
        return "06:00 Eastern, for the day before"

    def start_of(self, day: date) -> date:
        return day

    def after(self, start: date) -> date:
        return start + clock.DAY

    def run_day(self, start: date) -> date:
        return start + clock.DAY


class MonthEnds(_Settling):
    description = "06:00 Eastern on the morning after the next month's fifth business day"
    label = "month_%Y-%m"

    @property
    def summary(self) -> str:
        return "After the fifth business day"

    def start_of(self, day: date) -> date:
        return calendar.month_of(day)

    def after(self, start: date) -> date:
        return calendar.next_month(start)

    def run_day(self, start: date) -> date:
        return calendar.close_day(start)

    def earliest_run(self, latest_due: date) -> date:
        """A close cannot be undone, so none is made up for more than a day late, whatever ran or was paused before."""
        return latest_due if pendulum.now("UTC") < self.run_time(latest_due) + clock.DAY else self.after(latest_due)
