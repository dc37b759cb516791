"""Alerts that go by Apprise, and webhooks to a receiver with a certificate of its own."""

import json
import ssl

import pytest
import trustme

from coupling_fsm.notify.paging import Paging
from coupling_fsm.store.mail import outbox
from tests.support.setup import eventually
from tests.support.subscriber import Subscriber

STREAM = "da/2021-10-13"

pytestmark = pytest.mark.integration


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


def test_a_long_page_is_shortened(pager):
    assert Paging(pager.url.replace("http:", "json:")).send("Title", "x" * 1900).status == "sent"
    assert len(pages(pager)[0]["title"] + pages(pager)[0]["message"]) == 1000


def test_a_target_that_fails_gives_the_others_no_second_copy(pager):
    paging = Paging(pager.origin.replace("http:", "ntfy:") + "/good/bad?mode=private")
    pager.answers, pager.usual_answer = [200], 400
    replies = [paging.send("Title", "Text").status for _ in range(3)]
    topics = [each["topic"] for each in pages(pager)]
    assert (replies, topics.count(topics[0]), len(topics)) == (
        ["deferred", "deferred", "refused"],
        1,
        4,
    )


def test_a_page_is_not_tried_again_once_its_alert_has_cleared(served, pager):
    pager.usual_answer = 400
    served.start("11:11")
    eventually(lambda: served.read(outbox.tried_in_vain, ["pager night"], STREAM))
    served.post_atc()
    assert served.read(outbox.tried_in_vain, ["pager night"], STREAM) == {}


def test_a_later_page_passes_one_that_fails(served, pager):
    pager.usual_answer = 400
    served.start("11:11")
    eventually(lambda: pager.bodies)
    assert served.post("results.published").json()["status"] == "ignored"
    eventually(lambda: any("was ignored" in each["message"] for each in pages(pager)))


@pytest.mark.parametrize(
    ("url", "is_noted"),
    [
        (f"twilio://AC{'a' * 32}:{'b' * 32}@+38610000000/+38641111112", False),
        (f"twilio://AC{'a' * 32}:{'b' * 32}@+38610000000/+38641111112/4111", True),
        ("json://pager.example.org/s3cret, jsno://pager.example.org", True),
        ("json://pager.example.org/s3cret json:/pager.example.org", True),
    ],
)
def test_check_says_that_apprise_drops_a_part(setup, cli, url, is_noted):
    result = cli("check", "-c", setup.write(pagers=[{"name": "a", "url": url}]))
    assert ("Apprise cannot use all" in result.out, "s3cret" in result.out + result.err) == (
        is_noted,
        False,
    )


def test_check_sends_a_test_page(setup, cli, pager):
    assert cli("check", "--page", "-c", setup.write()).status == 0
    assert [each["title"] for each in pages(pager)] == ["[TEST] coupling-fsm"]
    pager.usual_answer = 401
    assert "FAIL the pager night: HTTP 401" in cli("check", "--page", "-c", setup.write()).out
