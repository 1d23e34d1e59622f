"""Sends a message: to a webhook as {"text": ...}, and to mail, Slack, Teams and the like through Apprise."""

import logging
import re
from dataclasses import dataclass

import apprise
import httpx

_SECONDS = 20


@dataclass(frozen=True)
class Message:
    subject: str
    text: str  # complete without the subject


def send(addresses: str, message: Message) -> list[str]:
    """Tries each address, and returns what went wrong. An address is a secret, so it is named only by its place."""
    urls, faults = re.split(r"[\s,]+(?=\w+://)", addresses), []
    level = logging.root.manager.disable
    logging.disable()  # the libraries would log the address
    try:
        for number, url in enumerate(urls, 1):
            try:
                fault = _post(url, message) if re.match("(?i)https?://", url) else _apprise(url, message)
            except Exception as error:  # its text may hold the address
                fault = type(error).__name__
            if fault:
                place = f"address {number} of " * (len(urls) > 1)
                faults.append(f"The alert could not be sent to {place}`notify_url`: {fault}.")
    finally:
        logging.disable(level)
    return faults


def _post(url: str, message: Message) -> str | None:
    reply = httpx.post(url, json={"text": message.text}, timeout=_SECONDS)
    return None if reply.is_success else f"HTTP status {reply.status_code}"


def _apprise(url: str, message: Message) -> str | None:
    service = apprise.Apprise.instantiate(url, asset=apprise.AppriseAsset(app_id="PJM settlement", async_mode=False))
    if not service:
        return "it is neither an http(s) URL nor one that Apprise knows, such as mailtos://, slack:// or workflows://"
    sent = apprise.Apprise(service).notify(
        message.text, message.subject, body_format=apprise.NotifyFormat.TEXT, timeout=_SECONDS
    )
    return None if sent else f"{service.service_name} refused it or did not answer"
