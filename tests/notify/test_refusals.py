"""A refusal is final only on evidence that it is about the address."""

import asyncio
from types import SimpleNamespace

import pytest

from coupling_fsm.notify import relay
from coupling_fsm.notify.relays import Relays
from coupling_fsm.notify.transport import Unreachable
from tests.support.setup import DESK

pytestmark = pytest.mark.integration
ANA, BOB, CENE = (f"{name}@members.example.org" for name in ("ana", "bob", "cene"))


@pytest.fixture
def send(setup, smtp, monkeypatch):
    """One try at a mail, `after` seconds of the relay's clock. It gives each status."""
    now, relays = [0.0], Relays(setup.load().settings.smtp)

    def monotonic():
        now[0] += 0.001
        return now[0]

    def send(recipients, mail="one", after=1000):
        now[0] += after
        try:
            replies = runner.run(relays.send(f"Subject: {mail}\r\n\r\n".encode(), recipients))
        except Unreachable:
            return {}
        return {address: reply.status for address, reply in replies.items()}

    monkeypatch.setattr(relay, "time", SimpleNamespace(monotonic=monotonic))
    with asyncio.Runner() as runner:
        yield send
        runner.run(relays.disconnect())


def answer_mails(smtp, answer):
    async def before_accepting(mail):
        return answer(mail)

    smtp.before_accepting = before_accepting


@pytest.mark.parametrize("code", ["550 5.1.1", "550 5.1.10", "552 5.2.2"])
def test_an_enhanced_code_about_the_address_is_final(send, smtp, code):
    smtp.answer_to_recipient = lambda *_: f"{code} whatever it says"
    assert send([ANA]) == {ANA: "refused"}


@pytest.mark.parametrize(
    "answer",
    ["550 Sender verify failed", "550 5.1.8 Bad sender", "550 5.7.1 No", "550 User unknown"],
)
def test_with_no_evidence_the_mail_is_kept_and_our_own_domain_is_none(send, smtp, answer):
    smtp.answer_to_recipient = lambda to, _: answer * (to != DESK)
    for _ in range(2):
        assert send([ANA, BOB, DESK]) == {ANA: "deferred", BOB: "deferred", DESK: "sent"}


def test_an_outside_address_that_is_accepted_afterwards_is_evidence(send, smtp):
    smtp.answer_to_recipient = lambda to, _: "550 no" * (to != BOB)
    assert send([ANA, BOB, CENE]) == {ANA: "refused", BOB: "sent"}
    assert send([CENE]) == send([CENE]) == {CENE: "deferred"}
    send([BOB], "another")
    assert send([CENE]) == {CENE: "refused"}


def test_a_quota_that_ends_in_mid_batch_is_final_for_nobody(send, smtp):
    smtp.answer_to_recipient = lambda _, mail: "550 no" * bool(mail.rcpt_tos or smtp.received)
    assert send([ANA, BOB, CENE]) == {ANA: "sent"}
    assert send([BOB, CENE]) == send([BOB, CENE]) == {BOB: "deferred", CENE: "deferred"}


@pytest.mark.parametrize(
    "answer", ["554 Sending suspended", "550 5.2.254 too many recipients errors"]
)
def test_a_refused_mail_is_kept_and_its_batch_grows_back(send, smtp, answer):
    left = [f"{number:02}@members.example.org" for number in range(31)]
    answer_mails(smtp, lambda _: answer)
    assert "refused" not in [status for _ in range(8) for status in send(left).values()]
    smtp.before_accepting = None
    while left := [each for sent in [send(left)] for each in left if each not in sent]:
        pass
    assert [len(each.recipients) for each in smtp.received] == [1, 2, 4, 8, 16]


def test_a_mail_is_given_up_if_it_alone_is_refused(send, smtp):
    answer_mails(smtp, lambda mail: "554 Spam" * (mail.subject == "one"))
    assert send([ANA, BOB]) == {}
    assert send([ANA, BOB], "another") == {ANA: "sent", BOB: "sent"}
    assert send([ANA]) == {ANA: "refused"}


def test_a_refusal_of_our_account_is_tried_ever_more_slowly(send, smtp):
    tried = []
    smtp.answer_to_recipient = lambda *_: tried.append(second) or "550 5.7.1 Blocked"
    for second in range(70):  # noqa: B007 - the relay notes it
        send([ANA], after=1)
    assert tried == [0, 1, 2, 4, 8, 16, 32, 64]
    smtp.answer_to_recipient = lambda *_: None
    assert send([BOB], "another", after=0) == {BOB: "sent"}
    assert send([ANA], after=0) == {ANA: "sent"}
