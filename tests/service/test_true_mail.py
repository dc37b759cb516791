"""A warning is true when it leaves, or it does not leave."""

import asyncio
import threading

from coupling_fsm.engine.effects import MailWithdrawn
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.store.mail import outbox, sent_mail
from tests.support.proxy import Proxy
from tests.support.setup import ANA, BOB, DELIVERY_DAY, eventually
from tests.support.words import words

STREAM = f"da/{DELIVERY_DAY}"


def copies(service, to=BOB):
    found = service.read(sent_mail.market_deliveries, STREAM)
    return [f"{each.label} {each.status}" for each in found if each.recipient == to]


def next_to_leave(frozen):
    with frozen.database.leasing() as db:
        batch = outbox.next_batch(db, outbox.Wanted((outbox.MARKET,), 9, False, []), frozen.now)
    return batch and (batch.label, [*batch.attempts], read_letter(batch.content).text)


def test_it_is_withdrawn_with_the_event_that_makes_it_untrue(served, smtp, setup, cli):
    with Proxy(smtp.port) as relay:
        setup.smtp |= {"port": relay.port, "connect_seconds": 1}
        relay.hang()
        served.start("10:20").at("11:16").post_atc()
        served.stop()
        relay.mend()
        served.start("11:45").drain()
    assert (smtp.ids(BOB), smtp.ids(ANA)) == ([], [])
    (message,) = cli("report", *setup.session_options(), "--format", "json").json["messages"]
    never = {each["to"]: (each["status"], each["reply"]) for each in message["recipients"]}
    assert never == dict.fromkeys([ANA, BOB], ("withdrawn", "its cause has gone"))


def test_it_is_withdrawn_even_from_a_sender_that_is_in_mid_conversation(served, smtp):
    has_begun, may_go_on = threading.Event(), threading.Event()

    async def stall(_):
        has_begun.set()
        await asyncio.to_thread(may_go_on.wait, 60)

    smtp.before_recipient = stall
    served.start("10:20", desk=[])
    served.at("11:16")
    eventually(has_begun.is_set)
    served.post_atc()
    served.at("11:17").at("11:18")
    may_go_on.set()
    served.post("continuous.halted", market="local")
    served.drain()
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["NOTICE_TRADING_HALTED"]


def test_it_is_withdrawn_at_its_deadline_and_the_final_step_is_still_owed(frozen):
    frozen.start(approval=["UMM_03"]).at("11:29")
    assert copies(frozen) == ["UMM_02 pending"]
    frozen.at("11:31").desk("desk.approved", message="UMM_03")
    frozen.at("11:32").post("results.published")
    frozen.desk("desk.held")
    assert copies(frozen) == ["UMM_02 withdrawn", "UMM_03 pending"]
    (effect,) = frozen.effects(MailWithdrawn)
    assert (effect.copies, words(effect.because)) == (
        2,
        "the deadline that it warns of passed at 11:30 CEST",
    )


def test_it_is_written_afresh_for_those_who_lack_it(frozen):
    frozen.start().at("11:16")
    with frozen.database.writing() as db:
        batch = outbox.next_batch(db, outbox.Wanted((outbox.MARKET,), 9, False, []), frozen.now)
        outbox.record(
            db,
            batch,
            [outbox.Attempt(ANA, "sent", "250", frozen.now, False)],
            outbox.Answered(frozen.now, frozen.now),
        )
    frozen.post_atc(["SI-AT"])
    frozen.at("11:20")
    label, recipients, text = next_to_leave(frozen)
    assert (label, recipients) == ("UMM_02", [BOB])
    assert "for SI-HR and SI-IT" in text.splitlines()[0]
    assert copies(frozen, ANA) == ["UMM_02 sent"]
    assert copies(frozen, BOB) == ["UMM_02 pending"]


def test_one_that_the_relay_is_taking_as_its_facts_change_is_followed_by_the_new_text(served, smtp):
    is_taking, may_answer = threading.Event(), threading.Event()

    async def stall(mail):
        if BOB in mail.recipients:
            is_taking.set()
            await asyncio.to_thread(may_answer.wait, 60)

    smtp.before_accepting = stall
    served.start("10:20", desk=[]).at("11:16")
    eventually(is_taking.is_set)
    served.post_atc(["SI-AT"])
    may_answer.set()
    served.drain()
    assert [(each.id, "SI-AT" in each.text.splitlines()[0]) for each in smtp.to(BOB)] == [
        ("UMM_02", True),
        ("UMM_02", False),
    ]


def test_a_time_that_is_postponed_is_written_afresh(frozen):
    frozen.start().post_atc()
    frozen.at("12:25").post("deadline.postponed", deadline="order_book", to="12:50")
    assert "12:50" in next_to_leave(frozen)[2]


def test_it_stays_while_its_session_is_held_and_later_mail_passes_it(frozen):
    frozen.start().at("11:16").desk("desk.held")
    assert next_to_leave(frozen) is None
    frozen.desk("desk.announced", text="We are checking.")
    assert next_to_leave(frozen)[0] == "NOTICE_DESK"
    frozen.desk("desk.released")
    assert next_to_leave(frozen)[0] == "UMM_02"


def test_one_that_is_no_longer_true_cannot_be_resent(served, smtp, setup, cli):
    smtp.answer_to_recipient = lambda address, _: "550 5.1.1 no" * (address == BOB)
    served.start("10:20").at("11:16").drain()
    served.post_atc()
    answer = cli("resend", "UMM_02", *setup.session_options())
    assert (answer.status, "UMM_02 is no longer true: its cause has gone" in answer.err) == (
        2,
        True,
    )


def test_a_final_steps_mail_says_that_it_is_late_once_its_window_has_closed(frozen):
    frozen.setup.participants = f"email\n{BOB}\n"
    frozen.start().at("10:20").post_atc()
    assert "enter or change your orders by 13:00" in next_to_leave(frozen.at("12:59"))[2]
    label, _, text = next_to_leave(frozen.at("13:01"))
    assert label == "ExC_04a"
    assert text.startswith(
        "This message is late. It was issued at 12:40 CEST, and said: Partial decoupling: our order "
        "book did not reach the other exchanges in time. The Slovenian market runs isolated.\n"
        "The order book has closed, and your orders stand as they were.\n"
    )
    assert "13:00" not in text

    frozen.at("13:05").post("results.published", source="isolated")
    label, _, text = next_to_leave(frozen)  # It keeps its place before the results' notice.
    assert (label, "has its final results (Isolated market)" in text) == ("ExC_04a", True)
    assert copies(frozen)[-2:] == ["ExC_04a pending", "NOTICE_RESULTS pending"]


def test_no_late_mail_asks_for_bids_or_for_cover_once_their_time_is_over(frozen):
    frozen.setup.participants = f"email\n{BOB}\n"
    frozen.start(auctions=["da", "id1"]).at("11:36")
    assert next_to_leave(frozen)[2].splitlines()[1] == (
        "Bids for the shadow auction closed at 11:35 CEST. "
        "Enter or change your orders by 12:00 CEST, as usual."
    )
    frozen.at("2021-10-13T00:01+02:00")
    (_, content), *_ = frozen.read(sent_mail.contents, f"id1/{DELIVERY_DAY}")
    assert "Cover" not in read_letter(content).text


def test_the_queued_notice_of_a_result_is_withdrawn_when_that_is_voided(frozen):
    frozen.start().at("10:20").post_atc()
    frozen.at("13:05").post("results.published", source="isolated")
    frozen.at("13:06").desk("desk.voided", event="results.published")
    assert copies(frozen)[-1] == "NOTICE_RESULTS withdrawn"
    frozen.at("13:07").desk("results.published", source="isolated")
    assert copies(frozen)[-2:] == ["NOTICE_RESULTS withdrawn", "NOTICE_RESULTS pending"]


def test_the_queued_notice_of_an_extension_is_withdrawn_with_the_results(frozen):
    frozen.start().at("10:20").post_atc()
    frozen.at("12:05").post("order_book.sent")
    frozen.at("12:50").post("deadline.postponed", deadline="results", to="2021-10-12T14:00+02:00")
    assert copies(frozen.at("12:51")) == ["NOTICE_EXTENSION pending"]
    frozen.post("results.published")
    assert copies(frozen)[0] == "NOTICE_EXTENSION withdrawn"
