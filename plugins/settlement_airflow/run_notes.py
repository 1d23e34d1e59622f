"""A listener that writes the trade date or month into a run's note, since its ID says only when it ran."""

from typing import Any

from airflow.listeners import hookimpl

from settlement_airflow import trade_dates


@hookimpl
def on_dag_run_running(dag_run: Any) -> None:
    _note(dag_run)


@hookimpl
def on_dag_run_success(dag_run: Any) -> None:
    """`airflow dags test` reports only the end of a run."""
    _note(dag_run)


@hookimpl
def on_dag_run_failed(dag_run: Any) -> None:
    _note(dag_run)


def _note(dag_run: Any) -> None:
    """An operator's own note stays."""
    from airflow.utils.session import create_session
    from sqlalchemy.orm import object_session

    if not (text := trade_dates.described(dag_run)):
        return
    if not object_session(dag_run):  # as under `airflow dags test`. The scheduler's own session must not be committed
        with create_session() as session:
            _note(session.get(type(dag_run), dag_run.id))
    elif not dag_run.note:
        dag_run.note = text
