"""Relays as they are met in the wild."""

import asyncio
from datetime import timedelta

import pytest

from tests.support.setup import ANA, BOB, eventually, free_port
from tests.support.smtp import SmtpServer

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
def test_a_relay_that_is_slower_than_a_lease_still_gets_each_mail_once(served, smtp, monkeypatch):
    lease = 1
    monkeypatch.setattr("coupling_fsm.store.leases.LENGTH", timedelta(seconds=lease))
    monkeypatch.setattr("coupling_fsm.service.delivery.sender._LEASE_SECONDS", lease)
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
    smtp.drops_after_accepting = 1
    served.start(desk=[]).at("11:15").drain()
    first, second = smtp.to(ANA)
    assert first.raw == second.raw
    assert "Izdano: 12. 10. 2021, 11:15 CEST" in second.text
