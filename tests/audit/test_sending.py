"""What reaches each kind of address. Nothing leaves this machine: the real services' transports are replaced."""

import json
import logging
import threading

import httpx
import pytest
import requests

from settlement.alerts import sending
from settlement.alerts.message import Message
from settlement.alerts.sending import send
from tests.support.servers import serving, trickling, webhook

MESSAGE = Message("settlement run failed", "prices.csv, line 2: '<!channel> & <@U123>' is not a number.")
ESCAPED = "prices.csv, line 2: '&lt;!channel&gt; &amp; &lt;@U123&gt;' is not a number."
SIGNED = "triggers/manual/paths/invoke?api-version=2016-06-01&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=s3cret"


@pytest.fixture
def posted(monkeypatch):
    """The requests that Apprise would have sent."""
    taken = []

    def take(_, request, **__):
        taken.append(request)
        reply = requests.Response()
        reply.status_code = 200
        reply._content = b"ok"
        return reply

    def refuse(*_):
        raise AssertionError("it was posted as a plain webhook")

    monkeypatch.setattr(requests.Session, "send", take)
    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", refuse)
    return taken


def test_a_cell_cannot_ping_anyone_through_a_webhook():
    with webhook() as (url, texts):
        assert send(url, MESSAGE) == []
    assert texts == [ESCAPED]


@pytest.mark.parametrize("options", ["", "?blocks=yes", "?format=text"])
@pytest.mark.parametrize("cell", ["<!channel> & <@U123>", "!channel> @U123>", "&lt;!channel&gt; &lt;@U123&gt;"])
def test_a_cell_cannot_ping_anyone_through_apprise(posted, options, cell):
    message = Message(MESSAGE.subject, f"prices.csv, line 2: '{cell}' is not a number.")
    assert send(f"slack://T0000/B0000/s3cret{options}", message) == []
    (request,) = posted
    assert "!channel" in request.body and "@U123" in request.body and "<" not in request.body


@pytest.mark.parametrize(
    "address",
    [
        f"https://example.westus.logic.azure.com:443/workflows/0a1b/{SIGNED}",
        f"https://example.environment.api.powerplatform.com:443/powerautomate/automations/direct/workflows/0a1b/{SIGNED}",
    ],
)
def test_a_pasted_teams_address_gets_a_card(posted, address):
    assert send(address, MESSAGE) == []
    (request,) = posted
    assert "/workflows/0a1b/" in request.url and "sig=s3cret" in request.url
    (card,) = json.loads(request.body)["attachments"]
    assert card["contentType"] == "application/vnd.microsoft.card.adaptive" and "is not a number" in json.dumps(card)


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_a_slow_address_is_given_up_and_the_next_is_told(monkeypatch, scheme):
    monkeypatch.setattr(sending, "DEADLINE_SECONDS", 2)
    with trickling() as server, webhook() as (url, texts):
        faults = send(f"{scheme}://{server}/s3cret {url}", MESSAGE)
    assert faults == ["The alert could not be sent to address 1 of `notify_url`: it did not answer within 2 seconds."]
    assert texts == [ESCAPED]


def test_an_answer_after_the_deadline_does_not_log_the_address(monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(sending, "DEADLINE_SECONDS", 0.2)
    release = threading.Event()
    with serving(lambda _: (release.wait(20), (403, "", {}))[1]) as url:
        assert send(f"{url.replace('http', 'json')}/s3cret", MESSAGE)
        release.set()
        for thread in threading.enumerate():
            if thread.name == "settlement alert":
                thread.join(20)
    assert "s3cret" not in caplog.text
