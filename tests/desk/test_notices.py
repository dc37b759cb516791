"""Notices that belong to no auction, through the real service and a real SMTP server."""

import pytest

from tests.support.setup import ANA, BOB, eventually

pytestmark = pytest.mark.integration
CIRIL = "ciril@example.org"


@pytest.fixture
def desk(served, setup, cli):
    setup.participants = f"name,email,language,auctions\nAlfa,{ANA},sl,da\nBeta,{BOB},en,id1\nGama,{CIRIL},en,local\n"
    served.start(public_feed={"title": "Us"})
    return lambda *words: cli(*words, "-c", setup.folder / "config.yaml")


def test_it_goes_to_every_member_under_its_own_subject(desk, served, smtp):
    translated = ["--translation", "sl=Zaprto.", "--translation", "sl.subject=Vzdrževanje"]
    assert desk("notice", "Closed on Sunday.", "--subject", "Maintenance", *translated).status == 0
    served.drain()
    subjects = [smtp.to(each)[0].subject for each in (ANA, BOB, CIRIL)]
    assert subjects == [f"[DRILL] [NOTICE_DESK] {s}" for s in ("Vzdrževanje", *["Maintenance"] * 2)]
    rows = [line.partition(":")[0] for line in smtp.to(BOB)[0].text.splitlines()]
    assert {"Auction", "Market", "Next deadline"}.isdisjoint(rows) and "Issued" in rows
    assert "Closed on Sunday." in served.get("/public").text
    assert desk("audit").status == 0


def test_it_needs_a_subject_or_an_auction(desk, smtp):
    refused = desk("notice", "Closed on Sunday.")
    assert (refused.status, "--subject" in refused.err, smtp.ids()) == (2, True, [])


def test_a_correction_keeps_its_subject_and_marks_it_everywhere(desk, served, smtp):
    desk("notice", "Closed on Sunday.", "--subject", "Maintenance")
    number = desk("report", "--notice", "last", "--json").json["notice"]
    served.at("2021-10-13T00:05+02:00")
    assert desk("notice", "On Saturday.", "--corrects", number).status == 0
    served.drain()
    correction = smtp.to(CIRIL)[-1]
    assert correction.subject == "[DRILL] [NOTICE_CORRECTION] Correction: Maintenance"
    assert "(issued on 2021-10-12 at 09:00 CEST): On Saturday." in correction.text
    assert "CORRECTED on 2021-10-13" in served.get("/public").text
    first, second = desk("report", "--notice", number, "--json").json["messages"]
    assert [each["number"] for each in first["corrected_by"]] == [second["number"]]
    assert "already corrected" in desk("notice", "No.", "--corrects", number, "--dry-run").out


def test_a_communication_test_shows_who_was_reached_and_can_be_sent_again(desk, served, smtp):
    smtp.answer_to_recipient = lambda to, _: "550 5.1.1 no such user" if to == BOB else None
    desk("notice", "Can you read this?", "--subject", "Hello", "--test")
    served.drain()
    assert smtp.to(CIRIL)[0].subject == "[DRILL] [TEST] [NOTICE_DESK] Hello"
    assert "only a test" in smtp.to(CIRIL)[0].text
    report = desk("report", "--notice", "last").out
    assert "Reached (2): Alfa; Gama" in report and "Not reached (1): Beta" in report
    assert "Beta" in desk("not-reached").out

    api, smtp.answer_to_recipient = served.api(), lambda *_: None
    (listed,) = api.get("/v1/notices").json()["notices"]
    assert [listed[key] for key in ("is_test", "recipients", "reached", "failed")] == [
        True,
        3,
        2,
        1,
    ]
    assert desk("resend", listed["number"]).status == 0
    eventually(lambda: not api.get(f"/v1/notices/{listed['number']}").json()["members_not_reached"])


def test_the_api_sends_one_after_its_preview_and_trading_systems_hear_of_it(
    subscriber, desk, served
):
    api, body = served.api(), {"type": "desk.announced", "data": {"text": "Soon.", "subject": "Hi"}}
    shown = api.post("/v1/actions/preview", json=body).json()
    assert sum(each["recipients"] for each in shown["at_once"]) == 3
    assert api.post("/v1/actions", json=body | {"preview": shown["preview"]}).json()["sent"]
    news = api.get("/v1/notifications").json()["notifications"][-1]
    assert (news["type"], "auction" in news["data"]) == ("message.issued", False)
