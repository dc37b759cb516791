"""Partners' HTTP clients, as they are."""

import gzip
import re
import socket
import subprocess

import pytest

from coupling_fsm.config.fields import signing_key
from coupling_fsm.notify import protocol
from coupling_fsm.store.sessions import journal
from coupling_fsm.timing import Timing
from coupling_fsm.web.server import Connection
from tests.support.entsoe import AT, both_ways, document
from tests.support.setup import DELIVERY_DAY, eventually, secret_of

STREAM = f"da/{DELIVERY_DAY}"
EVENT = protocol.event_body(
    "atc.published", {"auction": "da", "delivery_day": DELIVERY_DAY, "border": "SI-IT"}
)


def signed(body):
    return protocol.sign(signing_key(secret_of("all")), body).headers


def doubts(served):
    return [
        e.input.cause
        for e in served.read(journal.entries, STREAM)
        if e.input.type == "doubt.raised"
    ]


def connection_to(served):
    return socket.create_connection(("127.0.0.1", int(served.url.rpartition(":")[2])), 60)


@pytest.mark.parametrize(
    "more", [[], ["-H", "transfer-encoding: chunked"], ["-H", "expect: 100-continue"]]
)
def test_curl_may_offer_http_2(served, more):
    headers = [part for name, value in signed(EVENT).items() for part in ("-H", f"{name}: {value}")]
    command = ["curl", "-sv", "--noproxy", "*", "--http2", *headers, *more, "--data-binary", EVENT]
    done = subprocess.run(
        [*command, served.start().url + "/v1/events"], capture_output=True, check=True
    )
    assert b"Upgrade: h2c" in done.stderr
    assert done.stdout == b'{"status":"applied"}'


def test_an_offer_may_come_in_any_pieces_and_with_each_request(served):
    offer = {
        "host": "here",
        "connection": "Upgrade, HTTP2-Settings",
        "upgrade": "h2c",
        "content-length": len(EVENT),
    }
    lines = ["POST /v1/events HTTP/1.1", *(f"{k}: {v}" for k, v in (signed(EVENT) | offer).items())]
    request = "\r\n".join([*lines, "", ""]).encode() + EVENT
    with connection_to(served.start()) as link:
        for byte in request:
            link.sendall(bytes([byte]))
        link.sendall(request + request)
        answers = b""
        while answers.count(b'"status"') < 3:
            answers += link.recv(4096)
    assert re.findall(rb'"status":"(\w+)', answers) == [b"applied", b"duplicate", b"duplicate"]


def test_a_tunnel_is_refused(served):
    with connection_to(served.start()) as link:
        link.sendall(b"CONNECT example.org:443 HTTP/1.1\r\n\r\n")
        assert link.recv(4096).startswith(b"HTTP/1.1 400")


def test_gzip_is_signed_as_it_is_sent_and_may_be_packed_afresh_for_a_retry(served):
    def post(body, webhook_id="one", **options):
        return served.post_bytes(body, "all", webhook_id, **{"content_encoding": "gzip"} | options)

    served.start()
    assert post(gzip.compress(EVENT, mtime=1)).json()["status"] == "applied"
    assert post(gzip.compress(EVENT, mtime=2)).json()["status"] == "duplicate"
    assert post(gzip.compress(EVENT + b" ")).status_code == 409
    assert post(gzip.compress(b"{}"), path="/v1/heartbeat").json()["status"] == "heard"
    packed = gzip.compress(document(both_ways(AT)))
    assert post(packed, "two", path="/v1/documents?auction=da").status_code == 200
    assert served.api().get("/v1/documents/1").content == packed

    headers = signed(EVENT) | {"content-encoding": "gzip"}
    answer = served.http.post(
        served.url + "/v1/events", content=gzip.compress(EVENT), headers=headers
    )
    assert "a compressed body is signed as it is sent" in answer.json()["error"]


@pytest.mark.parametrize(
    ("body", "encoding", "status", "cause"),
    [
        (gzip.compress(b" " * 2**26), "gzip", 413, "unpacks to over 1048576 bytes"),
        (gzip.compress(EVENT)[:-9], "gzip", 422, "is not valid gzip"),
        (EVENT, "br", 415, "the Content-Encoding 'br' is not taken"),
    ],
    ids=["too much", "cut short", "brotli"],
)
def test_a_body_that_cannot_be_unpacked_is_refused_and_is_a_doubt(
    served, body, encoding, status, cause
):
    answer = served.start("10:00").post_bytes(body, content_encoding=encoding)
    assert (answer.status_code, cause in answer.json()["error"]) == (status, True)
    assert cause in doubts(served)[0]


def test_an_idle_connection_outlasts_a_proxys_minute(served, limits, monkeypatch):
    limits(keep_alive_limit=Timing().keep_alive_limit)
    waits, finish = [], Connection.on_response_complete

    def note_the_timer(self):
        finish(self)
        waits.append(self.timeout_keep_alive_task.when() - self.loop.time())

    monkeypatch.setattr(Connection, "on_response_complete", note_the_timer)
    served.start().get("/healthz")
    assert eventually(lambda: waits)[0] > 60


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/public", "/public/feed.atom"])
def test_a_monitor_may_ask_with_head(served, path):
    answer = served.http.head(served.start(public_feed={"title": "Messages"}).url + path)
    assert (answer.status_code, answer.content) == (200, b"")
