"""Relays as they are met in the wild."""

import asyncio
import threading

import pytest

from coupling_fsm.store.mail import sent_mail
from tests.support.proxy import Proxy
from tests.support.setup import ANA, BOB, eventually, free_port
from tests.support.smtp import SmtpServer
from tests.support.words import open_alerts

AARON = "aaron@example.org"


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def second_relay(setup):
    relay = SmtpServer()
    relay.start()
    setup.smtp["fallbacks"] = [{"host": "127.0.0.1", "port": relay.port, "tls": "none"}]
    yield relay
    relay.stop()


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
@pytest.mark.parametrize("full", ["452 too many", "550 5.5.3 too many"])
def test_a_relays_own_recipient_limit_is_respected(served, smtp, setup, full):
    addresses = [f"trader{number:02}@example.org" for number in range(20)]
    setup.participants = "\n".join(["email", *addresses])
    smtp.answer_to_recipient = lambda _, envelope: full * (len(envelope.rcpt_tos) == 7)
    served.start().at("11:15").drain()
    assert [mail.recipients for mail in smtp.received if mail.id] == [
        addresses[:7],
        addresses[7:14],
        addresses[14:],
    ]


@pytest.mark.parametrize(
    "trouble", ["is down", "defers the mail", "defers everyone", "denies us", "hangs"]
)
def test_it_fails_over_to_the_next_relay(served, smtp, setup, second_relay, trouble):
    async def misbehave(mail):
        await asyncio.sleep(3600 if trouble == "hangs" else 0)
        return "451 try later"

    smtp.before_accepting = misbehave
    smtp.answer_to_recipient = lambda *_: {
        "defers everyone": "450 busy",
        "denies us": "554 5.7.1 denied",
    }.get(trouble)
    setup.smtp |= {"timeout_seconds": 1} | ({"port": free_port()} if trouble == "is down" else {})
    served.start().at("11:30").drain()
    assert second_relay.ids(BOB) == second_relay.ids(ANA) == ["UMM_02", "UMM_03"]


def test_a_fallback_that_denies_us_does_not_lose_the_first_relays_mail(served, smtp, second_relay):
    denied = []
    second_relay.answer_to_recipient = lambda to, _: denied.append(to) or "554 5.7.1 denied"
    smtp.stop()
    served.start().at("11:15")
    eventually(lambda: {ANA, BOB} <= set(denied))
    smtp.start()
    served.drain()
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["UMM_02"]


@pytest.mark.parametrize("backend", ["postgres"])
def test_a_relay_that_is_slower_than_a_lease_still_gets_each_mail_once(served, smtp, limits):
    lease = 1
    limits(lease_limit=lease)
    smtp.before_recipient = lambda _: asyncio.sleep(1.1 * lease)
    served.start(desk=[]).at("11:15").drain()
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["UMM_02"]


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
def test_an_address_that_makes_the_relay_hang_delays_nobody_else(served, smtp, setup):
    setup.participants += f"{AARON},en\n"
    setup.smtp["timeout_seconds"] = 1
    smtp.before_recipient = lambda address: asyncio.sleep(3600 * (address == AARON))
    served.start().at("11:30")
    eventually(lambda: smtp.ids(BOB) == ["UMM_02", "UMM_03"])
    smtp.before_recipient = None
    served.drain()
    assert smtp.ids(AARON) == ["UMM_02", "UMM_03"]


def test_a_connection_that_drops_after_the_mail_gives_the_same_mail_again(served, smtp):
    async def drop_after_anas_first(mail):  # Each language has a connection, and either may lead.
        smtp.drops_after_accepting = int(ANA in mail.recipients and not smtp.to(ANA))

    smtp.before_accepting = drop_after_anas_first
    served.start(desk=[]).at("11:15").drain()
    first, second = smtp.to(ANA)
    assert first.raw == second.raw
    assert "Izdano: 12. 10. 2021, 11:15 CEST" in second.text


def replies(served):
    rows = served.read(sent_mail.market_deliveries, "da/2021-10-13")
    return {(row.label, row.recipient): (row.status, row.reply) for row in rows}


def answer_with(smtp, stage, answer):
    async def to_the_mail(_):
        return answer

    smtp.answer_to_recipient = lambda *_: answer if stage == "RCPT" else None
    smtp.before_accepting = to_the_mail if stage == "DATA" else None


ABOUT_US = [
    ("DATA", "554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException"),
    ("DATA", "554 Sending suspended"),
    ("RCPT", "550 Sender verify failed"),
    ("RCPT", "504 5.5.2 <localhost>: Helo command rejected: need fully-qualified hostname"),
]


@pytest.mark.parametrize(("stage", "answer"), ABOUT_US)
def test_a_refusal_that_is_no_recipients_goes_to_the_fallback(
    served, smtp, second_relay, stage, answer
):
    answer_with(smtp, stage, answer)
    served.start().at("11:15").drain()
    assert second_relay.ids(BOB) == second_relay.ids(ANA) == ["UMM_02"]


@pytest.mark.parametrize(
    ("stage", "answer"), [*ABOUT_US[::3], ("RCPT", "554 5.7.1 Relay access denied")]
)
def test_with_no_fallback_such_mail_waits_for_the_relay(served, smtp, stage, answer):
    answer_with(smtp, stage, answer)
    served.start(desk=[]).at("11:15")
    eventually(lambda: replies(served)["UMM_02", BOB] == ("pending", answer))
    answer_with(smtp, None, None)
    served.drain()
    assert smtp.ids(BOB) == ["UMM_02"]


def test_a_warning_that_every_relay_refuses_holds_up_no_later_message(served, smtp, limits):
    async def dislike_the_warning(mail):
        return "554 5.7.1 It looks like spam" if mail.id == "UMM_02" else None

    limits(drill_mail_limit=0)
    smtp.before_accepting = dislike_the_warning
    served.start().at("11:15")
    eventually(lambda: replies(served)["UMM_02", BOB][1])
    served.at("11:30").drain()
    assert (replies(served)["UMM_02", BOB][0], smtp.ids(BOB)) == ("withdrawn", ["UMM_03"])


@pytest.mark.parametrize("stage", ["RCPT", "DATA"])
def test_a_policy_against_one_address_is_final_for_it_alone(served, smtp, setup, stage):
    async def as_ses_does(mail):
        return f"554 Message rejected: not verified: {AARON}" * (AARON in mail.recipients)

    setup.participants += f"{AARON},en\nzala@members.example.org,en\n"
    smtp.before_accepting = as_ses_does if stage == "DATA" else None
    smtp.answer_to_recipient = lambda to, _: "554 5.7.1 denied" * ((to, stage) == (AARON, "RCPT"))
    served.start().at("11:15").drain()
    assert (replies(served)["UMM_02", AARON][0], smtp.ids(BOB)) == ("refused", ["UMM_02"])


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
def test_a_mail_with_too_many_recipients_goes_in_smaller_batches(served, smtp, setup):
    async def as_ses_does(mail):
        return "554 Transaction failed: Recipient count exceeds 50." * (len(mail.recipients) > 50)

    addresses = [f"trader{number:03}@example.org" for number in range(170)]
    setup.participants, smtp.before_accepting = "\n".join(["email", *addresses]), as_ses_does
    served.start(desk=[]).at("11:15").drain()
    assert sorted(each for mail in smtp.received for each in mail.recipients) == addresses
    assert max(len(mail.recipients) for mail in smtp.received) == 50


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
def test_three_connections_are_used_and_each_recipients_order_holds(served, smtp, setup):
    addresses = [f"trader{number:02}@example.org" for number in range(20)]
    setup.participants, setup.smtp["max_recipients"] = "\n".join(["email", *addresses]), 2
    at_once, all_are_busy, most = [], threading.Event(), set()

    async def take_turns(mail):
        at_once.append(mail)
        most.add(len(at_once))
        if len(at_once) == 3:
            all_are_busy.set()
        await asyncio.to_thread(all_are_busy.wait)
        await asyncio.sleep(0.3 * (addresses[0] in mail.recipients and mail.id == "UMM_03"))
        at_once.remove(mail)

    smtp.before_accepting = take_turns
    served.start(desk=[]).at("12:40").drain()
    assert max(most) == 3
    for address in addresses:
        assert [each for each in smtp.ids(address) if each in ("UMM_03", "ExC_04a")] == [
            "UMM_03",
            "ExC_04a",
        ]


@pytest.mark.usefixtures("quick_looks")
def test_a_connection_is_kept_and_proven_only_while_a_session_is_under_watch(served, smtp):
    served.start("07:00", desk=[])
    served.at("07:01")
    assert not smtp.proven
    served.at("11:00")
    eventually(lambda: len(smtp.proven) > 1)
    assert len(set(smtp.proven)) == 1
    served.at("11:15").drain()
    assert smtp.proven[0] in {mail.peer for mail in smtp.received}


@pytest.mark.usefixtures("quick_looks")
def test_a_kept_connection_that_has_died_in_silence_costs_no_attempt(served, smtp, setup, limits):
    limits(relay_proof_interval=3600)
    with Proxy(smtp.port) as proxy:
        setup.smtp |= {"port": proxy.port, "connect_seconds": 1, "timeout_seconds": 600}
        served.start("11:00", desk=[])
        eventually(lambda: smtp.proven)
        proxy.silence()
        served.at("11:15").drain()
    assert {row.attempts for row in served.read(sent_mail.market_deliveries, "da/2021-10-13")} == {
        1
    }


@pytest.mark.usefixtures("quick_looks")
def test_the_desk_hears_of_a_dead_fallback_before_it_is_needed(served, smtp, second_relay):
    second_relay.stop()
    served.start("11:00")
    eventually(lambda: any("(fallback 1) does not work" in each for each in smtp.alerts()))
    second_relay.start()
    eventually(lambda: not [a for a in served.read(open_alerts) if "relay" in a.key])


@pytest.mark.parametrize(
    "answer", ["550 5.2.0 unavailable", "555 5.5.2 Syntax error", "421 4.3.0 bye"]
)
def test_an_answer_that_sounds_like_the_relays_own_fault_blocks_no_other(
    served, smtp, setup, answer
):
    awkward = [f"a{number}@example.org" for number in range(9)]
    setup.participants = "\n".join(["email", *awkward, BOB])
    smtp.answer_to_recipient = lambda address, _: answer * (address in awkward)
    served.start(desk=[]).at("11:15")
    eventually(lambda: smtp.ids(BOB) == ["UMM_02"])
    assert {replies(served)["UMM_02", each][0] for each in awkward} == {"pending"}


def test_a_relay_that_hangs_up_at_its_limit_gets_smaller_batches(served, smtp, setup):
    addresses = [f"trader{number}@example.org" for number in range(5)]
    setup.participants = "\n".join(["email", *addresses])
    smtp.answer_to_recipient = lambda _, mail: (
        "421 4.5.3 Too many recipients" * (len(mail.rcpt_tos) == 2)
    )
    served.start(desk=[]).at("11:15").drain()
    assert [len(mail.recipients) for mail in smtp.received] == [2, 2, 1]


@pytest.mark.usefixtures("quick_looks")
def test_two_logins_at_one_dead_host_are_two_dead_relays(served, smtp, setup):
    setup.smtp["fallbacks"] = [{"host": "127.0.0.1", "port": smtp.port, "tls": "none"}]
    smtp.stop()
    served.start("11:00")
    (alert,) = eventually(lambda: [a for a in served.read(open_alerts) if "relay" in a.key])
    assert alert.advice.startswith("No mail can leave")


@pytest.mark.parametrize("key", ["host", "certificate_name"])
def test_a_name_that_cannot_be_looked_up_is_refused_before_the_start(setup, cli, key):
    setup.smtp[key] = "relay..example.org"
    assert "is not a host's name" in cli("check", "-c", setup.write()).err
