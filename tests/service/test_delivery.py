"""Mail through a real SMTP server that misbehaves."""

import asyncio
import threading

from coupling_fsm.store.mail import sent_mail
from tests.support.setup import ANA, BOB, DESK, eventually

CAROL = "carol@example.org"


def deliveries(served):
    rows = served.read(sent_mail.market_deliveries, "da/2021-10-13")
    return {(row.label, row.recipient): row for row in rows}


def test_each_gets_its_language_and_sees_no_other_address(served, smtp, setup):
    setup.participants += f"{CAROL},en\n"
    served.start().at("11:15").drain()

    (english,), (slovenian,) = smtp.to(BOB), smtp.to(ANA)
    assert english.recipients == [BOB, CAROL]
    assert BOB.encode() not in english.raw
    assert english.subject == (
        "[DRILL] [UMM_02] Risk of partial decoupling on one or more borders - da, 2021-10-13"
    )
    assert "Možna delna prekinitev" in slovenian.subject
    assert english.mail["Date"]
    assert english.mail["Message-ID"] != slovenian.mail["Message-ID"]
    assert {row.status for row in deliveries(served).values()} == {"sent"}


def test_a_dead_relay_delays_no_deadline_and_loses_nothing(served, smtp):
    smtp.stop()
    served.start().at("11:30")
    assert served.post("atc.published", border="SI-HR").json()["status"] == "ignored"
    eventually(lambda: deliveries(served)["UMM_03", BOB].attempts)
    served.at("12:20")

    smtp.start()
    served.drain()
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["UMM_03", "ExC_03a"]
    assert deliveries(served)["UMM_02", BOB].status == "withdrawn"
    assert any(line["kind"] == "fault" and "UMM_03" in line["event"] for line in served.log)


def test_a_relay_that_hangs_delays_no_deadline_and_no_webhook(served, smtp, setup):
    setup.smtp["connections"] = 1
    is_stuck, may_go_on = threading.Event(), threading.Event()

    async def hang(mail):
        is_stuck.set()
        await asyncio.to_thread(may_go_on.wait)

    smtp.before_accepting = hang
    served.start(desk=[]).at("11:15")
    is_stuck.wait()
    assert served.at("11:30").post("atc.published", border="SI-HR").json()["status"] == "ignored"
    may_go_on.set()
    served.drain()
    # The relay had the first copy of the warning in hand. The second is withdrawn.
    assert (smtp.ids(ANA), smtp.ids(BOB)) == (["UMM_02", "UMM_03"], ["UMM_03"])
    assert deliveries(served)["UMM_02", ANA].status == "sent"


def test_no_mail_overtakes_a_withdrawn_warning_that_the_relay_has_in_hand(served, smtp, setup):
    is_stuck, may_go_on = threading.Event(), threading.Event()

    async def hang_on_bobs_warning(mail):
        if mail.id == "UMM_02" and BOB in mail.recipients:
            is_stuck.set()
            await asyncio.to_thread(may_go_on.wait)

    smtp.before_accepting = hang_on_bobs_warning
    served.start(desk=[]).at("11:15")
    is_stuck.wait()
    served.at("11:30").post("atc.published", border="SI-HR")
    eventually(lambda: "UMM_03" in smtp.ids(ANA))
    assert deliveries(served)["UMM_02", BOB].status == "withdrawn"
    may_go_on.set()
    eventually(lambda: len(smtp.ids(BOB)) == 2)
    assert smtp.ids(BOB) == ["UMM_02", "UMM_03"]


def test_a_deferred_recipient_keeps_its_order_and_delays_nobody(served, smtp, setup):
    setup.participants += f"{CAROL},en\n"
    smtp.answer_to_recipient = lambda address, _: "451 greylisted" if address == CAROL else None
    served.start().at("11:30")
    eventually(lambda: smtp.ids(BOB) == ["UMM_02", "UMM_03"])
    assert eventually(lambda: deliveries(served)["UMM_02", CAROL].reply) == "451 greylisted"

    smtp.answer_to_recipient = lambda *_: None
    served.drain()
    assert smtp.ids(CAROL) == smtp.ids(BOB) == ["UMM_02", "UMM_03"]
    assert smtp.to(CAROL)[0].mail["Message-ID"] == smtp.to(BOB)[0].mail["Message-ID"]


def test_a_refusal_is_final_and_alerts_the_desk(served, smtp):
    smtp.answer_to_recipient = lambda address, _: (
        "550 5.1.1 no such user" if address == BOB else None
    )
    served.start().at("11:15").drain()
    refused = deliveries(served)["UMM_02", BOB]
    assert (refused.status, refused.attempts) == ("refused", 1)
    assert smtp.ids(ANA) == ["UMM_02"]
    eventually(
        lambda: any(f"{BOB} (550 5.1.1 no such user)" in mail.text for mail in smtp.to(DESK))
    )


def test_a_refused_alert_causes_no_loop(served, smtp):
    smtp.answer_to_recipient = lambda address, _: (
        "550 5.1.1 no such user" if address == DESK else None
    )
    served.start().at("11:10").drain()
    assert sum("was refused for" in line["event"] for line in served.log) == 1


def test_a_long_list_goes_in_batches(served, smtp, setup):
    addresses = [f"trader{number}@example.org" for number in range(250)]
    setup.participants = "\n".join(["email", *addresses])
    served.start().at("11:15").drain()
    batches = [mail.recipients for mail in smtp.received if mail.id]
    assert sorted(map(len, batches)) == [50, 100, 100]
    assert sorted(address for batch in batches for address in batch) == sorted(addresses)


def test_mail_that_is_over_a_minute_old_alerts(frozen):
    frozen.start("07:00", desk=[]).at("11:16")
    assert "mail_late" not in [alert.key for alert in frozen.open_alerts]
    frozen.at("11:16:01")
    (late,) = [alert for alert in frozen.open_alerts if alert.key == "mail_late"]
    assert late.text.startswith("UMM_02 for da/2021-10-13 is not delivered")
