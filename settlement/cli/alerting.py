"""The option `--notify`."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from settlement.alerts.run_alerts import Run, announce
from settlement.cli import arguments, terminal
from settlement.errors import SettlementError


def this_run() -> Run:
    """Where a command notes what its alert should say."""
    context = click.get_current_context()
    return context.meta.setdefault(__name__, Run(f"settlement {context.info_name}"))


def option(command: Callable[..., None]) -> Callable[..., None]:
    @click.option("--notify", is_flag=True, help="Send `notify_url` one message, with the events of `notify_on`.")
    @wraps(command)
    def notifying(notify: bool, **given: Any) -> None:
        if not notify:
            command(**given)
            return
        home, run = arguments.home(), this_run()
        try:
            command(**given)
        except (Exception, KeyboardInterrupt) as error:
            expected = isinstance(error, SettlementError | OSError)
            run.causes = [str(error) if expected else f"It was stopped by {type(error).__name__}.", *run.causes]
            if isinstance(error, SettlementError):
                run.culprits.add(error.culprits)
            raise
        finally:
            run.failed, run.dry = bool(run.causes), given.get("dry_run", False)
            if home.settings.notify_url:
                announce(home, run, os.environ.get("AIRFLOW__API__BASE_URL", ""), terminal.say, terminal.warn)
            else:
                terminal.warn("No alert was sent, since the setting `notify_url` is empty.")

    return notifying
