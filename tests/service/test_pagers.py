"""Alerts that go by Apprise, and webhooks to a receiver with a certificate of its own."""

import json
import ssl

import pytest
import trustme

from coupling_fsm.store.mail import outbox
from tests.support.setup import eventually
from tests.support.subscriber import Subscriber


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def pager(setup, monkeypatch):
    with Subscriber() as server:
        server.verifies, server.usual_answer = False, 200
        monkeypatch.setenv("PAGER_URL", server.url.replace("http:", "json:") + "/s3cret")
        setup.settings["pagers"] = [{"name": "night", "url": "${PAGER_URL}"}]
        yield server


def pages(pager):
    return [json.loads(body) for body in pager.bodies]


@pytest.mark.usefixtures("quick_looks")
@pytest.mark.parametrize(
    ("mode", "mark"), [("live", "[DRILL] "), ("observe", "[DRILL] [OBSERVE] ")]
)
def test_a_pager_hears_that_mail_has_failed(served, smtp, pager, mode, mark):
    smtp.stop()
    served.start("11:00", mode=mode)
    (page,) = eventually(lambda: [p for p in pages(pager) if "does not work" in p["message"]])
    assert page["title"] == f"{mark}[ALERT] service"
    assert "No mail can leave" in page["message"]


def test_a_pager_is_tried_again_and_its_address_is_never_shown(served, pager, monkeypatch):
    monkeypatch.setenv(
        "PAGER_URL", pager.url.replace("http:", "ntfy:").replace("hook", "s3cret?mode=private")
    )
    pager.answers = [503]
    served.start().at("11:14").drain()
    assert pages(pager)[0] == pages(pager)[1]
    assert "HTTP 503" in (log := str(served.log)) and "s3cret" not in log


def test_check_refuses_an_address_that_apprise_cannot_use(setup, cli):
    result = cli("check", "-c", setup.write(pagers=[{"name": "a", "url": "nosuch://s3cret"}]))
    assert result.status == 2
    assert "is not an address that Apprise can use" in result.err and "s3cret" not in result.err


def test_a_webhook_trusts_the_ca_file_and_names_a_certificate_error(served, setup):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(setup.folder / "ca.pem")
    with Subscriber(tls) as on_call:
        served.start(on_call=on_call.settings).at("11:14")
        waiting = eventually(
            lambda: (found := served.read(outbox.oldest_pending, ["on_call"])).reply and found
        )
        assert waiting.reply.startswith("its certificate is not trusted: ")
        served.start("11:14:05", on_call=on_call.settings | {"ca_file": "ca.pem"}).drain()
        assert on_call.taken
