"""Sends a message: to a webhook as {"text": ...}, and to mail, Slack, Teams and the like through Apprise."""

import html
import inspect
import logging
import re
from functools import partial
from typing import Any

import apprise
import httpx
from apprise.plugins.slack import NotifySlack
from apprise.plugins.workflows import NotifyWorkflows

from settlement.alerts.message import Message
from settlement.deadline import TimedCall

DEADLINE_SECONDS = 20
_THREAD = "settlement alert"
_LIBRARIES = ("apprise", "httpcore", "httpx", "urllib3")
_HARMLESS_BRACKETS = str.maketrans(
    "<>", "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}"
)


def send(addresses: str, message: Message) -> list[str]:
    """Tells all addresses at once, and returns what went wrong. An address is a secret, so only its place is named."""
    _keep_addresses_out_of_logs()
    urls = re.split(r"[\s,]+(?=\w+://)", addresses)
    calls = [TimedCall(partial(_deliver, url, message), DEADLINE_SECONDS, _THREAD) for url in urls]
    faults = []
    for number, call in enumerate(calls, 1):
        fault = _fault_of(call)
        if fault:
            place = f"address {number} of `notify_url`" if len(urls) > 1 else "`notify_url`"
            faults.append(f"The alert could not be sent to {place}: {fault}.")
    return faults


def _fault_of(call: TimedCall[str | None]) -> str | None:
    try:
        return call.result()
    except (TimeoutError, httpx.TimeoutException):
        return f"it did not answer within {DEADLINE_SECONDS} seconds"
    except Exception as error:  # its text may hold the address
        return type(error).__name__


def _keep_addresses_out_of_logs() -> None:
    """Silences the libraries in the threads that send, which may go on after their deadline."""
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in _LIBRARIES:
            logging.getLogger(name).addFilter(_from_another_thread)


def _from_another_thread(record: logging.LogRecord) -> bool:
    return record.threadName != _THREAD


def _deliver(url: str, message: Message) -> str | None:
    """Returns what went wrong, if anything did."""
    is_teams = NotifyWorkflows.parse_native_url(url)  # it takes a card, and rejects {"text": ...}
    if re.match("(?i)https?://", url) and not is_teams:
        return _post(url, message)
    return _through_apprise(url, message)


def _post(url: str, message: Message) -> str | None:
    # Slack reads <...> as a mention or a link, and a message quotes the cells of users' files.
    text = html.escape(message.text, quote=False)
    reply = httpx.post(url, json={"text": text}, timeout=DEADLINE_SECONDS)
    return None if reply.is_success else f"HTTP status {reply.status_code}"


def _through_apprise(url: str, message: Message) -> str | None:
    service = apprise.Apprise.instantiate(url, asset=_apprise_settings())
    if not service:
        return "it is neither an http(s) URL nor one that Apprise knows, such as mailtos://, slack:// or workflows://"
    text = message.text
    if isinstance(service, NotifySlack):
        text = text.translate(_HARMLESS_BRACKETS)  # Apprise 1 turns even an escaped <!channel> back into a mention
    sent = apprise.Apprise(service).notify(text, message.subject, body_format=apprise.NotifyFormat.TEXT)
    return None if sent else f"{service.service_name} refused it or did not answer"


def _apprise_settings() -> apprise.AppriseAsset:
    """Makes Apprise send from the calling thread, since the process would wait for one of its own when it ends."""
    settings: dict[str, Any] = {"app_id": "PJM settlement", "async_mode": False}
    if "service_timeout" in inspect.signature(apprise.AppriseAsset).parameters:  # Apprise 1 has no such timeout
        settings["service_timeout"] = 0
    return apprise.AppriseAsset(**settings)
