import socket
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

from standardwebhooks import Webhook

from coupling_fsm.notify.protocol import event_body
from coupling_fsm.store.sessions import journal
from tests.support.setup import DELIVERY_DAY, eventually, secret_of

ADDRESS = {"auction": "da", "delivery_day": DELIVERY_DAY}
ATC = event_body("atc.published", ADDRESS | {"border": "SI-IT"})


def journalled(served):
    """Without the doubts that refusals raise, which `test_doubts.py` is about."""
    kinds = (entry.input.type for entry in served.read(journal.entries, f"da/{DELIVERY_DAY}"))
    return [kind for kind in kinds if kind != "doubt.raised"]


def test_what_is_committed_answers_200(served):
    served.start()
    assert served.post_bytes(ATC, webhook_id="one").json() == {"status": "applied"}
    assert served.post_bytes(ATC, webhook_id="one").json() == {"status": "duplicate"}
    assert served.post_bytes(ATC, "italy", webhook_id="one").json() == {"status": "applied"}
    assert served.post("order_book.sent").json() == {
        "status": "ignored",
        "reason": "the call window has not closed",
    }
    assert served.post("ccp.failed", ccp="SI", webhook_id="one").status_code == 409
    assert journalled(served) == ["atc.published", "atc.published", "order_book.sent"]


def test_a_missing_wrong_or_stale_signature_answers_401(served):
    def signed(when, body=ATC):
        signature = Webhook(secret_of("all")).sign("id", when, body)
        return {
            "webhook-id": "id",
            "webhook-timestamp": str(int(when.timestamp())),
            "webhook-signature": signature,
        }

    served.start()
    now = datetime.now(UTC)
    for headers in (
        {},
        signed(now, body=b"another body"),
        signed(now - timedelta(minutes=10)),
        signed(now + timedelta(minutes=10)),
        signed(now) | {"webhook-signature": "garbage"},
        signed(now) | {"webhook-timestamp": "nan"},
    ):
        assert (
            served.http.post(f"{served.url}/v1/events", content=ATC, headers=headers).status_code
            == 401
        )
    assert served.post_bytes(ATC, "stranger").status_code == 401
    assert journalled(served) == []


def test_what_is_not_the_partners_to_send_answers_403(served):
    served.start()
    for answer, field in (
        (served.post("results.published", "italy"), "type"),
        (served.post("desk.released", "all"), "type"),
        (served.post("atc.published", "italy", border="SI-AT"), "data.border"),
        (
            served.post(
                "decoupling.declared", "italy", scope="elsewhere", borders=["SI-IT", "SI-HR"]
            ),
            "data.borders",
        ),
    ):
        assert (answer.status_code, answer.json()["problems"][0]["field"]) == (403, field)
    assert journalled(served) == []


def test_a_bad_value_answers_422_with_its_field_and_the_allowed_values(served):
    served.start()
    for kind, fields, field, allowed in (
        ("atc.publish", {}, "type", "atc.published"),
        ("outage.ended", {}, "type", "atc.published"),
        ("atc.published", {}, "data.border", "SI-IT"),
        ("atc.published", {"border": "SI-HU"}, "data.border", "SI-IT"),
        ("ccp.failed", {"ccp": "SI", "auction": "xx"}, "data.auction", "da"),
        (
            "ccp.failed",
            {"ccp": "SI", "delivery_day": "2021-10-20"},
            "data.delivery_day",
            "2021-10-19",
        ),
        (
            "ccp.failed",
            {"ccp": "SI", "delivery_day": "2021-10-12"},
            "data.delivery_day",
            "2021-10-13",
        ),
        ("decoupling.risk", {"scope": "elsewhere"}, "data.scope", "partial"),
        ("results.published", {"source": "both"}, "data.source", "bilateral"),
    ):
        answer = served.post(kind, **fields)
        (problem,) = answer.json()["problems"]
        assert (answer.status_code, problem["field"]) == (422, field)
        assert allowed in problem["allowed"]
    assert journalled(served) == []


def test_a_malformed_body_answers_422(served):
    def results(prices):
        return event_body("results.published", ADDRESS | {"prices": "@"}).replace(b'"@"', prices)

    served.start()
    for body in (
        b"",
        b"[]",
        b"\xff\xfe",
        b'{"type": "atc.published"}',
        b'{"type": ["atc.published"], "data": {}}',
        b'{"type": "atc.published", "data": []}',
        b'{"type": "\\ud800"}',
        b"[" * 100_000,
        ATC.replace(b'"border"', b'"border": "SI-AT", "border"'),
        event_body("ccp.failed", {"auction": "da", "delivery_day": 20211013, "ccp": "SI"}),
        event_body(
            "deadline.postponed", ADDRESS | {"deadline": "results", "to": "2021-10-12T14:00"}
        ),
        *map(
            results,
            [b"[NaN]", b"[1e999999]", b"[1e9999999999999999999]", b"[true]", b"[null]", b"5"],
        ),
        results(b"[" + b"9" * 5000 + b"]"),
    ):
        assert served.post_bytes(body).status_code == 422, body[:100]


def test_an_event_up_to_a_week_ahead_creates_its_session(served):
    answer = served.start().post("atc.published", border="SI-IT", delivery_day="2021-10-19")
    assert answer.json() == {"status": "applied"}


def test_a_large_body_is_refused_before_it_is_read(served):
    address = urlsplit(served.start().url)
    with socket.create_connection((address.hostname, address.port)) as connection:
        connection.sendall(
            b"POST /v1/events HTTP/1.1\r\nHost: x\r\nContent-Length: 1048577\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    in_chunks = (b" " * size for size in (2**20, 1))
    assert served.http.post(f"{served.url}/v1/events", content=in_chunks).status_code == 413
    assert served.post_bytes(ATC.ljust(2**20)).status_code == 200


def test_one_partners_flood_shuts_out_nobody_else(served):
    served.start(requests_per_second=0.001)
    assert served.post_bytes(ATC).status_code == 200
    limited = served.post_bytes(ATC)
    assert limited.status_code == 429
    assert int(limited.headers["Retry-After"]) > 0
    eventually(lambda: served.post_bytes(ATC, "stranger").status_code == 429)
    assert served.post_bytes(ATC, "italy").status_code == 200


def test_an_unavailable_database_answers_503_and_counts_as_an_outage(served, setup, limits):
    limits(sqlite_lock=0.2)
    served.start()
    with closing(sqlite3.connect(setup.folder / "desk.db", timeout=60)) as intruder:
        intruder.execute("BEGIN IMMEDIATE")
        refused = served.post_bytes(ATC, webhook_id="retried")
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
        assert served.get("/healthz").status_code == 503
    assert served.post_bytes(ATC, webhook_id="retried").json() == {"status": "applied"}
    assert journalled(served) == ["outage.began", "outage.ended", "atc.published"]
    assert served.get("/healthz").status_code == 200
