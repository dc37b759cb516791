"""Reports in other forms than Postfix's, whose own are tested in tests/service/test_postfix.py."""

from email.message import EmailMessage
from functools import partial

import pytest

from coupling_fsm.notify.bounce_text import bounce_in
from coupling_fsm.notify.mime import mail_id_of
from coupling_fsm.service.delivery import bounces
from coupling_fsm.store.mail import sent_mail
from tests.support.setup import ANA, BOB, DELIVERY_DAY

QUOTE = f"Message-ID: <ID@example.org>\nFrom: desk@example.org\nSubject: Delayed\n\nAsk {ANA}.\n"
DAEMON = "Return-Path: <>\nFrom: MAILER-DAEMON@relay.example.org\n"
STREAM = f"da/{DELIVERY_DAY}"


def report(*blocks, kind="delivery-status"):
    """Each block is an address and its action."""
    status = "".join(
        f"Final-Recipient: rfc822;{to}\nAction: {action}\nStatus: 5.1.10\n"
        "Diagnostic-Code: smtp;550 not\n found\n\n"
        for to, action in blocks
    )
    return (
        f'Content-Type: multipart/report; report-type={kind}; boundary="b"\n\n'
        f"--b\n\nIt is about {ANA} and {BOB}.\n"
        f"--b\nContent-Type: message/{kind}\n\nReporting-MTA: dns; example.org\n\n{status}"
        "--b\nContent-Type: text/rfc822-headers\n\nX-Market-Mail-Id: ID\n\n--b--\n"
    )


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def returned(frozen):
    """Let a report on a mail to Ana and Bob come, and give those who have failed."""
    frozen.setup.participants = f"email\n{ANA}\n{BOB}\n"
    frozen.start().at("11:16")
    mail_id = mail_id_of(frozen.mail_to(BOB)[0].raw)

    def returned(text, encode=str.encode):
        bounce = bounce_in(
            encode(text.replace("ID", mail_id).replace(f"Message-{mail_id}", "Message-ID"))
        )
        frozen.writer.write(partial(bounces.record, [bounce] if bounce else []))
        rows = frozen.read(sent_mail.market_deliveries, STREAM)
        return {row.recipient: row.reply for row in rows if row.status == "bounced"}

    return returned


def alerts_of(frozen):
    return [each.text for each in frozen.raised if "came back" in each.text]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (report((BOB.upper(), "failed"), (ANA, "delayed")), "5.1.10 550 not found"),
        (report((BOB, "expired"), (ANA, "relayed")), "5.1.10 550 not found"),
        (
            f"{DAEMON}\nAction: failed\nFinal-Recipient: rfc822; {BOB}\nStatus: 5.1.1\n\n{QUOTE}",
            "5.1.1",
        ),
        (f"{DAEMON}\n<{BOB}>: 550 no such mailbox\n\n{QUOTE}", "550 no such mailbox"),
        (
            f"{DAEMON}Subject: Failed: [UMM_01] Results delayed\n\n{BOB}<mailto:{BOB}>\n\n{QUOTE}",
            "it came back undelivered",
        ),
    ],
    ids=range(5),
)
def test_a_failure_is_that_of_the_recipient_whom_it_names(frozen, returned, text, reason):
    assert (returned(text), alerts_of(frozen)) == ({BOB: reason}, [])


def test_its_quote_may_be_encoded(returned):
    def encoded(text):
        mail = EmailMessage()
        mail["X-Failed-Recipients"] = BOB
        mail.set_content(text, cte="base64")
        return mail.as_bytes()

    assert [*returned(QUOTE, encoded)] == [BOB]


def test_no_warning_receipt_complaint_or_absence_is_a_failure(frozen, returned):
    for text in (
        report((BOB, "delayed")),
        report((BOB, "delivered")),
        report(kind="disposition-notification"),
        report(kind="feedback-report"),
        f"{DAEMON}Subject: Delayed Mail\n\n<{BOB}>: no route to host\n\n{QUOTE}",
        f"{DAEMON}Subject: Status\n\nTHIS IS A WARNING\nMESSAGE ONLY. {BOB}\n\n{QUOTE}",
        f"Return-Path: <>\nFrom: {BOB}\nIn-Reply-To: <ID@example.org>\n\nI am away. {BOB}",
        f"Return-Path: <>\nFrom: {BOB}\nAuto-Submitted: auto-replied\n\n{BOB}\n\n{QUOTE}",
        f"From: {BOB}\nSubject: Fwd: Delayed\n\nWhat is this? {BOB}\n\n{QUOTE}",
    ):
        assert (returned(text), alerts_of(frozen)) == ({}, []), text


def test_a_failure_that_names_nobody_alerts_the_desk_once_to_the_whole_mail(frozen, returned):
    limit = f"{DAEMON}In-Reply-To: <ID@example.org>\n\nYou have reached a limit for sending mail."
    assert returned(limit) == returned(limit) == {}
    assert alerts_of(frozen) == [
        "UMM_02 in en came back, and may have reached nobody: it came back undelivered."
    ]


def test_one_that_names_a_stranger_alerts_the_desk_to_that_address(frozen, returned):
    assert returned(f"{DAEMON}X-Failed-Recipients: home@example.org\n\n{QUOTE}") == {}
    assert "came back from home@example.org" in alerts_of(frozen)[0]
