"""Answers in the form that each relay documents, or that Postfix gave."""

import pytest

from coupling_fsm.notify.transport import About, of_a_mail, of_a_recipient, smaller_batch

TO_RCPT = {
    About.RECIPIENT: [
        "550 no such user",
        "550 5.1.1 <sender@relay.example.org>: Recipient address rejected: User unknown in relay recipient table",
        "550 5.1.10 RESOLVER.ADR.RecipientNotFound; Recipient not found by SMTP address lookup",
        "550 5.4.1 Recipient address rejected: Access denied. AS(201806281)",
        "550 5.5.0 Requested action not taken: mailbox unavailable",
        "552 5.2.2 The recipient's inbox is out of storage space",
        "504 5.5.2 <bob>: Recipient address rejected: need fully-qualified address",
        "450 4.1.2 <a@b.example.org>: Recipient address rejected: Domain not found",
        "451 4.3.0 <a@example.org>: Temporary lookup failure",
        "451 4.7.1 Greylisted",
        "450 4.2.0 Greylisted",
    ],
    About.US: [
        "504 5.5.2 <localhost>: Helo command rejected: need fully-qualified hostname",
        "550 5.4.5 Daily user sending limit exceeded.",
        "554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException",
        "550 5.1.8 Access denied, bad outbound sender",
        "550 5.1.90 Your message can't be sent because you've reached your daily limit",
        "553 5.7.1 <desk@example.org>: Sender address rejected: not owned by user",
        "554 5.7.1 <unknown[192.0.2.1]>: Client host rejected: Access denied",
        "530 5.7.57 Client not authenticated to send mail",
        "550 5.7.708 Access denied, traffic not accepted from this IP",
        "454 4.7.0 Temporary authentication failure",
        "421 4.7.0 Error: too many errors",
    ],
    About.BATCH: ["452 4.5.3 Too many recipients", "550 5.5.3 too many"],
    About.UNCLEAR: [
        "554 5.7.1 <a@example.org>: Relay access denied",
        "554 5.7.1 <a@example.org>: Recipient address rejected: Access denied",
        "550 relaying denied",
        "554 no",
    ],
}
TO_DATA = {
    About.US: [
        "554 5.2.0 STOREDRV.Submission.Exception:SendAsDeniedException",
        "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException",
        "554 5.2.252 SendAsDenied; not allowed to send as this",
        "550 5.4.5 Daily SMTP relay limit exceeded for user.",
        "454 Throttling failure: Daily message quota exceeded",
        "554 Message rejected: Email address is not verified. These failed: Desk <DESK@example.org>",
    ],
    About.BATCH: ["554 Transaction failed: Recipient count exceeds 50."],
    About.UNCLEAR: ["554 5.7.1 Message looks like spam", "552 5.3.4 Message too big"],
}


def cases(table):
    return [(int(text[:3]), text[4:], about) for about, texts in table.items() for text in texts]


@pytest.mark.parametrize(("code", "text", "about"), cases(TO_RCPT))
def test_an_answer_to_a_recipient(code, text, about):
    assert of_a_recipient(code, text) is about


@pytest.mark.parametrize(("code", "text", "about"), cases(TO_DATA))
def test_an_answer_to_a_mail(code, text, about):
    assert of_a_mail(code, text, "desk@example.org") is about


@pytest.mark.parametrize(("text", "size"), [("exceeds 50.", 50), ("exceeds 500", 40), ("no", 40)])
def test_a_batch_always_shrinks(text, size):
    assert smaller_batch(text, 80) == size
