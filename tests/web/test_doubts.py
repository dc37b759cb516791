"""A refused request, or a partner's silence, becomes a doubt. No stranger can raise one."""

import base64
import hmac
import json
import time
from datetime import UTC, datetime, timedelta

import pytest

from coupling_fsm.config.fields import signing_key
from coupling_fsm.notify import protocol
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import journal
from tests.support import entsoe
from tests.support.setup import DELIVERY_DAY, eventually, secret_of
from tests.support.words import open_alerts

STREAM, ADDRESS = f"da/{DELIVERY_DAY}", {"auction": "da", "delivery_day": DELIVERY_DAY}
RESULTS = protocol.event_body("results.published", ADDRESS)
WARNINGS, SLOW = ["UMM_01", "ExC_03b"], timedelta(minutes=6)


@pytest.fixture
def at_13_49(served, setup):
    def start(**settings):
        setup.settings["partners"][0] |= {"title": "The coupling operator", "phone": "+386 1 23"}
        served.start("10:20", **settings).post_atc()
        served.at("12:05").post("order_book.sent")
        served.at("13:49").drain()
        return served

    return start


def post(
    served, body=RESULTS, by="all", id_="1", behind=timedelta(), path="/v1/events", stamp=None
):
    stamp = stamp or str(int((datetime.now(UTC) - behind).timestamp()))
    digest = hmac.digest(signing_key(secret_of(by)), f"{id_}.{stamp}.".encode() + body, "sha256")
    headers = {
        "webhook-id": id_,
        "webhook-timestamp": stamp,
        "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
    }
    return served.http.post(served.url + path, content=body, headers=headers).status_code


def doubts(served, stream=STREAM):
    return [each.events for each in served.read(sessions.get, stream).session.open_doubts]


def causes(served):
    return [each.cause for each in served.read(open_alerts)]


@pytest.mark.parametrize(
    ("slip", "code", "words"),
    [
        ({"behind": SLOW}, 401, "timestamp is too old"),
        (
            {"body": protocol.event_body("results.published", ADDRESS | {"prices": 1})},
            422,
            "prices",
        ),
        ({"stamp": "1634039340000"}, 401, "is not a time in seconds"),
        ({"id_": "x" * 5000}, 401, "is over 256 characters"),
        ({"path": "/v1/event"}, 404, "takes no report"),
        ({"path": "/v1/events/"}, 404, "takes no report"),
        ({"path": "/login"}, 404, "takes no report"),
        ({"path": "/v1/heartbeat"}, 422, "is not a heartbeat's"),
        ({"by": "italy"}, 403, "may not send results.published"),
        ({"path": "/v1/documents?auction=da&results=final"}, 422, "document"),
    ],
)
def test_refused_results_make_the_step_wait(at_13_49, smtp, cli, setup, slip, code, words):
    served = at_13_49()
    assert post(served, **slip) == code
    served.at("13:51").drain()
    assert (smtp.ids(), doubts(served)) == (WARNINGS, [("results.published",)])
    (mail,) = [each for each in smtp.received if "was rejected" in each.text]
    assert words in mail.text
    assert (
        "Ask italy." if "by" in slip else "Ring The coupling operator on +386 1 23."
    ) in mail.text
    report = cli("report", *setup.session_options(), "--format", "json").json
    assert any(line["kind"] == "doubt" and words in line["text"] for line in report["timeline"])

    file = setup.folder / "replay.yaml"
    file.write_text(cli("report", *setup.session_options(), "--format", "scenario").out)
    assert cli("simulate", file).status == cli("audit", "-c", setup.write()).status == 0
    assert served.post("results.published").json() == {"status": "applied"}
    assert any(line["kind"] == "doubt" and words in line["event"] for line in served.log)


def test_an_id_that_is_used_again_and_a_request_over_the_rate_are_doubts(served):
    served.start("10:20", requests_per_second=0.4).post("ccp.recovered", ccp="SI", webhook_id="1")
    assert served.post("atc.published", border="SI-AT", webhook_id="1").status_code == 409
    eventually(lambda: served.post("ccp.recovered", ccp="SI").status_code == 429)
    assert served.post("atc.published", border="SI-IT").status_code == 429
    assert ("atc.published SI-AT",) in doubts(served)
    assert ("atc.published SI-IT",) in doubts(served)


def test_if_the_event_cannot_be_told_it_is_all_that_the_partner_may_send(served):
    served.start("10:20", auctions=["da", "id1"])
    assert post(served, b"{nonsense", by="italy") == 422
    assert doubts(served) == [("atc.published SI-IT", "decoupling.declared")]
    assert doubts(served, f"id1/{DELIVERY_DAY}") == []  # Its watch has not begun.


def test_retries_of_a_refused_request_are_one_doubt(at_13_49):
    served = at_13_49()
    for number in range(3):
        post(served, id_=str(number), behind=SLOW)
        time.sleep(0.6)
    kinds = [entry.input.type for entry in served.read(journal.entries, STREAM)]
    assert kinds.count("doubt.raised") == 1


def test_a_refusal_that_no_step_depends_on_is_still_an_alert(at_13_49, smtp):
    served = at_13_49()
    assert served.post("continuous.halted", market="nowhere").status_code == 422
    assert served.post("atc.published", border="SI-AT", partner="italy").status_code == 403
    served.at("13:50").drain()
    assert (causes(served).count("event_rejected"), smtp.ids()[-1]) == (2, "ExC_04b")


def test_nobody_without_a_secret_raises_one(served, smtp):
    served.start("10:20")
    atc = protocol.event_body("atc.published", ADDRESS | {"border": "SI-AT"})
    wrong = protocol.event_body("atc.published", ADDRESS | {"border": "nowhere"})
    assert [
        post(served, atc),
        post(served, atc, behind=SLOW),  # Overheard, and played again later,
        post(served, atc, path="/v1/documents?auction=da"),  # or to another route.
        post(served, b"{}", id_="2"),  # An overheard heartbeat.
        post(served, wrong, id_="dry_1"),
        post(served, wrong, id_="dry_2", path="/v1/events/dry-run"),
        post(served, wrong, id_="3", by="a stranger"),
    ] == [200, 401, 422, 422, 422, 422, 401]
    assert (doubts(served), causes(served)) == ([], ["unverified"])


def test_a_dismissed_refusal_cannot_be_played_again(at_13_49, cli, setup):
    served = at_13_49()
    post(served, behind=SLOW)
    assert cli("dismiss", 1, *setup.session_options()).status == 0
    time.sleep(1.1)
    assert (post(served, behind=SLOW), doubts(served)) == (401, [])


def test_a_document_that_is_passed_over_is_no_doubt_and_a_faulty_one_is(served):
    served.start("10:20")
    allocated = entsoe.document(*entsoe.both_ways(entsoe.AT, business="A29"))
    assert (served.post_document(allocated).status_code, doubts(served)) == (422, [])
    faulty = entsoe.document(*entsoe.both_ways(entsoe.AT, megawatts="many"))
    assert served.post_document(faulty, partner="italy").status_code == 422
    assert doubts(served) == [("atc.published SI-IT", "decoupling.declared")]


def test_an_overdue_event_with_a_wrong_secret_is_one_unverified_alert(at_13_49, smtp):
    served = at_13_49()
    atc = protocol.event_body("atc.published", ADDRESS | {"border": "SI-AT"})
    for body in (atc, RESULTS, RESULTS):
        assert post(served, body, by="a stranger") == 401
    served.at("13:50").drain()
    (mail,) = [each for each in smtp.received if "Unverified" in each.subject]
    assert ("results.published" in mail.subject, "+386 1 23" in mail.text) == (True, True)
    assert smtp.ids()[-1] == "ExC_04b"


def test_a_partner_that_is_not_heard_is_in_doubt_until_a_grace_after_it_is(at_13_49, setup, smtp):
    served = at_13_49()
    setup.settings["partners"][0]["heartbeat_seconds"] = 1
    served.start("13:49:05")
    eventually(lambda: doubts(served))
    served.at("13:51").drain()
    assert smtp.ids() == WARNINGS
    assert any("has not been heard for 2 s" in subject for subject in smtp.alerts())

    def is_heard(time):
        served.set_clock(time)
        assert post(served, b"{}", path="/v1/heartbeat") == 200
        return served.read(sessions.get, STREAM).session

    eventually(lambda: is_heard("13:51:01").doubts[0].ends_at)
    assert is_heard("13:51:20").doubts
    eventually(lambda: is_heard("13:59").track != "coupled")


def test_a_heartbeat_is_signed_and_says_nothing(served):
    served.start()
    path = "/v1/heartbeat"
    assert (
        post(served, b"{}", by="a stranger", path=path)
        == post(served, b"{}", behind=SLOW, path=path)
        == 401
    )
    assert (post(served, RESULTS, path=path), served.runtime.status.heard.keys()) == (422, {"all"})


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("results.published", {"prices": ["x"] * 200_000}),
        ("results.published", {"prices": ["x"] * 10_000}),
        ("results.published", {"prices": [1.5] * 200_000}),
        ("decoupling.declared", {"scope": "elsewhere", "borders": ["x"] * 200_000}),
        ("decoupling.declared", {"scope": "elsewhere", "borders": ["SI-AT"] * 100_000}),
    ],
)
def test_a_huge_list_is_refused_without_reading_it_through(served, monkeypatch, kind, fields):
    mistakes = []
    monkeypatch.setattr("coupling_fsm.parsing.fields.quoted", lambda value: mistakes.append(value))
    body = json.dumps({"type": kind, "data": ADDRESS | fields}, separators=(",", ":")).encode()
    answer = served.start().post_bytes(body)
    assert (answer.status_code, len(answer.json()["problems"])) == (422, 1)
    assert len(mistakes) <= 1


def test_a_refused_capacity_makes_its_warning_wait(served, smtp):
    served.start("11:10").post_atc(["SI-AT", "SI-HR"])
    atc = protocol.event_body("atc.published", ADDRESS | {"border": "SI-IT"})
    assert post(served, atc, behind=SLOW) == 401
    served.at("11:16").drain()
    assert smtp.ids() == []


def test_a_document_with_a_wrong_secret_is_logged_and_is_one_unverified_alert(served):
    served.start("10:00")
    capacity = entsoe.document(*entsoe.both_ways(entsoe.AT))
    for _ in range(2):
        assert served.post_document(capacity, partner="last month's").status_code == 401
    assert causes(served) == ["unverified"]
    assert sum("no matching signature" in line["event"] for line in served.log) == 2


@pytest.mark.parametrize(
    "first",
    [
        "?auction=da&results=prelim",
        "?auction=da&results=preliminary",
        "/dry-run?auction=da&results=preliminary",
    ],
)
def test_a_signature_is_spent_by_its_first_use(at_13_49, first):
    served, prices = at_13_49(), entsoe.prices([80] * 24)
    copy = {"body": prices, "stamp": str(int(time.time()))}
    code = post(served, path=f"/v1/documents{first}", **copy)
    before = doubts(served), causes(served)
    served.start("13:49:05")
    assert post(served, path="/v1/documents?auction=da&results=final", **copy) == 409
    assert served.read(sessions.get, STREAM).session.outcome is None
    assert (doubts(served), causes(served)) == before
    assert post(served, path=f"/v1/documents{first}", **copy) == code
