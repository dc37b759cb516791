"""The desk's actions through the API."""

import json

from coupling_fsm.store.sessions import journal
from tests.support.setup import ANA, BOB, DELIVERY_DAY, eventually


def action(kind, **data):
    about = {"auction": "da", "delivery_day": DELIVERY_DAY}
    return {"type": kind, **about, "data": data, "reason": "a test"}


def previewed(api, kind, **data):
    shown = api.post("/v1/actions/preview", json=action(kind, **data)).raise_for_status().json()
    return shown, action(kind, **data) | {"preview": shown["preview"]}


def do(api, kind, **data):
    return api.post("/v1/actions", json=previewed(api, kind, **data)[1]).json()["status"]


def test_a_preview_says_what_goes_to_how_many_and_a_second_click_does_nothing(served, smtp):
    api = served.start().api()
    shown, confirmed = previewed(api, "desk.announced", text="All is well.")
    assert [letter["recipients"] for letter in shown["at_once"]] == [1, 1]
    answers = [api.post("/v1/actions", json=confirmed).json()["status"] for _ in range(2)]
    served.drain()
    assert (answers, smtp.ids()) == (["applied", "duplicate"], ["NOTICE_DESK"])
    origin = served.read(journal.entries, f"da/{DELIVERY_DAY}")[-1].origin
    assert (origin.actor, origin.reason) == ("eva", "a test")


def test_an_action_is_refused_without_a_preview_or_after_a_change(served):
    api = served.start().api()
    assert api.post("/v1/actions", json=action("desk.held")).json()["status"] == "applied"
    assert api.post("/v1/actions", json=action("desk.released")).status_code == 422
    _, confirmed = previewed(api, "desk.released")
    served.post_atc(["SI-IT"])
    assert api.post("/v1/actions", json=confirmed).status_code == 409


def test_a_preview_goes_stale_when_the_clock_alone_changes_what_would_be_sent(served):
    api = served.start("10:20", approval=["ExC_04b"]).api()
    served.post_atc()
    served.at("12:05").post("order_book.sent")
    served.at("14:14")
    shown, confirmed = previewed(api, "desk.approved", message="ExC_04b")
    assert "with Italy alone" in shown["at_once"][0]["text"]
    served.at("14:16")
    assert api.post("/v1/actions", json=confirmed).status_code == 409


def test_a_second_operator_must_confirm_an_approval(served, smtp):
    served.start(approval=["UMM_03"], second_operator=True).at("11:31").drain()
    eva, jan = served.api("eva"), served.api("jan")
    assert do(eva, "desk.approved", message="UMM_03") == "asked"
    again = eva.post("/v1/actions/preview", json=action("desk.approved", message="UMM_03"))
    assert "you asked for this approval yourself" in again.json()["error"]
    served.drain()
    assert smtp.ids() == ["UMM_02"]
    assert do(jan, "desk.approved", message="UMM_03") == "applied"
    served.drain()
    assert smtp.ids() == ["UMM_02", "UMM_03"]


def test_resending_reaches_only_those_who_failed(served, smtp):
    smtp.answer_to_recipient = lambda address, _: "550 5.1.1 full" if address == BOB else None
    api = served.start().api()
    served.at("11:15").drain()
    smtp.answer_to_recipient = lambda *_: None
    assert do(api, "desk.resent", message="UMM_02") == "applied"
    served.drain()
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["UMM_02"]


def test_a_correction_names_what_it_corrects_even_after_the_outcome(served, smtp):
    api = served.start().api()
    assert do(api, "desk.announced", text="Sorry.", corrects="UMM_02") == "ignored"
    served.at("11:15")
    do(api, "desk.closed", outcome="coupled")
    assert do(api, "desk.announced", text="The ATC had come.", corrects="UMM_02") == "applied"
    served.drain()
    assert "[NOTICE_CORRECTION] Correction of UMM_02" in smtp.to(BOB)[-1].subject


def test_an_alert_shows_who_acknowledged_it(served):
    api = served.start().api()
    served.at("11:10")
    (alert,) = api.get("/v1/alerts").json()["alerts"]
    api.post(f"/v1/alerts/{alert['number']}/acknowledge").raise_for_status()
    assert api.get("/v1/alerts").json()["alerts"][0]["acknowledged_by"] == "eva"


def test_the_on_call_webhook_is_signed_and_retried_while_mail_is_down(served, smtp, subscriber):
    smtp.stop()
    subscriber.answers = [500]
    served.start(on_call=subscriber.settings, subscribers=[]).at("11:10")
    (alert,) = eventually(lambda: subscriber.taken)
    assert subscriber.requests[0] == subscriber.requests[1]
    assert (alert["type"], alert["data"]["cause"]) == ("alert.raised", "message_coming")
    assert subscriber.url not in json.dumps(served.log)


def test_the_on_call_webhook_tells_a_reminder_from_a_new_alert(served, subscriber, cli, setup):
    served.start("10:10", on_call=subscriber.settings, subscribers=[])
    assert cli("hold", *setup.session_options()).status == 0
    served.at("10:16")
    eventually(lambda: len(subscriber.taken) > 1)
    first, second, *_ = (each["data"] for each in subscriber.taken)
    assert (first["reminder"], second) == (False, first | {"reminder": True})


def test_many_expired_sessions_are_closed_and_many_alerts_acknowledged_at_once(served):
    served.start("09:00").start("2021-10-14T08:00+02:00", second_operator=True)
    eva, jan = served.api("eva"), served.api("jan")
    expired = eva.get("/v1/expired").json()["sessions"]
    assert expired == ["da/2021-10-13", "da/2021-10-14"]
    numbers = [each["number"] for each in eva.get("/v1/alerts").json()["alerts"]]
    seen = eva.post("/v1/alerts/acknowledge", params={"up_to": numbers[0]})
    assert (seen.json()["acknowledged"], len(numbers)) == (numbers[:1], 2)

    def close(by):
        answer = by.post("/v1/expired/close", json={"sessions": expired, "outcome": "coupled"})
        return [*answer.json().values()]

    assert [close(eva), close(eva), close(jan)] == [[0, 2], [0, 0], [2, 0]]
    assert eva.get("/v1/alerts").json()["alerts"] == []
